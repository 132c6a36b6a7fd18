import sys
from typing import Annotated

import typer

from gateway.cli.options import (
    DEFAULT_CONFIG,
    AsJson,
    ConfigFile,
    From,
    StationId,
    To,
    open_pipeline,
    print_json,
    printable,
    span_of,
)
from gateway.common.errors import UsageError
from gateway.common.timetext import iso, parse_moment

_EVENT_HELP = "What was done: cleaning, levelling, calibration, swap or note. With only --text, it is a note."


def command(
    station: StationId,
    event: Annotated[str | None, typer.Option("--event", metavar="EVENT", help=_EVENT_HELP)] = None,
    channel: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="The channel, or several as ghi,dhi. By default, all.")
    ] = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="A station day or a UTC time. By default, now.")
    ] = None,
    text: Annotated[str | None, typer.Option("--text", metavar="TEXT", help="What else should be known.")] = None,
    withdraw: Annotated[int | None, typer.Option(metavar="NUMBER", help="Withdraw this entry.")] = None,
    start: From = None,
    end: To = None,
    as_json: AsJson = False,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Add an entry to a station's logbook; list or withdraw entries."""
    from gateway.admin.delivery import deliver
    from gateway.alerts import diagnosis
    from gateway.processing import logbook
    from gateway.store.logbook import read

    is_adding = (event, text) != (None, None)
    if is_adding + (withdraw is not None) + ((start, end) != (None, None)) > 1:
        raise UsageError("do one at a time: add an entry (its time is --at), --withdraw one, or list --from and --to")
    if at is not None and not is_adding:
        raise UsageError("a new entry also needs --event or --text")
    pipeline = open_pipeline(config, station)
    day_offset = pipeline.site(station).day_offset
    channels = [name.strip() for given in channel or () for name in given.split(",")]
    changed = set() if withdraw is None else {logbook.withdraw(pipeline, station, withdraw).id}
    if is_adding:
        moment = None if at is None else parse_moment(at, day_offset)
        with pipeline.store.transaction():
            for name in channels or (None,):
                changed.add(logbook.add(pipeline, station, event or "note", name, moment, text or "").id)
    span = span_of(start, end, day_offset)
    if any(entry.event != "note" for entry in read(pipeline.store, station, span, with_withdrawn=bool(changed))):
        diagnosis.bring_up_to_date(pipeline, [station])
    if changed:
        deliver(pipeline)
    found = [
        entry
        for entry in read(pipeline.store, station, span, with_withdrawn=True)
        if (entry.id in changed if changed else not channels or entry.channel in (None, *channels))
    ]
    if as_json:
        print_json([entry.document() for entry in found])
        return
    for entry in found:
        withdrawn = "" if entry.withdrawn is None else f" (withdrawn {iso(entry.withdrawn)})"
        print(
            printable(f"entry {entry.id}: {iso(entry.time)} {entry.title}{entry.text and ': '}{entry.text}{withdrawn}")
        )
        if entry.result and entry.withdrawn is None:
            print(printable(f"    {entry.result}"))
    if not found:
        print(printable(f"{station} has no logbook entries{' in this range' * bool(start or end)}."), file=sys.stderr)
