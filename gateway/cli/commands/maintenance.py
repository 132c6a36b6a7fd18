import sys
import time
from typing import Annotated

import typer

from gateway.cli.options import DEFAULT_CONFIG, ConfigFile, From, StationId, To, printable, span_of
from gateway.common.errors import UsageError
from gateway.common.spans import Span
from gateway.common.timetext import iso, parse_moment


def command(
    station: StationId,
    start: From = None,
    end: To = None,
    length: Annotated[str | None, typer.Option("--for", metavar="PERIOD", help="Instead of --to, such as 2h.")] = None,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="What is being done.")] = "",
    withdraw: Annotated[int | None, typer.Option(metavar="NUMBER", help="Remove this period.")] = None,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Silence a station's alerts for a period, by default from now; or list its periods."""
    from gateway.config.root import load
    from gateway.processing import maintenance
    from gateway.store.location import open_store

    loaded = load(config)
    day_offset = loaded.station(station).day_offset
    is_adding = (start, end, length) != (None, None, None)
    if withdraw is not None and is_adding:
        raise UsageError("--withdraw takes no --from, --to or --for")
    span = _span(start, end, length, day_offset) if is_adding else None
    store = open_store(loaded.data_dir, loaded.path)
    if withdraw is not None:
        maintenance.withdraw(store, station, withdraw)
        print(f"Withdrew maintenance period {withdraw}.")
        return
    periods = [maintenance.add(store, station, span, reason)] if span else maintenance.of_station(store, station)
    for period in periods:
        print(printable(f"{period.id}: {iso(period.start)} to {iso(period.end)} {period.reason}".rstrip()))
    if not periods:
        print(f"{station} has no maintenance period.", file=sys.stderr)


def _span(start: str | None, end: str | None, length: str | None, day_offset: int) -> Span:
    from gateway.processing import maintenance

    if (end is None) == (length is None):
        raise UsageError("say when the maintenance ends, with either --to or --for")
    start = start or iso(time.time())
    if length is None:
        return span_of(start, end, day_offset)
    return maintenance.lasting(parse_moment(start, day_offset), length)
