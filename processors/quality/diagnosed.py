"""Applies what the diagnosis of faults has found to the grades of the rows.

A comparison shows that instruments disagree, but seldom which one is wrong. The diagnosis finds that from hours or days
of data. Within its episode, the instrument that it names is taken to be the wrong one wherever there is a disagreement.
Rows that the other instruments confirm, or that cannot be compared, keep their grade.

The diagnosis itself must be given rows that were derived without faults, so that it never reads its own results.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from processors.arrays import Bools, Floats
from processors.columns import COMPONENTS
from processors.quality.components import BRIGHT
from processors.quality.verdicts import Verdicts
from processors.window import Window

_CLOSE_AGREEMENT, _OFFSET = 0.03, 10
"""Closure within this share of GHI, or within this many W/m², confirms an instrument that is known to be faulty."""


class _Evidence(NamedTuple):
    """Failing one of ``tests`` makes a row bad. So does a small error of closure if the fault ``is_gross``."""

    tests: tuple[str, ...]
    is_gross: bool


_COMPARISONS = ("closure", "diffuse_ratio", "kn_above_kt")
EVIDENCE = {
    "impossible": _Evidence(("rare_limit", "kn_limit", "kt_limit"), False),
    "tracker": _Evidence((*_COMPARISONS, "sunny_diffuse", "tracker_off"), True),
    "closure": _Evidence(_COMPARISONS, True),
    "tilt": _Evidence(("closure",), False),
    "drift": _Evidence(("closure",), False),
}
"""By kind of alert. Where two episodes could explain a disagreement, the kind that is listed first does."""
DEW, DISAGREEMENT = "dew", "disagreement"
"""Kinds of alert whose episodes flag all their rows, each with the test of its name."""
Episodes: TypeAlias = dict[tuple[str, str], Bools]
"""The rows of the episodes, by kind and channel."""


def episodes(channels: dict[str, Verdicts], windows: Sequence[Window], spans: Sequence[slice]) -> Episodes:
    named: Episodes = {}
    for window, span in zip(windows, spans, strict=True):
        for fault in window.faults:
            name = window.settings.channels.processed_as.get(fault.channel, fault.channel)
            if name in channels:
                first, last = window.readings["time"].searchsorted((fault.start, fault.end))
                named.setdefault((fault.kind, name), np.zeros(spans[-1].stop, bool))[span][first:last] = True
    return named


def flag_episodes(channels: dict[str, Verdicts], named: Episodes, cosine: Floats) -> None:
    """Grade a sensor with dew as bad, and one that disagrees with its twins as suspect."""
    for (kind, name), during in named.items():
        if kind in (DEW, DISAGREEMENT):
            channel = channels[name]
            rows = during & channel.known & ((cosine > 0) | (not channel.channel.is_light))
            channel.record(kind, rows, rows, condemning=kind == DEW)


def apply(channels: dict[str, Verdicts], cosine: Floats, named: Episodes) -> None:
    """Record the test ``diagnosed`` for each channel that an episode names."""
    for kind, name in sorted(
        (key for key in named if key[0] in EVIDENCE), key=lambda key: (list(EVIDENCE).index(key[0]), key[1])
    ):
        _apply_one(channels, kind, channels[name], named[kind, name] & channels[name].known & (cosine > 0), cosine)


def _is_too_high(channel: Verdicts) -> Bools:
    return channel.failed("physical_limit", "kn_limit") & (channel.values > BRIGHT)


def _apply_one(channels: dict[str, Verdicts], kind: str, channel: Verdicts, during: Bools, cosine: Floats) -> None:
    others = [channels[name] for name in COMPONENTS if name != channel.name and channel.name in COMPONENTS]
    wrong = channel.failed(*EVIDENCE[kind].tests)
    if kind == "impossible":
        wrong &= channel.values > 0
        channel.record("diagnosed", during, wrong, condemning=True)
        # Two instruments that read far too high together have a faulty logger or cable, which the third shares.
        for other, third in zip(others, others[::-1], strict=True):
            both = during & _is_too_high(channel) & _is_too_high(other)
            third.record("diagnosed", both & third.known, both, condemning=True)
        return
    for other in others:  # the disagreement is already explained
        wrong &= ~(other.bad & other.failed(*_COMPARISONS)) | channel.failed("tracker_off")
    apart = np.zeros(len(cosine), bool)
    if others:
        ghi, dhi, dni = (channels[name].usable() for name in COMPONENTS)
        apart = (np.abs(ghi - dhi - dni * cosine) > np.maximum(_CLOSE_AGREEMENT * ghi, _OFFSET)) & (ghi > BRIGHT)
    channel.record("diagnosed", during, wrong | apart, condemning=wrong | EVIDENCE[kind].is_gross)
    if kind == "tracker" and channel.name == "dni":  # the same tracker carries the shade
        channels["dhi"].record("diagnosed", during & channels["dhi"].known, channels["dhi"].failed("tracker_off"), True)
