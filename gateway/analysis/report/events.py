"""The sections on alerts, manual flags and the logbook."""

from collections.abc import Iterator

from gateway.analysis.report.blocks import Block, Column, Line, Table
from gateway.analysis.report.survey import Survey
from gateway.common.timetext import iso
from gateway.store import episodes, flags, logbook

WITHOUT_EFFECT = ("battery",)
"""The kinds of alert that change no radiation value."""
_ROWS_SHOWN = 12


def _minute(time: int) -> str:
    return iso(time)[:16].replace("T", " ")


def _columns(*headings: str) -> list[Column]:
    return [Column(heading) for heading in headings]


def alerts_of(survey: Survey) -> list[episodes.Episode]:
    """Returns the period's alerts: the most severe first, and among equals the longest."""
    start, end = survey.span
    found = (each for each in episodes.read(survey.pipeline.store, survey.station, start) if each.overlaps(survey.span))
    return sorted(found, key=lambda each: (-episodes.SEVERITIES.index(each.severity), each.start - (each.end or end)))


def faults(survey: Survey) -> Iterator[Block]:
    if found := alerts_of(survey):
        yield Table(
            "alerts",
            "Alerts, the most severe first. Times are UTC.",
            _columns("Start", "End", "Kind", "Severity", "Message"),
            [
                [_minute(each.start), _minute(each.end) if each.end else "open", each.kind, each.severity, each.message]
                for each in found
            ],
            most=_ROWS_SHOWN,
        )
    else:
        yield Line("No alert was raised in this period.")
    store, (start, end) = survey.pipeline.store, survey.span
    manual = [flag for flag in flags.of_station(store, survey.station) if not flag.withdrawn]
    if rows := [
        [_minute(f.start), _minute(f.end), f.channel, f.reason] for f in manual if f.start < end and f.end > start
    ]:
        columns = _columns("Start", "End", "Channel", "Reason")
        yield Table("flags", "Periods that an operator flagged as bad. Times are UTC.", columns, rows, _ROWS_SHOWN)


def work(survey: Survey) -> Iterator[Block]:
    entries = logbook.read(survey.pipeline.store, survey.station, survey.site.whole_days(*survey.span))
    if not entries:
        yield Line("The logbook has no entry in this period.")
        return
    yield Table(
        "logbook",
        "Work at the station, the newest first. Times are UTC.",
        _columns("Time", "Event", "Channel", "Text", "Result"),
        [[_minute(each.time), each.event, each.channel, each.text, each.result or None] for each in reversed(entries)],
        most=2 * _ROWS_SHOWN,
    )
