import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gateway.cli.options import DEFAULT_CONFIG, AnyStation, AsJson, ConfigFile, open_pipeline, print_json, printable
from gateway.common.errors import UsageError
from gateway.common.timetext import iso, logger_time

if TYPE_CHECKING:
    from gateway.store.imports import Import


def command(
    station: AnyStation = None,
    withdraw: Annotated[
        int | None, typer.Option(metavar="NUMBER", help="Undo this import. Its records are kept, but not used.")
    ] = None,
    restore: Annotated[int | None, typer.Option(metavar="NUMBER", help="Use a withdrawn import again.")] = None,
    as_json: AsJson = False,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """List the imported files; withdraw or restore one."""
    from gateway.store import imports

    if withdraw is not None and restore is not None:
        raise UsageError("give --withdraw or --restore, not both")
    pipeline = open_pipeline(config)
    if station is not None and not imports.listed(pipeline.store, station):
        pipeline.config.station(station)
    if (number := restore if withdraw is None else withdraw) is not None:
        from gateway.admin import undo
        from gateway.cli.follow_up import follow_up

        moved = undo.set_import(pipeline, number, restore is None, station)
        notes = [f"{sum(moved.values())} record(s) {'withdrawn' if restore is None else 'restored'}."]
        if restore is None and any(
            moved[e.station] < e.stored + e.repeated for e in imports.listed(pipeline.store, station, number)
        ):
            notes.append("Its other records were withdrawn before, or came in another file or from a source too.")
        for note in (*notes, *follow_up(pipeline, moved)):
            print(printable(note), file=sys.stderr)
    found = [_described(entry) for entry in imports.listed(pipeline.store, station, number)]
    if as_json:
        print_json(found)
        return
    for each in found:
        text = "{id}: {time} {station} {file}: {first} to {last}, {stored} stored, {repeated} repeated".format_map(each)
        print(printable(f"{text}, {each['conflicting']} conflicting{' (withdrawn)' * each['withdrawn']}"))
    if not found:
        print(
            "No file has been imported. Use 'heliogate records' for records that came in other ways.", file=sys.stderr
        )


def _described(entry: "Import") -> dict[str, Any]:
    stamps = {key: None if (stamp := getattr(entry, key)) is None else logger_time(stamp) for key in ("first", "last")}
    return entry._asdict() | stamps | {"time": iso(entry.time), "withdrawn": entry.withdrawn is not None}
