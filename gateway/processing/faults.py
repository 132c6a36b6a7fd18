"""The stored alert episodes that name a faulty instrument, and so change grades and best values."""

from collections.abc import Iterable, Sequence

from gateway.common.spans import EVERYTHING, Span, merged, within
from gateway.store import episodes
from gateway.store.database import Store
from gateway.store.episodes import Episode
from processors.diagnosed_minutes import as_faults
from processors.health.memory import Finding
from processors.window import Fault


def _as_faults(found: Iterable[Episode]) -> list[Fault]:
    return as_faults(Finding(*episode[1:9]) for episode in found if not episode.from_network)


def during(store: Store, wanted: Sequence[tuple[str, Span]]) -> list[Sequence[Fault]]:
    """Return, for each station and range, the faults that overlap it."""
    return [_as_faults(found) if found else () for found in episodes.overlapping(store, wanted)]


def changed_spans(before: Iterable[Episode], after: Iterable[Episode]) -> list[Span]:
    """Return the ranges in which two lists of episodes name different faults."""
    old, new = set(_as_faults(before)), set(_as_faults(after))
    changed: list[Span] = []
    for faults, others in ((old - new, new), (new - old, old)):
        for fault in faults:
            # When a long episode ends, only the rows after its end change.
            rest = within([(fault.start, fault.end)], EVERYTHING)
            for other in (each for each in others if (each.kind, each.channel) == (fault.kind, fault.channel)):
                rest = within(rest, (EVERYTHING[0], other.start)) + within(rest, (other.end, EVERYTHING[1]))
            changed += rest
    return merged(changed)
