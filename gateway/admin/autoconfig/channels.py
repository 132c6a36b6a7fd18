"""Choosing a channel for each column from its name, its unit and its values."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gateway.admin.autoconfig import names, values
from gateway.admin.autoconfig.names import Match
from gateway.admin.autoconfig.publishers import GAP_FILLED, OWN, Described
from gateway.admin.autoconfig.values import Context, MismatchError
from gateway.common.records import Records
from gateway.formats.metadata import FileMetadata
from processors import columns, units
from processors.arrays import DAY, HOUR, Floats

_PLANE = "poa_global"
_SPELLINGS = {"?c": "degC", "?f": "degF", "decimal degrees": "degrees", "ø": "degrees"}
"""Units that the configuration has to spell in another way. A spreadsheet may turn ° into ?."""


class Guess(NamedTuple):
    """A proposed channel. ``unit`` is set if the header does not give it, and ``doubt`` if anything is a guess.

    A voltage still needs the instrument's sensitivity.
    """

    column: str
    measures: str
    unit: str | None = None
    doubt: str = ""
    is_voltage: bool = False
    tilt: float | None = None
    azimuth: float | None = None

    def keys(self, name: str) -> dict[str, Any]:
        """Return the configuration keys for a channel of this name."""
        measures = None if self.measures == name else self.measures
        keys = {"column": self.column, "measures": measures, "unit": self.unit, "tilt": self.tilt}
        return {key: value for key, value in (keys | {"azimuth": self.azimuth}).items() if value is not None}


@dataclass
class Choice:
    """The proposed ``channels`` by name, and for each column that is ``left_out`` the reason."""

    channels: dict[str, Guess] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)


class _Candidate(NamedTuple):
    """``values`` are in the quantity's own unit. The lowest ``order`` gets the quantity's name."""

    guess: Guess
    rank: int
    values: Floats
    is_derived: bool
    order: tuple[int, ...]


def choose_channels(records: Records, context: Context, metadata: FileMetadata, described: Described) -> Choice:
    """Propose channels. The publisher's description of a column (``described``) wins over its name."""
    choice, candidates = Choice(), []
    time_columns = {metadata.names[index] for index in metadata.time_roles.values()}
    for index, column in enumerate(records.layout.columns):
        if column in time_columns:
            continue
        label, _, remark = metadata.legend.get(column, column).partition("(" if column in metadata.legend else "\0")
        words, found = names.words_in(label), described.get(column)
        matches = names.matches(words) if found is None else [found] if isinstance(found, Match) else found
        if isinstance(matches, str):
            choice.left_out[column] = matches
            continue
        for match in matches:
            try:
                match = match._replace(unit=match.unit or (None if records.layout.units[index] else _unit_in(remark)))
                candidates.append(_candidate(records, index, words, match, context))
            except MismatchError as error:
                choice.left_out.setdefault(column, str(error))
    _assign(sorted(candidates, key=lambda each: each.order), choice, context)
    used = {guess.column for guess in choice.channels.values()}
    reasons = choice.left_out
    choice.left_out = {column: reasons[column] for column in records.layout.columns if column in reasons.keys() - used}
    return choice


def _unit_in(remark: str) -> str | None:
    """Return the unit in the brackets of a legend's line, such as "in 0.1 degrees Celsius)"."""
    return remark.partition(")")[0].removeprefix("in ").replace("percents", "%").replace("degrees ", "") or None


def _candidate(records: Records, index: int, words: str, match: Match, context: Context) -> _Candidate:
    """Test one column as one quantity. Raises MismatchError if it is something else."""
    quantity, column, stated = match.quantity, records.layout.columns[index], records.layout.units[index]
    raw = values.without_codes(records.values[:, index], context.keys.get("missing", ()))
    is_empty = bool(np.isnan(raw).all())
    guess = Guess(column, quantity, None, match.doubt, False, match.tilt, match.azimuth)
    if match.rank == OWN and (quantity == "other" or quantity in units.OWN_UNITS):
        return _Candidate(guess._replace(unit=stated if quantity == "other" else None), OWN, raw, False, (OWN, index))
    if quantity not in units.OWN_UNITS or (is_empty and f'"{column}":' in "".join(records.text_rows()[:50])):
        raise MismatchError("it holds text" if quantity in units.OWN_UNITS else f"{quantity!r} is no known quantity")
    if quantity in ("temp_air_min", "temp_air_max") and context.interval < HOUR:
        raise MismatchError("it is the extreme of less than an hour")
    unit = match.unit or _SPELLINGS.get(stated.lower(), stated) or values.unit_in_name(quantity, words)
    if not units.understands(quantity, unit):
        raise MismatchError(f"{unit!r} is not a unit of {quantity}")
    is_derived = names.has("mj|k ?j|raw|meas|(un)?corr\\w*|(?<!spn )tot|energy", words)
    order = (is_empty, column != quantity, match.rank, is_derived, index)
    if units.is_voltage(unit) and quantity != "battery_voltage":
        if match.rank == names.VAGUE or units.conversion(quantity, unit, context.interval, 1.0)[0] > 1000:
            raise MismatchError("it is a voltage that is not clearly a radiometer's")
        return _Candidate(guess._replace(unit=unit, is_voltage=True), match.rank, raw * np.nan, is_derived, (1, *order))
    is_unclear = not (unit or (raw > 50).any()) and (context.interval < DAY or is_empty)
    if match.rank == names.VAGUE and quantity in values.SHORT_WAVE and is_unclear:
        raise MismatchError("neither its name nor its values clearly show an irradiance")
    if quantity == "uv" and not unit and column != quantity and not (raw > 20).any():
        raise MismatchError("it has no unit, and may be the UV index")
    fitting = values.fitting_unit(quantity, unit, raw, context)
    own = values.converted(quantity, fitting, raw, context.interval)
    doubts = [match.doubt, values.check_behaviour(quantity, own, context)]
    if not unit and not is_empty:
        doubts.append(
            values.FROM_SIZE if fitting else f"no unit is stated, and {units.OWN_UNITS[quantity]} fits the values"
        )
    is_default = not stated and context.interval < DAY and fitting == units.OWN_UNITS[quantity]
    is_needed = fitting.lower().replace("²", "2") not in ("", stated.lower().replace("²", "2")) and not is_default
    guess = guess._replace(unit=fitting if is_needed else None, doubt="; ".join(filter(None, doubts)))
    return _Candidate(guess, match.rank, own, is_derived, (0, *order))


