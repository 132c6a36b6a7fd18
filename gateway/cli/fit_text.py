"""What ``fit`` prints."""

import textwrap
from typing import Any

from gateway.common.daytext import station_days

_WIDTH, _NAME_WIDTH, _BEST_SHOWN = 100, 34, 3
_NEEDS = (
    "Every family needs whole days or months of GHI. The diffuse families also need DHI, daily_global needs sunshine, "
    "temperature or a network, monthly_global needs sunshine, and clear_sky needs one-minute records."
)
_COLUMNS = (
    *(("n", "n", "d"), ("MBE", "mbe", "z.2f"), ("RMSE", "rmse", ".4g"), ("%", "rrmse", ".1f"), ("R²", "r2", ".3f")),
    *(("d", "d", ".3f"), ("ΔAIC", "delta_aic", ".3f"), ("Pv", "position", "d")),
)


def say(text: str, indent: int = 0) -> None:
    """Prints text in lines of 100 columns at most."""
    print(
        textwrap.fill(
            text, _WIDTH, initial_indent=" " * indent, subsequent_indent=" " * (indent + 4), break_on_hyphens=False
        )
    )


def print_briefly(families: dict[str, Any]) -> None:
    """Prints a line for each family, for the service's log."""
    for family, outcome in families.items():
        if outcome["promoted"]:
            print(f"{family}: promoted {', '.join(outcome['promoted'])}: {outcome['reason']}")
        elif outcome["models"]:
            print(f"{family}: kept: {outcome['reason']}")
    if waiting := {family: outcome["reason"] for family, outcome in families.items() if not outcome["models"]}:
        print(f"{', '.join(waiting)}: not fitted: {next(iter(waiting.values()))}")


def print_rankings(result: dict[str, Any], day_offset: int, show_all: bool) -> None:
    for family, outcome in result["families"].items():
        days = station_days(outcome["from"], outcome["to"], day_offset)
        say(f"{family}, {days}, split {outcome['split']}, in {outcome['unit']}")
        _print_table(outcome["models"] if show_all else _best(outcome["models"]))
        for name, why in outcome["skipped"].items() if show_all else ():
            say(f"{name} was not fitted: {why}", 2)
        done = f"Promoted {', '.join(outcome['promoted'])}" if outcome["promoted"] else "Nothing promoted"
        say(f"{done}: {outcome['reason']}.", 2)
        print()
    if result["without_data"]:
        say(f"No valid measurements to fit: {', '.join(result['without_data'])}. {_NEEDS}")
    if not result["families"]:
        return
    print("Summary" if show_all else "Summary ('fit --all' lists every model, and 'models --station' the coefficients)")
    for family, outcome in result["families"].items():
        say(f"{family}: {_result(outcome)} Active: {', then '.join(outcome['in_force']) or 'none'}.", 2)


def _best(models: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Returns the first models, and the best of each other tier."""
    firsts = {model["tier"]: model for model in reversed(models) if not model["refused"]}.values()
    return [model for place, model in enumerate(models) if place < _BEST_SHOWN or model in firsts]


def _print_table(models: list[dict[str, Any]]) -> None:
    if models:
        print(f"  {'on the unseen days':{_NAME_WIDTH}}", *(f"{title:>7}" for title, _, _ in _COLUMNS))
    for model in models:
        print(
            f"  {model['name']:{_NAME_WIDTH}}", *(f"{format(model['test'][key], form):>7}" for _, key, form in _COLUMNS)
        )
        if model["refused"]:
            say(f"refused: {model['refused']}", 6)


def _result(outcome: dict[str, Any]) -> str:
    best = next((model for model in outcome["models"] if not model["refused"]), None)
    if best is None:
        return "not fitted."
    error = f"RMSE {best['test']['rmse']:.3g} {outcome['unit']}"
    if not best["fitted"] and best["coefficients"] and any(model["fitted"] for model in outcome["models"]):
        kind = "shipped" if best["name"] == "pretrained" else "published"
        return f"the {kind} coefficients of {best['name']} beat those fitted here ({error})."
    return f"{best['name']} is best ({error})."
