"""Holding out whole days for testing."""

import re
from dataclasses import dataclass

import numpy as np

from processors.arrays import Bools, Ints, month_number

__all__ = ["Split"]

_SEED = 2024


@dataclass(frozen=True)
class Split:
    """``share`` of the days train: the earliest (``chronological``), a seeded ``random`` choice,
    or whole ``months``, spread so that each calendar month comes to be in both parts over the years.
    """

    kind: str = "chronological"
    share: float = 2 / 3

    @classmethod
    def parse(cls, text: str) -> "Split":
        """From text such as ``random:0.6`` or ``months:2/3``."""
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
        """Which of these starts of days, in order and each once, are for testing."""
        if self.kind == "months":
            month = month_number(days + day_offset)
            # Slipping by one place a year keeps a calendar month from always falling on the same side.
            place = month - month[:1] + (month - month[:1]) // 12
            held: Bools = np.ceil((place + 1) * self.share - 1e-9) == np.ceil(place * self.share - 1e-9)
            return held
        order = np.random.default_rng(_SEED).permutation(len(days)) if self.kind == "random" else np.arange(len(days))
        return order >= int(len(days) * self.share + 1e-9)
