from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.options import AnyStation
from gateway.cli.simulation import Faults, Speed
from gateway.common.errors import UsageError


def command(
    replay: Annotated[
        Path | None, typer.Option(metavar="FILE", exists=True, dir_okay=False, help="Play this logger file instead.")
    ] = None,
    listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="The web address; 127.0.0.1:8080 if free.")
    ] = None,
    mqtt_port: Annotated[int | None, typer.Option(min=1, max=65535, help="The broker's port; 1883 if free.")] = None,
    speed: Speed = 60,
    fault: Faults = None,
    config: Annotated[
        Path | None, typer.Option("--config", "-c", metavar="FILE", help="Describes the station that --replay plays.")
    ] = None,
    station: AnyStation = None,
) -> None:
    """Run the whole service on a simulated station, with nothing else installed."""
    from tempfile import TemporaryDirectory

    from gateway.cli.demo.replayed import run_replayed
    from gateway.cli.demo.runner import DemoOptions
    from gateway.cli.demo.simulated import run_simulated

    if replay and fault:
        raise UsageError("--fault is for the simulated station, not for --replay")
    if not replay and (config or station):
        raise UsageError("-c and --station describe a file to --replay; to run your own station, use 'heliogate run'")
    with TemporaryDirectory(prefix="heliogate-demo-") as folder:
        options = DemoOptions(Path(folder), listen, mqtt_port)
        if replay:
            run_replayed(options, speed, replay, config, station)
        else:
            run_simulated(options, speed, fault or ())
