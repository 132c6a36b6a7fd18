"""Does the Dockerfile's install steps in a clean folder, then imports and fits with the result.

    python -m tests.benchmarks.image_install

The base image's own steps (apt-get, useradd) need a container engine, and are not run.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support import data, shipped
from tests.support.project import Project

_ARM = [f"--platform=manylinux{version}_aarch64" for version in ("2014", *(f"_2_{n}" for n in range(17, 37)))]
"""What Debian 12, with glibc 2.36, can run on a Raspberry Pi."""


def main():
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        shipped.copy_image_sources(root)
        (root / "bin").mkdir()
        (root / "bin/python").symlink_to(Path(sys.executable).resolve())
        kept = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
        for instruction, argument in shipped.image_stages()[0]:
            if instruction == "RUN":
                step = argument.replace(" /opt/", f" {root}/opt/").replace(" /src", f" {root}/src")
                environment = kept | {"PATH": f"{root}/bin:{os.defpath}", "PIP_QUIET": "1"}
                subprocess.run(step, shell=True, check=True, cwd=root, env=environment)
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        installed = root / "opt/heliogate"
        size = sum(path.stat().st_size for path in installed.rglob("*") if path.is_file())
        print(f"installed {size / 1e6:.0f} MB in {used.ru_utime + used.ru_stime:.0f} s of CPU")

        project = Project(root / "project", [installed / "bin/heliogate"], {"OMP_NUM_THREADS": "1"})
        project.configure(f"[stations.a]\n{data.CACHOEIRA}").run("import", "--station", "a", data.cachoeira_file(8))
        print("fitted", ", ".join(project.json("fit", "--station", "a")["families"]))

        pip = [installed / "bin/pip", "install", "--quiet", "--dry-run", "--ignore-installed", "--report", "-"]
        report = subprocess.check_output([*pip, *_ARM, "--only-binary=:all:", "--target", root / "arm", root / "src"])
        print(f"{len(json.loads(report)['install']) - 1} dependencies, each with a wheel for 64-bit ARM")


if __name__ == "__main__":
    main()
