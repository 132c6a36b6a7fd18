import os
from typing import Annotated

import typer

from gateway.cli import fit_text
from gateway.cli.options import (
    DEFAULT_CONFIG,
    AsJson,
    ConfigFile,
    StationId,
    open_pipeline,
    print_json,
    span_of,
    yield_to_service,
)
from gateway.common.errors import UsageError

_SPLIT_HELP = "chronological:0.66, random:0.6 or months:2/3; the number is the share of the days to train on."


def command(
    station: StationId,
    until: Annotated[str | None, typer.Option(metavar="DATE", help="Use only the days before this.")] = None,
    split: Annotated[str | None, typer.Option(metavar="KIND:SHARE", help=_SPLIT_HELP)] = None,
    show_all: Annotated[bool, typer.Option("--all", help="List every model, and not only the best.")] = False,
    as_json: AsJson = False,
    scheduled: Annotated[bool, typer.Option(hidden=True)] = False,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Fit and rank the models that the data allow, and promote the winners."""
    if scheduled:
        os.nice(10)
    from gateway.admin.delivery import deliver
    from gateway.alerts import diagnosis
    from gateway.analysis.fitting import versions
    from gateway.analysis.fitting.refit import refit
    from gateway.processing import catch_up, reconfigure
    from processors.models.splits import Split

    try:
        parsed = None if split is None else Split.parse(split)
    except ValueError as error:
        raise UsageError(f"--split: {error}") from None
    pipeline = open_pipeline(config, station)
    end = span_of(None, until, pipeline.site(station).day_offset)[1]
    if not scheduled:
        yield_to_service(pipeline)
        reconfigure.notice_changes(pipeline, [station])
        diagnosis.bring_up_to_date(pipeline, [station])  # so that no model learns from a faulty instrument
        catch_up.roll_up(pipeline, station)
    result = refit(pipeline, station, end, parsed, scheduled)
    if not scheduled:
        versions.catch_up(pipeline, station)
        deliver(pipeline)
    for outcome in result["families"].values():
        outcome.pop("sample", None)
    if as_json:
        print_json(result)
        return
    for change in result["replaced"]:
        fit_text.say(change)
    if scheduled:
        fit_text.print_briefly(result["families"])
    else:
        fit_text.print_rankings(result, pipeline.site(station).day_offset, show_all)
