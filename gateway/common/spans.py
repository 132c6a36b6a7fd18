"""Ranges of whole numbers, usually seconds. A range includes its start but not its end."""

from collections.abc import Iterable
from typing import TypeAlias

Span: TypeAlias = tuple[int, int]
EVERYTHING: Span = (-(2**40), 2**40)
ALL_STAMPS: Span = (-(2**62), 2**62)
"""`EVERYTHING` for timestamps in microseconds."""


def merged(spans: Iterable[Span]) -> list[Span]:
    """Returns the ranges in order. Ranges that touch are joined, and empty ones are dropped."""
    result: list[Span] = []
    for start, end in sorted(spans):
        if start >= end:
            continue
        if result and start <= result[-1][1]:
            if end > result[-1][1]:
                result[-1] = (result[-1][0], end)
        else:
            result.append((start, end))
    return result


def within(spans: Iterable[Span], bounds: Span) -> list[Span]:
    low, high = bounds
    inside = []
    for start, end in spans:  # this runs many times for each record, and min and max would take twice as long
        if start < high and end > low and start < end:
            inside.append((start if start > low else low, end if end < high else high))
    return merged(inside) if len(inside) > 1 or low >= high else inside


def without(spans: Iterable[Span], holes: Iterable[Span]) -> list[Span]:
    """Return the parts of the spans that lie in none of the holes."""
    result, remaining = [], merged(holes)[::-1]
    for start, end in merged(spans):
        while remaining and remaining[-1][0] < end:
            hole = remaining[-1]
            if start < hole[0]:
                result.append((start, hole[0]))
            start = max(start, hole[1])
            if hole[1] > end:
                break
            remaining.pop()
        if start < end:
            result.append((start, end))
    return result


def hull(spans: Iterable[Span | None]) -> Span | None:
    """Return the shortest span that covers all the given ones, or None if there are none."""
    given = [span for span in spans if span]
    if len(given) < 2:
        return given[0] if given else None
    return min(given)[0], max(end for _, end in given)


def split(spans: Iterable[Span], at: int) -> tuple[list[Span], list[Span]]:
    """Returns the parts before ``at``, and the rest."""
    ordered = list(spans)
    return within(ordered, (EVERYTHING[0], at)), within(ordered, (at, EVERYTHING[1]))


def oldest(spans: list[Span], length: int, most: int = 50) -> tuple[list[Span], list[Span]]:
    """Splits ordered ranges into their first ``length`` (at most ``most`` ranges) and the rest."""
    for start, end in spans[:most]:
        if end - start >= length:
            return split(spans, start + length)
        length -= end - start
    return spans[:most], spans[most:]


def newest(spans: list[Span], length: int, most: int = 50) -> tuple[list[Span], list[Span]]:
    """Does the same as `oldest`, but starts from the end."""

    def mirrored(parts: list[Span]) -> list[Span]:
        return [(-end, -start) for start, end in reversed(parts)]

    taken, rest = oldest(mirrored(spans), length, most)
    return mirrored(taken), mirrored(rest)
