import os
from typing import Annotated, Any

import typer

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
from gateway.common.daytext import station_days
from gateway.common.errors import UsageError

_SPLIT_HELP = "chronological:0.66, random:0.6 or months:2/3; the number is the share of the days to train on."
_NEEDS = (
    "Every family needs whole days or months of GHI. The diffuse families also need DHI, daily_global needs sunshine "
    "or temperature, monthly_global needs sunshine, and clear_sky needs one-minute records."
)
_COLUMNS = (("n", "n", "d"), ("MBE", "mbe", ".3g"), ("RMSE", "rmse", ".4g"), ("%", "rrmse", ".1f"), ("R²", "r2", ".3f"))
_COLUMNS_OF_RANK = (("d", "d", ".3f"), ("ΔAIC", "delta_aic", ".3f"), ("Pv", "position", "d"))


def command(
    station: StationId,
    until: Annotated[str | None, typer.Option(metavar="DATE", help="Use only the days before this.")] = None,
    split: Annotated[str | None, typer.Option(metavar="KIND:SHARE", help=_SPLIT_HELP)] = None,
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
        diagnosis.catch_up(pipeline, station)  # so that no model learns from a faulty instrument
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
        print(change)
    if scheduled:
        _print_briefly(result["families"])
    else:
        _print_rankings(result, pipeline.site(station).day_offset)


def _print_briefly(families: dict[str, Any]) -> None:
    for family, outcome in families.items():
        if outcome["promoted"]:
            print(f"{family}: promoted {', '.join(outcome['promoted'])}: {outcome['reason']}")
        elif outcome["models"]:
            print(f"{family}: kept: {outcome['reason']}")
    if waiting := {family: outcome["reason"] for family, outcome in families.items() if not outcome["models"]}:
        print(f"{', '.join(waiting)}: not fitted: {next(iter(waiting.values()))}")


def _print_rankings(result: dict[str, Any], day_offset: int) -> None:
    columns = (*_COLUMNS, *_COLUMNS_OF_RANK)
    for family, outcome in result["families"].items():
        days = station_days(outcome["from"], outcome["to"], day_offset)
        print(f"{family}, {days}, split {outcome['split']}, in {outcome['unit']}")
        if outcome["models"]:
            print(f"  {'on the unseen days':36}", *(f"{title:>8}" for title, _, _ in columns))
        for model in outcome["models"]:
            cells = (f"{model['test'][key]:>8{form}}" for _, key, form in columns)
            print(f"  {model['name']:36}", *cells, *([f" refused: {model['refused']}"] if model["refused"] else []))
        for name, why in outcome["skipped"].items():
            print(f"  {name} was not fitted: {why}")
        done = f"Promoted {', '.join(outcome['promoted'])}" if outcome["promoted"] else "Nothing promoted"
        print(f"  {done}: {outcome['reason']}.\n  Active: {', then '.join(outcome['in_force']) or 'none'}.\n")
    if result["without_data"]:
        print(f"No valid measurements to fit: {', '.join(result['without_data'])}.\n{_NEEDS}")