def _assign(candidates: list[_Candidate], choice: Choice, context: Context) -> None:
    """Give each quantity its best column, and add second sensors and tilted planes under names of their own."""
    chosen: dict[str, _Candidate] = {}
    for candidate in candidates:
        guess, first = candidate.guess, chosen.get(candidate.guess.measures)
        if any(guess.column == other.guess.column for other in chosen.values()):
            continue
        if (candidate.rank == OWN or guess.tilt is not None) and (name := _own_name(guess, chosen)):
            chosen[name] = candidate
        elif first is None:
            chosen[guess.measures] = candidate
        elif reason := _not_another_sensor(candidate, first):
            choice.left_out[guess.column] = reason
        else:
            chosen[_numbered_name(guess, chosen)] = candidate
    if "ghi" in chosen and values.FROM_SIZE in chosen["ghi"].guess.doubt and context.interval >= DAY:
        chosen = {name: _in_unit_of(each, chosen["ghi"].guess.unit or "") for name, each in chosen.items()}
    known = {name: each.values for name, each in chosen.items()}
    position = {quantity: index for index, quantity in enumerate([*units.OWN_UNITS, "other"])}
    for name, candidate in sorted(chosen.items(), key=lambda item: position[item[1].guess.measures]):
        if candidate.rank != OWN and (reason := values.contradiction(name, known)):
            choice.left_out[candidate.guess.column] = reason
        else:
            choice.channels[name] = candidate.guess


def _in_unit_of(candidate: _Candidate, unit: str) -> _Candidate:
    """Give a daily irradiance with no stated unit the unit of GHI, as its own size says little."""
    guess = candidate.guess
    if guess.measures not in values.SHORT_WAVE or values.FROM_SIZE not in guess.doubt:
        return candidate
    new, old = (units.conversion(guess.measures, each, DAY)[0] for each in (unit, guess.unit or ""))
    return candidate._replace(guess=guess._replace(unit=unit), values=candidate.values * new / old)


def _not_another_sensor(candidate: _Candidate, first: _Candidate) -> str | None:
    guess, taken = candidate.guess, f"{first.guess.measures} is taken from {first.guess.column!r}"
    if guess.measures not in (*columns.COMPONENTS, _PLANE) or GAP_FILLED in guess.doubt:
        return taken
    if candidate.is_derived != first.is_derived or (candidate.rank == names.VAGUE) != (first.rank == names.VAGUE):
        return taken
    if guess.is_voltage:  # beside a calibrated column, it is usually the same sensor's signal
        return None if first.guess.is_voltage else taken
    return None if guess.measures == _PLANE else values.unlike_twin(candidate.values, first.values, first.guess.column)


def _own_name(guess: Guess, chosen: dict[str, _Candidate]) -> str | None:
    """Return the column's name as a channel's name, if it is allowed and free."""
    name = "_".join(re.findall(r"[a-z0-9]+", guess.column.lower())).removesuffix("_avg")[:30]
    is_allowed = name == guess.measures or (name[:1].isalpha() and columns.collision(name) is None)
    return name if is_allowed and name not in chosen else None


def _numbered_name(guess: Guess, chosen: dict[str, _Candidate]) -> str:
    """Return a name such as ``ghi_2``, with the number that the column has if possible."""
    own = re.findall(r"^[a-z]+ (\d)\b", names.words_in(guess.column))
    numbers = (*own, *range(2, len(chosen) + 3))
    return next(name for number in numbers if (name := f"{guess.measures}_{number}") not in chosen)
