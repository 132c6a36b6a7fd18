import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, TextIO

import typer

from gateway.cli.options import (
    DEFAULT_CONFIG,
    ConfigFile,
    From,
    StationId,
    To,
    diagnose_first,
    open_pipeline,
    printable,
    span_of,
)
from gateway.common.errors import GatewayError, UsageError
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
    form: Annotated[
        Literal["csv", "toa5", "bsrn", "netcdf"],
        typer.Option("--format", help="bsrn is a month's LR0100. netcdf follows CF, and needs --out."),
    ] = "csv",
    out: Annotated[Path | None, typer.Option(metavar="FILE", dir_okay=False, help="Write to this file.")] = None,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Write minutes or roll-ups to standard output, or to a file."""
    from gateway.formats.csv_writer import write_csv
    from gateway.outputs.column_choice import chosen_columns
    from gateway.processing import timelines

    if form == "bsrn" and (level != "minute" or columns or model):
        raise UsageError(
            "--format bsrn holds fixed columns of measured minutes: it takes no --level, --columns or --model"
        )
    if form == "netcdf" and out is None:
        raise UsageError("--format netcdf writes a file: name it, as in --out roof.nc")
    pipeline = open_pipeline(config, station)
    table = pipeline.channel_table(station)
    names = chosen_columns(level, columns, table)
    span = span_of(start, end, pipeline.site(station).day_offset)
    diagnose_first(pipeline, station)
    if form == "bsrn":
        from gateway.admin.bsrn_export import export_bsrn, month_around

        # Dates mean UTC days where station days would reach into another month.
        in_one_month = start is None or end is None or span[1] <= month_around(span[0])[1]
        with _text_output(out) as stream:
            export_bsrn(stream, pipeline, station, span if in_one_month else span_of(start, end, 0))
        return
    frames = pipeline.rows(station, level, span, model)
    first = list(islice(frames, 1))  # before the header, so that a wrong --model writes nothing
    for warning in timelines.warnings(pipeline.config, station, model) if model else ():
        print(printable(warning), file=sys.stderr)
    if not first:
        print(printable(f"No rows: {station} {_why_empty(pipeline.inventory(station), level)}."), file=sys.stderr)
    interval = {"minute": pipeline.inventory(station).grid.step, "15min": 900, "hour": 3600, "day": 86400}.get(level)
    if form == "netcdf" and out:
        from gateway.formats.netcdf_writer import write_netcdf

        with _replacing(out) as path:
            write_netcdf(path, chain(first, frames), names, station, pipeline.site(station), table, level, interval)
    elif form == "toa5":
        from gateway.formats.toa5_writer import write_toa5

        with _text_output(out) as stream:
            write_toa5(stream, chain(first, frames), names, station, level, interval, table)
    else:
        with _text_output(out) as stream:
            write_csv(stream, chain(first, frames), names)


@contextmanager
def _replacing(out: Path) -> Iterator[Path]:
    """Give a temporary file that replaces ``out`` once it is complete, so that a failure keeps an earlier export."""
    if out.exists() and not out.is_file():
        raise UsageError(f"--out {out} is not a regular file")
    target = out.resolve()
    partial = target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        partial.touch()
        yield partial
        partial.replace(target)
    except OSError as error:
        raise GatewayError(f"{out} cannot be written: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            partial.unlink()


@contextmanager
def _text_output(out: Path | None) -> Iterator[TextIO]:
    if out is None:
        yield sys.stdout
        return
    with _replacing(out) as path, path.open("w", encoding="utf-8", newline="") as stream:
        yield stream


def _why_empty(inventory: "Inventory", level: str) -> str:
    if inventory.span is None:
        return "has no records yet"
    if level in ("minute", "15min") and not inventory.minute_span:
        return "has only daily records; try --level day"
    if level == "15min" and 900 % inventory.grid.step:
        return f"has a record every {inventory.grid.step // 60} minutes, which does not divide 15; try --level hour"
    first, last = map(iso, inventory.span)
    return f"has records from {first} to {last}, and no {level} of them starts in that range"
