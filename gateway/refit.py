"""Fitting a station's models and promoting the winners."""

from typing import Any

from gateway import changes
from gateway.pipeline import Pipeline
from gateway.spans import EVERYTHING
from gateway.store import derived, versions
from gateway.store.announcements import Announcement
from gateway.timetext import iso
from processors import fitting
from processors.arrays import DAY


def refit(pipeline: Pipeline, station: str, until: int = EVERYTHING[1]) -> dict[str, Any]:
    store, site = pipeline.store, pipeline.site(station)
    families = {}
    for family, level in (("hourly_diffuse", "hour"), ("daily_global", "day")):
        rows = derived.read(store, station, level, (EVERYTHING[0], until))
        ranked = fitting.rank(family, rows, site.day_start(rows["time"]))
        if not ranked:
            continue
        families[family] = {"active": ranked[0]["name"], "models": ranked}
        valid_from = site.day_start(int(rows["time"][-1])) + DAY
        if any(v.family == family and v.valid_from == valid_from for v in versions.of_station(store, station)):
            continue
        with store.transaction():
            number = versions.add(store, station, family, valid_from, ranked[0])
            changes.days_changed(store, station, [(valid_from, (pipeline.holdings(station).span or (0, 0))[1])])
            payload = {"family": family, "version": number, "valid_from": iso(valid_from), **ranked[0]}
            fields = {"name": ranked[0]["name"], "version": number, **ranked[0]["test"]}
            told = Announcement(station, "model", family, valid_from, valid_from, payload, {"family": family}, fields)
            changes.announce(pipeline.config, store, told)
    return {"station": station, "families": families}
