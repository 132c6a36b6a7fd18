from typing import Annotated

import typer

from gateway.cli.options import (
    DEFAULT_CONFIG,
    AsJson,
    ConfigFile,
    StationId,
    open_pipeline,
    print_json,
    span_of,
)


def command(
    station: StationId,
    until: Annotated[str | None, typer.Option(metavar="DATE", help="Use only data before this.")] = None,
    as_json: AsJson = False,
    scheduled: Annotated[bool, typer.Option(hidden=True)] = False,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Fit and rank the models that the data allow, and promote the winners."""
    from gateway import catch_up
    from gateway.refit import refit

    pipeline = open_pipeline(config, station)
    if not scheduled:
        catch_up.roll_up(pipeline, station)
    result = refit(pipeline, station, span_of(None, until, pipeline.site(station).day_offset)[1])
    if not scheduled:
        catch_up.roll_up(pipeline, station)
        catch_up.deliver(pipeline)
    if as_json:
        print_json(result)
        return
    for family, outcome in result["families"].items():
        print(f"{family}: {outcome['active']}, RMSE {outcome['models'][0]['test']['rmse']:.3g} on unseen days")
