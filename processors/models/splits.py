"""Splitting whole days into training days and held-out test days."""

import re
from dataclasses import dataclass

import numpy as np

from processors.arrays import Bools, Ints, month_number

__all__ = ["Split"]

_SEED = 2024


@dataclass(frozen=True)
class Split:
    """A rule that chooses the training days.

    Parameters
    ----------
    kind : str
        ``chronological`` trains on the earliest days, and ``random`` on a seeded random choice.
        ``months`` trains on whole months, chosen so that over the years each calendar month is in both parts.
    share : float
        The share of the days to train on, between 0 and 1.
    """

    kind: str = "chronological"
    share: float = 2 / 3

    @classmethod
    def parse(cls, text: str) -> "Split":
        """Read a split from text.

        Parameters
        ----------
        text : str
            Such as ``random:0.6`` or ``months:2/3``.

        Returns
        -------
        Split

        Raises
        ------
        ValueError
            If the text is not a split.
        """
        match = re.fullmatch(r"(chronological|random|months)(?::(\d*\.?\d+)(?:/([1-9]\d*))?)?", text.strip())
        share = float(match[2]) / int(match[3] or 1) if match and match[2] else cls.share
        if not match or not 0 < share < 1:
            raise ValueError(
                f"{text!r} is not a split: write chronological:0.66, random:0.6 or months:2/3, with a share under 1"
            )
        return cls(match[1], share)

    def __str__(self) -> str:
        return f"{self.kind}:{self.share:.3g}"

    def held_out(self, days: Ints, day_offset: int = 0) -> Bools:
        """Choose the test days.

        Parameters
        ----------
        days : numpy.ndarray
            The start of each day in seconds since 1970, sorted and without repeats.
        day_offset : int
            Seconds by which the station's clock is ahead of UTC.

        Returns
        -------
        numpy.ndarray
            True for the test days.
        """
        if self.kind == "months":
            month = month_number(days + day_offset)
            # The pattern moves by one month each year, so that no calendar month is always in the same part.
            place = month - month[:1] + (month - month[:1]) // 12
            held: Bools = np.ceil((place + 1) * self.share - 1e-9) == np.ceil(place * self.share - 1e-9)
            return held
        order = np.random.default_rng(_SEED).permutation(len(days)) if self.kind == "random" else np.arange(len(days))
        return order >= int(len(days) * self.share + 1e-9)
