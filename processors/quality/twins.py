"""Compares sensors of one quantity in each row, and chooses the one that the estimates and best values use.

These tests know nothing of the sensors' usual ratio, so they find only large differences. `processors.health` finds
the small ones.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from processors import side_by_side
from processors.arrays import MINUTE, Bools, Frame, Ints, column
from processors.channels import ChannelTable
from processors.columns import COMPONENTS
from processors.quality import series
from processors.quality.verdicts import Verdicts
from processors.settings import TWIN_HOLD_MINUTES

_SHARE, _LOW_SUN_SHARE, _OFFSET = 0.12, 0.25, 15.0
"""Radiometers may differ by a share of their reading, plus an offset in W/m²."""
_LOW_SUN = 75
ENDINGS = ("", "_qc", "_flags", "_tested")
_LASTING_MINUTES = 5
"""Sensors a few metres apart see the edge of a cloud at different moments."""


class Choice(NamedTuple):
    """For each row, the position in ``names`` of the sensor to use."""

    names: tuple[str, ...]
    positions: Ints

    def among(self, columns: Sequence[np.ndarray]) -> np.ndarray:
        chosen: np.ndarray = np.take_along_axis(np.array(columns), self.positions[None], 0)[0]
        return chosen


def groups(table: ChannelTable, minutes: Frame) -> dict[str, tuple[str, ...]]:
    """Return the twins that the rows have. A component's own name comes first, even if the rows lack it."""
    found = {
        first: tuple(name for name in names if name in minutes or name in COMPONENTS)
        for first, names in table.twins.items()
    }
    return {first: names for first, names in found.items() if len(names) > 1}


def compare(channels: Mapping[str, Verdicts], table: ChannelTable, minutes: Frame, step: int) -> Mapping[str, Bools]:
    """Run the test ``disagreement``. Return, for each sensor, the rows in which the others show it to be wrong.

    A sensor that the diagnosis has already named has no vote.
    """
    twins, outvoted = groups(table, minutes), {}
    votes = {
        name: np.where(channels[name].failed("disagreement"), np.nan, channels[name].usable())
        for names in twins.values()
        for name in names
    }
    values = {first: np.array([votes[name] for name in names]) for first, names in twins.items()}
    components = {
        name: side_by_side.median_of(values[name]) if name in values else channels[name].usable() for name in COMPONENTS
    }
    for first, names in twins.items():
        channel, own = table[first], values[first]
        if not channel.is_light and channel.measures not in side_by_side.TOLERANCES:
            continue
        agreed = side_by_side.agreed(own, side_by_side.by_closure(channel.measures, components, minutes))
        if channel.measures == "dni":  # dew lowers most pyrheliometers at once, and nothing raises one
            is_morning = (minutes["zenith"] > _LOW_SUN) & (minutes["hour_angle"] < 0)
            agreed = np.where(is_morning, side_by_side.highest_of(own), agreed)
        highest = side_by_side.highest_of(own)
        if channel.is_light:
            tolerance = np.where(minutes["zenith"] > _LOW_SUN, _LOW_SUN_SHARE, _SHARE) * highest + _OFFSET
        else:
            tolerance = np.full(len(highest), side_by_side.TOLERANCES[channel.measures])
        is_undecided = np.isnan(agreed) & (highest + side_by_side.highest_of(-own) > tolerance)
        for name, readings in zip(names, own, strict=True):
            is_off = np.abs(readings - agreed) > tolerance
            failing = series.sustained(is_off | is_undecided, max(_LASTING_MINUTES * MINUTE // step, 1))
            channels[name].record("disagreement", (readings == readings) & ((own == own).sum(axis=0) > 1), failing)
            outvoted[name] = is_off & channels[name].failed("disagreement")
    return outvoted


def choose(
    channels: Mapping[str, Verdicts], table: ChannelTable, minutes: Frame, step: int, unwell: Mapping[str, Bools]
) -> dict[str, Choice]:
    """Choose, for each component with twins, the first sensor that has been healthy for a while.

    The wait keeps the choice from going back and forth. ``unwell`` are rows in which a sensor is wrong but not bad.
    """
    choices, hold = {}, max(TWIN_HOLD_MINUTES * MINUTE // step, 1)
    for first, names in groups(table, minutes).items():
        if first in COMPONENTS:
            ranks = []
            for name in names:
                unusable = channels[name].bad | np.isnan(column(minutes, name))
                troubled = unusable | unwell.get(name, False)
                ranks.append(unusable.view(np.int8) + troubled + ~series.sustained(~troubled, hold + 1))
            choices[first] = Choice(names, np.argmin(ranks, axis=0))
    return choices


def mixed(channels: Mapping[str, Verdicts], choice: Choice) -> Verdicts:
    """Return one channel made of the chosen sensors' rows, for the tests that compare components."""
    return Verdicts.mixed([channels[name] for name in choice.names], choice.among)


def pass_back(result: Verdicts, channels: Mapping[str, Verdicts], choice: Choice) -> None:
    """Give each sensor the results for the rows in which it was chosen."""
    for position, name in enumerate(choice.names):
        channels[name].take_results(result, choice.positions == position)


def chosen_columns(minutes: Frame, choices: Mapping[str, Choice], endings: Sequence[str] = ENDINGS) -> Frame:
    """Return each component's columns as the chosen sensors give them."""
    return {
        first + ending: choice.among([column(minutes, name + ending) for name in choice.names])
        for first, choice in choices.items()
        for ending in endings
    }
