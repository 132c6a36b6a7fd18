from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.options import DEFAULT_CONFIG, ConfigFile, StationId, open_pipeline


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", exists=True, dir_okay=False)],
    station: StationId,
    source: Annotated[str | None, typer.Option(metavar="NAME", help="Read and store them as this source's.")] = None,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Store logger files, process them and roll them up."""
    from gateway.importer import import_files

    tally = import_files(open_pipeline(config, station), station, source, files)
    print(
        f"{tally.stored} stored, {tally.repeated} repeated, {tally.conflicting} conflicting, {tally.rejected} rejected"
    )
    if tally.rejected and not tally.stored + tally.repeated:
        raise typer.Exit(1)
