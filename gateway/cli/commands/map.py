from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.options import DEFAULT_CONFIG, ConfigFile, From, To, open_pipeline, span_of, yield_to_service
from gateway.common.errors import UsageError


def command(
    network: Annotated[str, typer.Option(metavar="NAME", help="The 'network' of the stations in the configuration.")],
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="The maps. The grids go to FILE.nc.")] = Path(
        "map.html"
    ),
    start: From = None,
    end: To = None,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Write a network's maps as one HTML file, and their grids as NetCDF."""
    from gateway.analysis.maps import figures, grid_file, network_data
    from gateway.analysis.report.document import check_writable, write_html

    check_writable(out)
    if (grids := out.with_suffix(".nc")) == out:
        raise UsageError(f"--out names the HTML file, such as {out.stem}.html; the grids are written beside it")
    pipeline = open_pipeline(config)
    yield_to_service(pipeline)
    maps = network_data.compute(pipeline, network, span_of(start, end, 0))
    write_html(out, "Solar radiation maps", [figures.part(maps)])
    grid_file.write_grids(grids, maps)
    print(f"Wrote {out}, and its grids in {grids}")
