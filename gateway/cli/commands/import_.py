import gc
import sys
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.options import DEFAULT_CONFIG, ConfigFile, open_pipeline, printable, printable_lines, yield_to_service
from gateway.cli.progress import progress
from gateway.common.errors import GatewayError, UsageError
from gateway.common.spans import hull


def command(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE", exists=True, dir_okay=False, help="In any format that a logger writes."),
    ],
    station: Annotated[str | None, typer.Option(metavar="ID", help="The station's name in the configuration.")] = None,
    station_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="For a file of several stations: the column that names them.")
    ] = None,
    source: Annotated[str | None, typer.Option(metavar="NAME", help="Read and store them as this source's.")] = None,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Store logger files, process them and roll them up."""
    from gateway.admin.importer import Importer
    from gateway.processing import channels

    if station is None and station_column is None:
        raise UsageError("say whose records these are, with --station or --station-column")
    pipeline = open_pipeline(config, station)
    yield_to_service(pipeline)
    _prepare_memory()
    importer, failed = Importer(pipeline, station, source, station_column), False
    for path in files:
        try:
            with progress(printable(path.name), path.stat().st_size) as tell:
                found = f"{path.name}: {importer.store(path, tell)}"
        except GatewayError as error:  # one unreadable file must not cost the others
            found, failed = f"heliogate: {error}", True
        print(printable(found), file=sys.stderr)
    for warning in importer.warnings():
        channels.warn_once(printable_lines(warning))
    start, end = hull(pipeline.inventory(name).span for name in importer.stations) or (0, 0)
    with progress("processing", end - start) as tell:
        importer.finish(lambda span: tell(span[1] - start))
    tally = importer.tally
    print(
        f"{tally.stored} stored, {tally.repeated} repeated, {tally.conflicting} conflicting, {tally.rejected} rejected"
    )
    if failed or importer.unknown_stations or (tally.rejected and not tally.stored + tally.repeated):
        raise typer.Exit(1)


def _prepare_memory() -> None:
    """Together, these two steps save about a tenth of the time of a year's import."""
    gc.freeze()  # garbage collection then skips the loaded modules
    bytes(30 << 20)  # once it has freed a block this large, glibc reuses smaller ones and does not map them again
