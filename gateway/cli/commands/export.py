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
    form: Annotated[Literal["csv", "toa5", "bsrn"], typer.Option("--format", help="bsrn is a month's LR0100.")] = "csv",
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Write minutes or roll-ups to standard output."""
    from gateway.config.base import nearest
    from gateway.outputs.csv_export import write_csv
    from processors.columns import PUBLIC

    names = (
        [name.strip() for name in columns.split(",") if name.strip() not in ("time", "")] if columns else PUBLIC[level]
    )
    for name in names:
        if name not in PUBLIC[level]:
            raise UsageError(f"level {level} has no column {name!r}; {nearest(name, PUBLIC[level])}")
    if form == "bsrn" and (level != "minute" or columns or model):
        raise UsageError(
            "--format bsrn holds fixed columns of measured minutes: it takes no --level, --columns or --model"
        )
    pipeline = open_pipeline(config, station)
    span = span_of(start, end, pipeline.site(station).day_offset)
    if form == "bsrn":
        from gateway.outputs.bsrn_export import export_bsrn, month_around

        # Dates mean UTC days where station days would reach into another month.
        in_one_month = start is None or end is None or span[1] <= month_around(span[0])[1]
        export_bsrn(sys.stdout, pipeline, station, span if in_one_month else span_of(start, end, 0))
    elif form == "toa5":
        from gateway.formats.toa5_writer import write_toa5

        step = pipeline.holdings(station).grid.step
        interval = {"minute": step, "15min": 900, "hour": 3600, "day": 86400}.get(level)
        write_toa5(sys.stdout, pipeline.rows(station, level, span, model), names, station, level, interval)
    else:
        write_csv(sys.stdout, pipeline.rows(station, level, span, model), names)
