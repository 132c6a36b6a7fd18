"""The whole configuration, and reading it from its file."""

import codecs
import os
import re
import tomllib
from hashlib import blake2b
from pathlib import Path
from typing import Any

from pydantic import Field, PrivateAttr, ValidationError, model_validator

from gateway.common.errors import UsageError
from gateway.common.topics import GATEWAY
from gateway.config.alerts import Alerts
from gateway.config.base import FilePath, Section, nearest
from gateway.config.outputs import Influx, Mqtt
from gateway.config.schedule import Schedule
from gateway.config.sources import check_shared_ports
from gateway.config.station import IMPORTED, Station
from gateway.config.web import Web

_EXAMPLES = {
    "timezone": '"UTC" or "-05:00": the zone of the logger\'s clock',
    "latitude": "-12.04",
    "longitude": "-75.32",
}
_IN_TOML = {
    **dict.fromkeys(("tuple_type", "list_type"), "should be a list in [square brackets]"),
    **dict.fromkeys(("dict_type", "model_type", "model_attributes_type"), "should be a table of keys"),
    **dict.fromkeys(("float_type", "float_parsing"), "should be a number such as 12.5, with no quotes"),
    "string_type": 'should be text in "quotes"',
}
"""Replacements for those of pydantic's messages that name Python types."""
_EMPTY_TABLE: Any = Field({}, validate_default=True)
"""The default of a section that the file leaves out. With ``default_factory``, every command would start later."""


class Config(Section):
    data_dir: FilePath = Field(Path("data"), validate_default=True)
    mqtt: Mqtt | None = None
    influxdb: Influx | None = None
    web: Web = _EMPTY_TABLE
    schedule: Schedule = _EMPTY_TABLE
    alerts: Alerts = _EMPTY_TABLE
    stations: dict[str, Station] = Field(min_length=1)
    _path: Path = PrivateAttr()
    _digest: str = PrivateAttr("")

    @model_validator(mode="after")
    def _stations_can_run(self) -> "Config":
        for name, station in self.stations.items():
            if not name.strip():
                raise ValueError("stations: a station needs a name")
            if name == GATEWAY or IMPORTED in station.sources:
                taken = GATEWAY if name == GATEWAY else IMPORTED
                raise ValueError(f"stations.{name}: heliogate keeps the name {taken!r} for itself; choose another")
            for source_name, source in station.sources.items():
                if source.type == "mqtt" and self.mqtt is None:
                    raise ValueError(
                        f"stations.{name}.sources.{source_name}: needs a broker; add an [mqtt] section with its url"
                    )
        stations = self.stations.items()
        check_shared_ports(
            {f"stations.{name}.sources.{key}": s for name, at in stations for key, s in at.sources.items()}
        )
        return self

    @property
    def path(self) -> Path:
        return self._path

    @property
    def digest(self) -> str:
        """Changes with the file's keys and values, but not with its comments."""
        return self._digest

    def station(self, name: str) -> Station:
        if name not in self.stations:
            raise UsageError(f"{self.path.name} has no station {name!r}; {nearest(name, self.stations)}")
        return self.stations[name]


def read_toml(path: Path) -> dict[str, Any]:
    """Reads the file without validating it. UTF-16 is accepted, because Windows PowerShell saves text in it."""
    try:
        data = path.read_bytes()
        text = data.decode("utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
        return tomllib.loads(re.sub(r"\r\n?", "\n", text))
    except FileNotFoundError:
        raise UsageError(f"{path}: no such file; name one with -c, or write one with 'heliogate init'") from None
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise UsageError(f"{path}: line {line} is not UTF-8; save the file with that encoding") from None
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{path}: not readable as TOML: {error}") from None


def load(path: Path) -> Config:
    table = read_toml(path)
    try:
        config = Config.model_validate(_expanded(table, path, ()), context={"folder": path.resolve().parent})
    except ValidationError as error:
        raise UsageError(f"{path}: {_explained(error.errors(include_input=False)[0], table)}") from None
    config._path, config._digest = path.resolve(), blake2b(repr(table).encode(), digest_size=8).hexdigest()
    return config


def _expanded(value: Any, path: Path, keys: tuple[str, ...]) -> Any:
    """Replaces each ``${NAME}`` in a value by that environment variable."""
    if isinstance(value, dict):
        return {key: _expanded(item, path, (*keys, key)) for key, item in value.items()}
    if isinstance(value, list):
        return [_expanded(item, path, keys) for item in value]
    if not isinstance(value, str) or "${" not in value:
        return value
    try:
        return re.sub(r"\$\{(\w+)\}", lambda match: os.environ[match[1]], value)
    except KeyError as name:
        raise UsageError(f"{path}: {'.'.join(keys)}: set the environment variable {name.args[0]}") from None


def _explained(error: Any, table: Any) -> str:
    """Turns a pydantic error into a message that names the key. Entries of a list are counted from 1."""
    keys: list[str] = []
    for position, key in enumerate(error["loc"], 1):
        # Pydantic also puts the names of a union's members in the path, which the file does not have.
        if isinstance(table, dict) and key in table:
            table = table[key]
        elif isinstance(table, list) and isinstance(key, int) and key < len(table):
            table, keys[-1] = table[key], f"{keys[-1]}[{key + 1}]"
            continue
        elif not (error["type"] == "missing" and position == len(error["loc"])):
            continue
        keys.append(str(key))
    message = _IN_TOML.get(error["type"]) or error["msg"].removeprefix("Value error, ").replace(
        "Input should", "should"
    )
    if keys == ["stations"] and error["type"] in ("missing", "too_short"):
        message = "there is none; add a table such as [stations.huayao] with latitude, longitude and timezone"
    elif error["type"] in ("model_type", "model_attributes_type") and keys[-2:-1] in (["stations"], ["sources"]):
        message = f"should be in a table with a name of your choice, such as [{'.'.join(keys[:-1])}.NAME]"
    elif error["type"] == "missing":
        example = f", for example {keys[-1]} = {_EXAMPLES[keys[-1]]}" if keys[-1] in _EXAMPLES else ""
        message = f"is missing; add it{example}"
    return f"{'.'.join(keys)}: {message}" if keys else message
