import sys
from typing import Annotated

import typer

from gateway.cli.options import DEFAULT_CONFIG, ConfigFile, From, StationId, To, open_pipeline, printable, span_of
from gateway.common.errors import UsageError


def command(
    station: StationId,
    source: Annotated[str | None, typer.Option(metavar="NAME", help="Only this source's records.")] = None,
    start: From = None,
    end: To = None,
    withdraw: Annotated[bool, typer.Option("--withdraw", help="Stop using these records. They are kept.")] = False,
    restore: Annotated[bool, typer.Option("--restore", help="Use withdrawn records again.")] = False,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Print the raw records as CSV that 'import' reads; withdraw or restore them."""
    if withdraw and restore:
        raise UsageError("give --withdraw or --restore, not both")
    pipeline = open_pipeline(config)
    span = span_of(start, end, pipeline.site(station).day_offset if start or end else 0)
    if withdraw or restore:
        from gateway.admin import undo
        from gateway.cli.follow_up import follow_up

        count = undo.set_range(pipeline, station, source, span, withdraw)
        undoing = " The same command with --restore undoes this." if withdraw and count else ""
        print(f"{count} record(s) {'withdrawn' if withdraw else 'restored'}.{undoing}")
        for note in follow_up(pipeline, [station]):
            print(printable(note))
        return
    from gateway.admin.raw_export import write_records

    if not write_records(sys.stdout, pipeline, station, source, span):
        print(printable(f"{station} has no such records."), file=sys.stderr)
