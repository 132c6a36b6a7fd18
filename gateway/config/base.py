"""Types and checks that all parts of the configuration use."""

from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationInfo, model_validator

from gateway.common.timetext import parse_offset, parse_period, parse_zone
from processors.units import OWN_UNITS

_OTHER_WORDS = {
    **dict.fromkeys(("elevation", "elev", "height"), ("altitude",)),
    **dict.fromkeys(("tz", "zone", "utc_offset"), ("timezone",)),
    **dict.fromkeys(("database", "db"), ("bucket",)),
    **dict.fromkeys(("host", "port", "broker", "server"), ("url", "listen")),
}
"""Names that other programs use for our keys. A search for similar spelling would not find them."""


def nearest(word: str, choices: Any) -> str:
    """Suggests the right spelling of a name, or lists the choices."""
    word, spelt = word.lower(), {choice.lower(): choice for choice in choices}
    swapped = [choice for choice in spelt if sorted(choice) == sorted(word)]
    close = [word] if word in spelt else swapped or get_close_matches(word, spelt, n=1, cutoff=0.5)
    return f"did you mean {spelt[close[0]]!r}?" if close else f"choose from {', '.join(choices)}"


def _remedy(key: str, known: list[str]) -> str:
    if key == "data_dir":
        return "it belongs at the top of the file, above every [table]"
    if key in OWN_UNITS and "channels" in known:
        return f"did you mean 'channels.{key}'?"
    return nearest(next((word for word in _OTHER_WORDS.get(key.lower(), ()) if word in known), key), known)


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True, hide_input_in_errors=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        if isinstance(table, Mapping):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in table:
                if key not in known:
                    raise ValueError(f"unknown key {key!r}; {_remedy(key, known)}")
        return table


def _period(value: Any) -> float:
    return parse_period(str(value))


def _interval(value: Any) -> int:
    seconds = max(_period(value), 1.0)  # faster samples are averaged in the same way as those of one second
    divides_minute = seconds.is_integer() and 60 % seconds == 0
    if not (divides_minute or (seconds % 60 == 0 and 3600 % seconds == 0) or seconds == 86400):
        raise ValueError(f'{value!r} must be whole seconds dividing a minute, minutes dividing an hour, or "1d"')
    return int(seconds)


def _offset(value: Any) -> int:
    offset = parse_offset(f"{value:+}" if type(value) is int else str(value))
    if offset is None:
        raise ValueError(f'{value!r} is not an offset: write it like "-05:00"')
    return offset


def _zone(text: str) -> str:
    parse_zone(text)
    return text


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    return folder / path.expanduser()


Period = Annotated[float, BeforeValidator(_period)]
Interval = Annotated[int, BeforeValidator(_interval)]
Offset = Annotated[int, BeforeValidator(_offset)]
Zone = Annotated[str, AfterValidator(_zone)]
FilePath = Annotated[Path, AfterValidator(_beside_the_file)]
