"""Certificates made with openssl, valid for two days."""

import subprocess


class Authority:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir(parents=True, exist_ok=True)
        self.file, self._key = self._make("authority", "-addext", "keyUsage=critical,keyCertSign")

    def issue(self, name, names="IP:127.0.0.1"):
        """The files of a certificate and of its key."""
        extensions = ("-addext", f"subjectAltName={names}", "-addext", "basicConstraints=CA:FALSE")
        return self._make(name, "-CA", self.file, "-CAkey", self._key, *extensions)

    def _make(self, name, *arguments):
        certificate, key = self.folder / f"{name}.crt", self.folder / f"{name}.key"
        new = ["req", "-x509", "-days", "2", "-nodes", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1"]
        files = ["-subj", f"/CN={name}", "-out", certificate, "-keyout", key]
        subprocess.run(["openssl", *new, *files, *arguments], check=True, capture_output=True)
        return certificate, key
