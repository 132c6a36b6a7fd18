from typing import TYPE_CHECKING, Annotated, Any

import typer

from gateway.cli.fit_text import say
from gateway.cli.options import DEFAULT_CONFIG, AnyStation, AsJson, ConfigFile, open_pipeline, print_json
from gateway.common.daytext import station_days
from gateway.common.errors import UsageError
from gateway.common.timetext import iso

if TYPE_CHECKING:
    from gateway.processing.pipeline import Pipeline

_PIN_HELP = "Keep a version, such as sigmoid@2, or a preset active. Later fits do not replace it."


def command(
    station: AnyStation = None,
    family: Annotated[str | None, typer.Option(metavar="NAME", help="Only this family.")] = None,
    pin: Annotated[str | None, typer.Option(metavar="LABEL", help=_PIN_HELP)] = None,
    unpin: Annotated[str | None, typer.Option(metavar="FAMILY", help="Let fits promote again.")] = None,
    rollback: Annotated[str | None, typer.Option(metavar="FAMILY", help="Withdraw the active version.")] = None,
    as_json: AsJson = False,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """List the catalogue of models, or a station's versions; pin or roll back one."""
    from gateway.admin.delivery import deliver
    from gateway.analysis.fitting import versions

    actions = [action for action in (pin, unpin, rollback) if action is not None]
    if len(actions) > 1 or (actions and station is None):
        raise UsageError("give one of --pin, --unpin and --rollback, and --station with it")
    if family is not None:
        versions.known_family(family)
    if station is None:
        _show_catalogue(family, as_json)
        return
    pipeline = open_pipeline(config, station)
    if pin is not None:
        family = versions.pin(pipeline, station, pin, family).family
    elif unpin is not None:
        family = versions.unpin(pipeline, station, unpin).family
    elif rollback is not None:
        family = versions.roll_back(pipeline, station, rollback).family
    if actions:
        versions.catch_up(pipeline, station)
        deliver(pipeline)
    _show_versions(pipeline, station, family, as_json)


def _show_catalogue(only: str | None, as_json: bool) -> None:
    from processors.models.catalogue import CATALOGUE
    from processors.models.families import FAMILIES

    models = [m for family in FAMILIES for m in CATALOGUE.values() if m.family == family and only in (None, family)]
    if as_json:
        keys = ("name", "family", "inputs", "formula", "valid_range", "citation", "live", "presets", "warnings")
        print_json([{key: getattr(m, key) for key in keys} | {"can_be_fitted": m.fit is not None} for m in models])
        return
    for before, model in zip([None, *models], models, strict=False):
        if before is None or before.family != model.family:
            print(f"{'' if before is None else chr(10)}{model.family}")
        print(f"  {model.name}{'' if model.live else ' (scored for comparison only)'}: {model.formula}")
        print(f"      from {', '.join(model.inputs)}; valid for {model.valid_range}\n      {model.citation}")
        if model.presets:
            print(f"      presets: {', '.join(model.presets)}")
        for warning in dict.fromkeys(model.warnings.values()):
            print(f"      {', '.join(name for name, text in model.warnings.items() if text == warning)}: {warning}")


def _show_versions(pipeline: "Pipeline", station: str, only: str | None, as_json: bool) -> None:
    from gateway.processing import timelines
    from gateway.store import versions
    from processors.models.base import ALWAYS, shown
    from processors.models.descriptions import described
    from processors.models.families import FAMILIES

    current, history = (
        timelines.timeline(pipeline.config, pipeline.store, station),
        versions.history(pipeline.store, station),
    )
    for version in history:
        for key in ("valid_from", "trained_from", "trained_to"):
            version[key] = None if version[key] in (None, ALWAYS) else iso(version[key])
    families: dict[str, Any] = {}
    for family in (name for name in FAMILIES if only in (None, name)):
        chain = current.chain(family)
        families[family] = {
            "active": chain[0].name if chain else None,
            "in_force": list(dict.fromkeys(version.label for version in chain)),
            "equations": [described(version) for version in {each.label: each for each in chain}.values()],
            "coefficients": shown(chain[0].coefficients) if chain else None,
            "versions": [version for version in history if version["family"] == family],
        }
    if as_json:
        print_json({"station": station, "families": families})
        return
    for family, listed in families.items():
        print(f"{family}: {', then '.join(listed['in_force']) or 'none'}")
        for active in listed["equations"]:
            say(f"{active['label']}: {active['equation']}", 2)
            if active["coefficients"]:
                say(active["coefficients"], 6)
        for version in listed["versions"]:
            marks = [mark for mark in ("pinned", "withdrawn") if version[mark]]
            marks += ["outdated: its training data have changed, so run 'heliogate fit'"] * version["outdated"]
            notes = [f"preset {version['preset']}"] if version["preset"] else []
            if version["trained_to"]:
                days = station_days(version["trained_from"], version["trained_to"], pipeline.site(station).day_offset)
                notes.append(f"data {days}")
                notes.append(f"RMSE {version['test']['rmse']:.4g} {FAMILIES[family].unit} on unseen days")
            print(f"  {version['label']:28} {', '.join(notes + marks)}")
