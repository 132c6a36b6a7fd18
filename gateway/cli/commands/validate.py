from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from gateway.cli.options import (
    DEFAULT_CONFIG,
    AsJson,
    ConfigFile,
    DateOrder,
    From,
    StationId,
    To,
    diagnose_first,
    open_pipeline,
    print_json,
    printable,
    span_of,
)
from gateway.common.errors import GatewayError, UsageError
from gateway.common.timetext import parse_period, parse_zone

if TYPE_CHECKING:
    from gateway.analysis.satellite.scoring import Validation
    from gateway.processing.pipeline import Pipeline

_PLOT_SUFFIXES = (".html", ".png", ".svg", ".pdf")


def command(
    station: StationId,
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="FILE",
            exists=True,
            dir_okay=False,
            help="CAMS exports or tables of time and GHI; by default, those downloaded.",
        ),
    ] = None,
    column: Annotated[str | None, typer.Option(metavar="NAME", help="The column of all-sky GHI.")] = None,
    clear_column: Annotated[str | None, typer.Option(metavar="NAME", help="The column of clear-sky GHI.")] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="A table's time zone. Default: UTC.")] = None,
    stamp: Annotated[
        Literal["start", "middle", "end"] | None, typer.Option(help="What a table's timestamps mark. Default: start.")
    ] = None,
    unit: Annotated[
        str | None, typer.Option("--unit", metavar="UNIT", help="The unit of a table. Default: W/m2.")
    ] = None,
    date_order: DateOrder = None,
    step: Annotated[str | None, typer.Option(metavar="PERIOD", help="Score means over this, such as 15min.")] = None,
    start: From = None,
    end: To = None,
    max_distance: Annotated[
        float, typer.Option(metavar="KM", min=0, help="The greatest distance from the file's position to the station.")
    ] = 25,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Scatter plots, as .html, .png, .svg or .pdf.")
    ] = None,
    download: Annotated[bool, typer.Option("--download", help="First fetch what is missing from CAMS.")] = False,
    as_json: AsJson = False,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Score a satellite or model series against the station."""
    from gateway.analysis.satellite.scoring import read_series, validate
    from gateway.analysis.satellite.series import Reading

    seconds = _checked(step, timezone, out)
    pipeline = open_pipeline(config, station)
    site = pipeline.site(station)
    span = span_of(start, end, site.day_offset)
    if files and download:
        raise UsageError("give either FILE or --download")
    reading = Reading(column, clear_column, timezone, stamp, unit, date_order)
    series = read_series(files or _downloaded(pipeline, station, download), site, reading)
    diagnose_first(pipeline, station)
    validation = validate(pipeline, station, series, span, seconds, max_distance)
    if out:
        _plot(validation, out)
    if as_json:
        print_json(validation.document)
        for note in validation.document["notes"]:
            typer.echo(f"Note: {printable(note)}.", err=True)
    else:
        _print(validation)


def _checked(step: str | None, timezone: str | None, out: Path | None) -> int | None:
    """Checks the options, and returns the step in seconds."""
    from gateway.analysis.report.document import check_writable

    try:
        seconds = None if step is None else parse_period(step)
        parse_zone(timezone or "UTC")
    except ValueError as error:
        raise UsageError(str(error)) from None
    if seconds and (seconds % 60 or 86400 % seconds):
        raise UsageError("--step must be whole minutes that divide a day, such as 15min, 1h or 1d")
    if out:
        check_writable(out)
        if out.suffix.lower() not in _PLOT_SUFFIXES:
            raise UsageError(f"--out must end in one of {', '.join(_PLOT_SUFFIXES)}")
    return int(seconds) if seconds else None


def _downloaded(pipeline: "Pipeline", station: str, fetch: bool) -> list[Path]:
    from gateway.ingest.cams import download, downloaded

    if not pipeline.config.station(station).cams:
        raise UsageError(f"name a FILE to score, or give {station!r} a cams table with your CAMS account's email")
    if fetch:
        download(pipeline, station)
    if not (files := downloaded(pipeline.config, station)):
        raise GatewayError(
            f"no CAMS data have been downloaded for {station!r}; --download fetches them for its records"
        )
    return files


def _plot(validation: "Validation", out: Path) -> None:
    from gateway.analysis.report import drawing
    from gateway.analysis.report.blocks import Chapter, Part, section
    from gateway.analysis.report.document import write_html
    from gateway.analysis.report.satellite import scatter_plots, validation_blocks

    station, series = validation.document["station"], validation.document["series"]
    with drawing.style():
        if out.suffix.lower() == ".html":
            chapter = Chapter("Validation", [section("Scores", validation_blocks, validation)])
            write_html(out, "Satellite validation", [Part(station, station, series, [chapter])])
        elif validation.scored:
            scatter_plots(validation).savefig(out, dpi=160, bbox_inches="tight")
        else:
            validation.document["notes"].append(f"{out} was not written, as nothing was scored")


def _print(validation: "Validation") -> None:
    from gateway.analysis.report.blocks import Line
    from gateway.analysis.report.satellite_tables import summary

    for block in summary(validation):
        if isinstance(block, Line):
            print(printable(block.text))
            continue
        rows = [[column.heading for column in block.columns], *([*map(printable, row)] for row in block.shown())]
        widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
        pads = [str.ljust if column.digits is None else str.rjust for column in block.columns]
        lines = (
            "  ".join(pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True)) for row in rows
        )
        print("", block.caption, *lines, "", sep="\n")
