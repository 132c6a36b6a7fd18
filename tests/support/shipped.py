"""The files in deploy/, read and run as nearly as can be done without a container engine."""

import getpass
import os
import re
import shutil
import subprocess

import yaml

from tests.support.data import ROOT
from tests.support.servers import Mosquitto
from tests.support.waiting import wait_for

DEPLOY = ROOT / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())


def set_up(folder):
    """Runs setup.sh on a copy in ``folder``, and gives what it put in .env."""
    folder.mkdir(exist_ok=True)
    for name in ("setup.sh", "compose.yaml", "heliogate.example.toml"):
        shutil.copy(DEPLOY / name, folder)
    subprocess.run([folder / "setup.sh"], check=True, capture_output=True)
    return dict(line.split("=", 1) for line in (folder / ".env").read_text().splitlines())


def environment(service, secrets):
    """What Compose would give the service's container."""
    return {
        name: re.sub(r"\$\{(\w+):\?[^}]*\}", lambda match: secrets[match[1]], value)
        for name, value in COMPOSE["services"][service]["environment"].items()
    }


class ShippedMosquitto(Mosquitto):
    """Started by the shipped script. Only the folders, the listeners' addresses and the user differ."""

    def __init__(self, folder, secrets):
        super().__init__(folder)
        self.environment = environment("mosquitto", secrets) | {"PATH": f"{os.environ['PATH']}:/usr/sbin"}
        shutil.copytree(DEPLOY / "mosquitto", folder / "config", ignore=shutil.ignore_patterns("tls.conf", "certs"))
        (folder / "data").mkdir()
        self.install("start.sh", "start.sh")
        self.install("mosquitto.conf", "mosquitto.conf", self.port)
        (folder / "config/conf.d/user.conf").write_text(f"user {getpass.getuser()}\n")

    def install(self, source, target, port=None):
        text = (DEPLOY / "mosquitto" / source).read_text().replace("/mosquitto/", f"{self.folder}/")
        (self.folder / "config" / target).write_text(re.sub(r"(?m)^listener \d+$", f"listener {port} 127.0.0.1", text))

    def start(self):
        command = [
            word.replace("/mosquitto/", f"{self.folder}/") for word in COMPOSE["services"]["mosquitto"]["command"]
        ]
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(command, env=self.environment, stdout=log, stderr=log)
        wait_for(self._listens, "mosquitto to listen")

    def client(self, program, user, *arguments, lines=()):
        """Runs mosquitto_pub or mosquitto_sub as one of the shipped accounts, or as none."""
        account = ["-u", user, "-P", self.environment[f"MQTT_{user.upper()}_PASSWORD"]] if user else []
        command = [program, "-h", "127.0.0.1", "-p", str(self.port), *account, *arguments]
        text = "".join(f"{line}\n" for line in lines)
        return subprocess.run(command, input=text, capture_output=True, text=True, timeout=120)


def image_stages():
    """Each stage of the Dockerfile, as pairs of an instruction and its argument."""
    text = re.sub(r"(?m)^#.*\n", "", (DEPLOY / "Dockerfile").read_text()).replace("\\\n", " ")
    stages = []
    for instruction, argument in (line.split(maxsplit=1) for line in text.splitlines() if line):
        if instruction == "FROM":
            stages.append([])
        stages[-1].append((instruction, argument))
    return stages


def copy_image_sources(root):
    """Does the first stage's COPY steps under ``root``, from what the ignore file lets through."""
    allowed = re.findall(r"(?m)^!(.+)$", (DEPLOY / "Dockerfile.dockerignore").read_text())
    for instruction, argument in image_stages()[0]:
        if instruction == "COPY":
            *sources, target = argument.split()
            assert set(sources) <= set(allowed)
            folder = root / target.strip("/")
            folder.mkdir(parents=True, exist_ok=True)
            for source in (ROOT / name for name in sources):
                if source.is_dir():
                    shutil.copytree(source, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("__pycache__"))
                else:
                    shutil.copy(source, folder)
