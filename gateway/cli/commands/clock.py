import sys
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.options import DEFAULT_CONFIG, ConfigFile, StationId, printable, printable_lines
from gateway.common.errors import GatewayError, UsageError
from gateway.common.timetext import parse_period, spelled_error

if TYPE_CHECKING:
    from gateway.config.sources import HttpSource, PakbusSource
    from gateway.config.station import Station


def command(
    station: StationId,
    source: Annotated[
        str | None, typer.Option(metavar="NAME", help="Needed if the station has several loggers.")
    ] = None,
    set_it: Annotated[bool, typer.Option("--set", help="Set the logger's clock from this computer's.")] = False,
    wait: Annotated[
        str | None, typer.Option(metavar="PERIOD", help="How long to wait for a running service to reach the logger.")
    ] = None,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Show the error of a Campbell logger's clock, or set the clock."""
    import shlex

    from gateway.config.root import load
    from gateway.ingest.sources import logger_clock, registry
    from gateway.processing import history_text, status
    from gateway.store.location import open_store

    loaded = load(config)
    name, chosen = _chosen(loaded.station(station), source)
    try:
        seconds = parse_period(wait) if wait else chosen.poll + 60
    except ValueError as error:
        raise UsageError(f"--wait: {error}") from None
    store = open_store(loaded.data_dir, loaded.path)
    if status.is_running(store):
        print(f"Waiting up to {seconds:g} s for the running service to poll the logger.", file=sys.stderr)
        before, after = logger_clock.ask_service(store, station, name, set_it, seconds)
    elif getattr(chosen, "listen", None):
        raise GatewayError("this logger connects only to the running service: start 'heliogate run' first")
    else:
        with registry.connect(chosen) as logger:
            before, after = logger_clock.read_or_set(logger, chosen, set_it)
    error_text = logger_clock.error_text(before.error)
    print(f"The logger's clock reads {before.logger_time}. In timezone {chosen.timezone}, that is {error_text}.")
    if after:
        print(f"It was set, and now reads {after.logger_time}.")
        if abs(before.error) >= logger_clock.FAIL_FROM:
            end = (datetime.fromisoformat(before.logger_time) - datetime(1970, 1, 1)) // timedelta(microseconds=1)
            entry = history_text.entry(station, name, None, end, clock_error=spelled_error(before.error))
            advice = "To correct the earlier records, add 'from' with the time at which the clock went wrong, and"
            print(printable_lines(f"{advice} {history_text.PASTE}{entry}"))
    elif set_it:
        print("It was not changed.")
    elif abs(before.error) >= logger_clock.WARN_FROM:
        arguments = shlex.join(["--station", station, *(["--source", name] if source else [])])
        print(printable(f"To correct this: {logger_clock.advice(before.error, chosen, arguments)}."))


def _chosen(station: "Station", name: str | None) -> tuple[str, "PakbusSource | HttpSource"]:
    from gateway.config.base import nearest
    from gateway.config.sources import HttpSource, PakbusSource

    loggers = {key: each for key, each in station.sources.items() if isinstance(each, PakbusSource | HttpSource)}
    if not loggers:
        raise UsageError("a clock can be read only through a pakbus or http source, and this station has none")
    if name is not None and name not in loggers:
        raise UsageError(f"the station has no pakbus or http source {name!r}; {nearest(name, loggers)}")
    devices = {each.url if isinstance(each, HttpSource) else (each.endpoint, each.address) for each in loggers.values()}
    if name is None and len(devices) > 1:
        raise UsageError(f"the station has several loggers; choose one with --source: {', '.join(loggers)}")
    name = name or next(iter(loggers))
    return name, loggers[name]
