from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.options import DEFAULT_CONFIG, ConfigFile, From, To, open_pipeline, span_of


def command(
    stations: Annotated[
        list[str] | None, typer.Option("--station", metavar="ID", help="Repeat it to compare stations; by default all.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="The report.")] = Path("report.html"),
    tables: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="For the tables as CSV; by default FILE-tables.")
    ] = None,
    start: From = None,
    end: To = None,
    only_comparison: Annotated[bool, typer.Option("--only-comparison", help="Leave out each station's part.")] = False,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Write the solar climate, data quality and models as one HTML file."""
    from gateway.analysis.report.document import check_writable, write_html, write_tables

    check_writable(out)
    pipeline = open_pipeline(config)
    names = dict.fromkeys(stations or pipeline.config.stations)
    spans = {name: span_of(start, end, pipeline.config.station(name).day_offset) for name in names}

    from gateway.analysis.report.assembly import assemble

    parts = assemble(pipeline, spans, only_comparison)
    write_html(out, "Solar radiation report", parts)
    folder = tables or out.with_name(f"{out.stem}-tables")
    print(f"Wrote {out}, and its {write_tables(folder, parts)} tables as CSV in {folder}")
