import sys
from typing import Annotated, Literal

import typer

from gateway.cli.options import DEFAULT_CONFIG, ConfigFile, From, StationId, To, open_pipeline, span_of
from gateway.errors import UsageError


def command(
    station: StationId,
    level: Annotated[Literal["minute", "15min", "hour", "day", "month"], typer.Option()] = "minute",
    start: From = None,
    end: To = None,
    columns: Annotated[str | None, typer.Option(metavar="A,B", help="Only these, after time.")] = None,
    model: Annotated[str | None, typer.Option(metavar="NAME|latest", help="Apply this to the whole range.")] = None,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Write minutes or roll-ups to standard output."""
    from gateway.config.base import nearest
    from gateway.outputs.csv_export import write_csv
    from processors.columns import PUBLIC

    names = [name.strip() for name in columns.split(",") if name.strip() != "time"] if columns else PUBLIC[level]
    for name in names:
        if name not in PUBLIC[level]:
            raise UsageError(f"level {level} has no column {name!r}; {nearest(name, PUBLIC[level])}")
    pipeline = open_pipeline(config, station)
    span = span_of(start, end, pipeline.site(station).day_offset)
    write_csv(sys.stdout, pipeline.rows(station, level, span, model), names)
