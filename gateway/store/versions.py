"""A station's fitted models."""

from typing import Any

import orjson

from gateway.store.database import Store
from processors.models.base import Version


def add(store: Store, station: str, family: str, valid_from: int, entry: dict[str, Any]) -> int:
    ((number,),) = store.query(
        "SELECT 1 + count(*) FROM model_versions WHERE station = ? AND family = ?", station, family
    )
    store.execute(
        "INSERT INTO model_versions VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)",
        *(station, family, number, entry["name"], valid_from),
        *(orjson.dumps(entry[key]).decode() for key in ("test", "coefficients")),
    )
    return int(number)


def of_station(store: Store, station: str) -> list[Version]:
    rows = store.query(
        "SELECT family, name, version, coefficients, valid_from FROM model_versions WHERE station = ? ORDER BY id",
        station,
    )
    return [
        Version(family, name, f"{name}@{number}", orjson.loads(coefficients), valid_from)
        for family, name, number, coefficients, valid_from in rows
    ]
