from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.simulation import Faults, Speed


def command(
    listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="The web address; 127.0.0.1:8080 if free.")
    ] = None,
    speed: Speed = 60,
    fault: Faults = None,
) -> None:
    """Run the whole service on a simulated station, with nothing else installed."""
    from tempfile import TemporaryDirectory

    from gateway.demo import run_demo

    with TemporaryDirectory(prefix="heliogate-demo-") as folder:
        run_demo(Path(folder), listen, speed, fault or ())
