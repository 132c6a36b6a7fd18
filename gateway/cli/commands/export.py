import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from gateway.cli.options import DEFAULT_CONFIG, ConfigFile, From, StationId, To, open_pipeline, printable, span_of
from gateway.common.errors import UsageError
from gateway.common.timetext import iso

if TYPE_CHECKING:
    from gateway.processing.inventory import Inventory


@contextmanager
def _ignoring_closed_pipe() -> Iterator[None]:
    """Stop without an error when a reader such as ``head`` closes the pipe."""
    try:
        yield
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes once more on exit


@_ignoring_closed_pipe()
def command(
    station: StationId,
    level: Annotated[Literal["minute", "15min", "hour", "day", "month"], typer.Option()] = "minute",
    start: From = None,
    end: To = None,
    columns: Annotated[str | None, typer.Option(metavar="A,B", help="Write only time and these columns.")] = None,
    model: Annotated[
        str | None, typer.Option(metavar="NAME|latest", help="Use this model for the whole range.")
    ] = None,
    form: Annotated[Literal["csv", "toa5", "bsrn"], typer.Option("--format", help="bsrn is a month's LR0100.")] = "csv",
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Write minutes or roll-ups to standard output."""
    from gateway.formats.csv_writer import write_csv
    from gateway.outputs.column_choice import chosen_columns

    if form == "bsrn" and (level != "minute" or columns or model):
        raise UsageError(
            "--format bsrn holds fixed columns of measured minutes: it takes no --level, --columns or --model"
        )
    pipeline = open_pipeline(config, station)
    table = pipeline.channel_table(station)
    names = chosen_columns(level, columns, table)
    span = span_of(start, end, pipeline.site(station).day_offset)
    if form == "bsrn":
        from gateway.admin.bsrn_export import export_bsrn, month_around

        # Dates mean UTC days where station days would reach into another month.
        in_one_month = start is None or end is None or span[1] <= month_around(span[0])[1]
        export_bsrn(sys.stdout, pipeline, station, span if in_one_month else span_of(start, end, 0))
        return
    frames = pipeline.rows(station, level, span, model)
    first = list(islice(frames, 1))  # before the header, so that a wrong --model writes nothing
    if not first:
        print(printable(f"No rows: {station} {_why_empty(pipeline.inventory(station), level)}."), file=sys.stderr)
    if form == "toa5":
        from gateway.formats.toa5_writer import write_toa5

        step = pipeline.inventory(station).grid.step
        interval = {"minute": step, "15min": 900, "hour": 3600, "day": 86400}.get(level)
        write_toa5(sys.stdout, chain(first, frames), names, station, level, interval, table)
    else:
        write_csv(sys.stdout, chain(first, frames), names)


def _why_empty(inventory: "Inventory", level: str) -> str:
    if inventory.span is None:
        return "has no records yet"
    if level in ("minute", "15min") and not inventory.minute_span:
        return "has only daily records; try --level day"
    if level == "15min" and 900 % inventory.grid.step:
        return f"has a record every {inventory.grid.step // 60} minutes, which does not divide 15; try --level hour"
    first, last = map(iso, inventory.span)
    return f"has records from {first} to {last}, and no {level} of them starts in that range"
