import shlex
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.options import DEFAULT_CONFIG, AsJson, ConfigFile, open_pipeline, print_json, printable
from gateway.common.errors import UsageError

if TYPE_CHECKING:
    from gateway.processing.pipeline import Pipeline


def command(
    station: Annotated[
        str | None, typer.Option(metavar="ID", help="Only this station. --rename and --remove then name its sources.")
    ] = None,
    rename: Annotated[
        tuple[str, str] | None, typer.Option(metavar="OLD NEW", help="Move all that is stored to the new name.")
    ] = None,
    remove: Annotated[str | None, typer.Option(metavar="NAME", help="Withdraw all its records and alerts.")] = None,
    as_json: AsJson = False,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """List the stations and their sources; rename or remove one."""
    from gateway.processing import stored_names

    if rename and remove is not None:
        raise UsageError("give --rename or --remove, not both")
    pipeline = open_pipeline(config)
    if rename or remove is not None:
        owner, source = _meant(pipeline, station, rename[0] if rename else remove or "")
        notes = _rename(pipeline, owner, source, rename[1]) if rename else _remove(pipeline, owner, source)
        if not as_json:
            print(*map(printable, notes), sep="\n")
            return
        station = None
    listed = [
        each for each in stored_names.listed(pipeline.config, pipeline.store) if station in (None, each["station"])
    ]
    if station is not None and not listed:
        pipeline.config.station(station)
    if as_json:
        print_json(listed)
        return
    for each in listed:
        for name, item in ((each["station"], each), *((f"  {item['source']}", item) for item in each["sources"])):
            withdrawn = f", {item['withdrawn']} withdrawn" if item["withdrawn"] else ""
            print(
                printable(f"{name}: {item['stored']} records{withdrawn}{'; not configured' * (not item['configured'])}")
            )
    for stray in stored_names.unconfigured(pipeline.config, pipeline.store):
        if station in (None, stray.station):
            print(printable(f"Note: {stray.message}."))


def _meant(pipeline: "Pipeline", station: str | None, name: str) -> tuple[str, str | None]:
    """Returns the station and the source. A source may also be given as STATION/SOURCE."""
    from gateway.store import layouts

    if station is not None:
        return station, name
    if "/" not in name or name in pipeline.config.stations or layouts.with_withdrawn(pipeline.store, name):
        return name, None
    owner, _, source = name.rpartition("/")
    return owner, source


def _rename(pipeline: "Pipeline", station: str, source: str | None, new: str) -> list[str]:
    from gateway.admin import undo
    from gateway.cli.follow_up import follow_up

    new = new.removeprefix(f"{station}/") if source else new
    undo.rename(pipeline, station, source, new)
    notes = [f"{source or station} is now stored as {new}.", *follow_up(pipeline, [station if source else new])]
    stations = pipeline.config.stations
    configured = (stations[station].sources if station in stations else {}) if source else stations
    if new not in configured and not new.startswith("("):
        notes.append(f"Now give it that name in {pipeline.config.path.name} too, and reload the service if it runs.")
    return notes


def _remove(pipeline: "Pipeline", station: str, source: str | None) -> list[str]:
    from gateway.admin import undo
    from gateway.cli.follow_up import follow_up

    count = undo.remove(pipeline, station, source)
    arguments = shlex.join(["--station", station, *(["--source", source] if source else [])])
    notes = [f"{count} record(s) withdrawn. To undo this, run 'heliogate records {arguments} --restore'."]
    configured = pipeline.config.stations.get(station)
    if configured and (source is None or source in configured.sources):
        notes.append(f"Remove {source or station} from {pipeline.config.path.name} too, or new records will be stored.")
    return notes + follow_up(pipeline, [station])
