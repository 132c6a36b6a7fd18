"""Finding a table's time columns: from the configuration, else from their names, else from their content."""

import re
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from gateway.config.base import nearest
from gateway.config.feed import Feed
from gateway.config.parsing import ReadingOptions, TimeColumns
from gateway.formats import stamps
from gateway.formats.clock import TIME_OF_DAY, Clock, Roles
from gateway.formats.stamps import DAY_US, SECOND_US, AmbiguousTimeError, Moment
from gateway.formats.station_tables import id_column
from gateway.formats.time_names import is_time_name, order_in, role_after, role_of

Rows = Sequence[Sequence[str]]
_SEARCHED = 256
_YEAR = re.compile(r"(19|20)\d\d(\.0+)?")
_WHOLE = re.compile(r"\d+(\.0+)?")
_AFTER_THE_DAY = (
    *(("hhmm",), ("minute_of_day",), ("hour",), ("hour", "minute")),
    *(("hhmm", "second"), ("hour", "minute", "second"), ()),
)
_ALTERNATIVES = {
    "time": ("hhmm", "minute_of_day", "hour", "hhmmss"),
    "zone": ("hhmm",),
    "minute_of_day": ("minute_of_day",),
    "hour": ("hour", "hhmm"),
    "minute": ("minute_of_day", "hhmm"),
}


@dataclass
class Sample:
    """The rows used to detect the time. If they are not enough, ``wider`` returns rows from the whole file."""

    rows: Rows
    wider: Callable[[], Rows] | None = None
    notes: list[str] = field(default_factory=list)
    mixed_array: bool = False


def find_clock(names: Sequence[str], sample: Sample, options: ReadingOptions) -> Clock | None:
    """Return the reader of the rows' time, or None if they have none. Raises ValueError if it is unreadable."""
    if options.time and (options.time.format or options.time.parts):
        return _with_order(_as_configured(names, options.time), names, sample, options)
    searched = [_position(names, name) for name in options.time.columns] if options.time else range(len(names))
    searched = searched[:_SEARCHED]
    roles: dict[str, list[int]] = {}
    role = None
    # Station numbers beside a date look like times of day.
    never_time = options.mapped_columns() | {(id_column(names[:_SEARCHED]) or "(none)").casefold()}
    for index in searched:
        role = role_after(role, names[index])
        if role or names[index].casefold() not in never_time:
            roles.setdefault(role or "", []).append(index)
    expected = [index for index in searched if options.time or is_time_name(names[index])]
    clock = _best(list(_by_name(roles, sample.rows)), sample, options, named=True)
    # One damaged row must not move the time to another column, such as that of a maximum.
    if clock is None and (len(sample.rows) > 1 or not any(role_of(names[index]) == "stamp" for index in expected)):
        clock = _by_content(searched, sample, options)
    elif clock and not clock.of_day and len(set(clock.read_all(sample.rows))) < len(sample.rows) / 2:
        # Rows that share a date must not be read as daily rows only because their time of day is unreadable.
        zones = [i for i in roles.get("zone", ()) if names[i].casefold() not in never_time]  # LST may be a temperature
        of_day = (*roles.get("time", ()), *roles.get("hour", ()), *roles.get("minute_of_day", ()), *zones)
        unread = [i for i in of_day if i not in clock.columns]
        clock, expected = (None, unread) if unread else (clock, expected)
    if clock is None and expected:
        unreadable = (row for row in sample.rows if not all(stamps.looks_like_time(row[i]) for i in expected[:3]))
        row = next(unreadable, sample.rows[0])
        found = " ".join(row[index][:40] for index in expected[:3])
        raise ValueError(
            f"{found!r} under {names[expected[0]]!r} is no time; if it is, describe it with the 'time' key"
        )
    return clock and _with_order(clock, names, sample, options)


def _position(names: Sequence[str], name: str) -> int:
    folded = [each.casefold() for each in names]
    if name.strip().casefold() not in folded:
        raise ValueError(f"the 'time' key names the column {name!r}, which is absent; {nearest(name, names[:40])}")
    return folded.index(name.strip().casefold())


def _as_configured(names: Sequence[str], setting: TimeColumns) -> Clock:
    roles = {part: _position(names, name) for part, name in setting.parts.items()}
    columns = [_position(names, name) for name in setting.columns]
    if setting.format and "%" in setting.format:
        return Clock(roles, pattern=(setting.format, columns))
    if columns:
        roles |= dict(zip((setting.format or "stamp", "hhmm"), columns, strict=False))
    return Clock(roles, year=setting.year if isinstance(setting.year, int) else None)


def _by_name(named: dict[str, list[int]], rows: Rows) -> Iterator[Roles]:
    """Yield every reading of the columns that their names allow, the most likely first."""
    first = {role: indexes[0] for role, indexes in named.items()}
    days: list[Roles] = []
    for index in (index for role in ("stamp", "date", "time", "zone", "day") for index in named.get(role, ())[:3]):
        kinds = ["epoch", "stamp"] if _is_past_epoch(rows[0][index]) else ["stamp", "epoch"]
        days += [{kind: index} for kind in [*kinds, "excel"]]
    if "year" in first:
        if "month" in first and "day" in first:
            days.append({part: first[part] for part in ("year", "month", "day")})
        elif "day" in first and "day_of_year" not in first:
            days.append({"year": first["year"], "day_of_year": first["day"]})
        if "day_of_year" in first:
            days.append({part: first[part] for part in ("year", "day_of_year")})
    for day in days:
        moments = _readable(day, rows)
        bare = all(moment[2] for moment in moments)
        # A spreadsheet may write a date with 00:00 after it. The same value is then in many rows.
        if moments and (bare or (len(set(moments)) < len(moments) and all(each[0] % DAY_US == 0 for each in moments))):
            yield from (dict(day) | part for part in _named_times_of_day(first, day))
            yield from _with_neighbours(day, rows, named.get("", ())) if bare else ()
        if moments:
            yield day


def _is_past_epoch(cell: str) -> bool:
    """Return whether the cell is a past time in seconds since 1970. 2017080112 is not: it would be in 2033."""
    return len(cell) == 10 and cell.isdecimal() and int(cell) < time.time() + 86400


def _named_times_of_day(first: dict[str, int], day: Roles) -> Iterator[dict[str, int]]:
    seconds = [{"second": first["second"]}, {}] if "second" in first else [{}]
    if "hour" in first and "minute" in first:
        yield from ({"hour": first["hour"], "minute": first["minute"]} | second for second in seconds)
    for name, alternatives in _ALTERNATIVES.items():
        if name in first and first[name] not in day.values() and not (name == "minute" and "hour" in first):
            yield from ({role: first[name]} | second for role in alternatives for second in seconds)


def _with_neighbours(day: Roles, rows: Rows, free: Sequence[int]) -> Iterator[Roles]:
    """Yield readings that take the time of day from the unnamed columns next to the date."""
    after = max(day.values()) + 1
    for index in (after, min(day.values()) - 1):
        if index in free and not _WHOLE.fullmatch(rows[-1][index]) and stamps.looks_like_time(rows[-1][index]):
            yield {**day, "hhmm": index}
    # Whole numbers may be measurements, unless the day alone leaves rows with the same time.
    days = {tuple(cells[index] for index in day.values()) for cells in rows}
    if len(days) <= len(set(map(tuple, rows))) * 0.7 or (len(rows) == 1 and "day_of_year" in day):
        for parts in _AFTER_THE_DAY[:-1]:
            if all(index in free for index in range(after, after + len(parts))):
                yield {**day, **{part: index for index, part in enumerate(parts, after)}}


def _by_content(searched: Sequence[int], sample: Sample, options: ReadingOptions) -> Clock | None:
    rows = sample.rows
    for index in searched:
        days: list[Roles] = []
        cells = [row[index] for row in (rows[0], rows[len(rows) // 2], rows[-1])]
        if any(map(stamps.looks_like_date, cells)):
            days = [{"stamp": index}]
        elif index < 4 and any(len(cell) >= 8 and cell[:8].isdigit() for cell in cells):
            counts_up = cells[0] != cells[-1] or (len(rows) == 1 and index == 0)
            days = [{"stamp": index}, *([{"epoch": index}] if counts_up else [])]
        elif index < 4 and any(map(_YEAR.fullmatch, cells)):
            days = [{"year": index, "day_of_year": index + 1}, {"year": index, "month": index + 1, "day": index + 2}]
            if twice := _dated_twice(index, searched, rows):
                return twice
            usual = {**days[0], "hhmm": index + 2}
            if sample.mixed_array and len(_readable(usual, rows)) > 0.9 * len(rows):
                return Clock(usual)
        candidates: list[Roles] = []
        for day in days:
            if all(column in searched for column in day.values()) and (moments := _readable(day, rows)):
                candidates += _with_neighbours(day, rows, searched) if all(bare for *_, bare in moments) else ()
                candidates.append(day)
        if clock := _best(candidates, sample, options, named=not any("year" in day for day in days)):
            return clock
    return None


def _dated_twice(year: int, searched: Sequence[int], rows: Rows) -> Clock | None:
    """Detect NOAA's layout: year, day of year, month, day, hour and minute."""
    ordinal = Clock({"year": year, "day_of_year": year + 1})
    clock = Clock({**ordinal.roles, "hour": year + 4, "minute": year + 5})
    if not all(column in searched for column in clock.columns):
        return None
    calendar = Clock({"year": year, "month": year + 2, "day": year + 3})
    agreeing = [row for row in rows if ordinal.read_all([row]) == calendar.read_all([row])]
    # On 1 January a lone row of year, month, day, hour and minute can agree by chance.
    return clock if len(set(clock.read_all(agreeing))) > max(0.9 * len(rows), 1) else None


def _provisional(roles: Roles, rows: Rows) -> list[Moment]:
    """Return the rows' times, using the date order that can read the most rows."""
    orders = stamps.orders_of(rows[len(rows) // 2][roles["stamp"]]) if "stamp" in roles else ()
    tried = ("day-first", "month-first", "year-first") if orders else (None,)
    return max((Clock(roles, order).read_all(rows) for order in tried), key=len)


def _readable(roles: Roles, rows: Rows) -> list[Moment]:
    moments = _provisional(roles, rows)
    return moments if 2 * len(moments) >= len(rows) else []


def _best(candidates: Sequence[Roles], sample: Sample, options: ReadingOptions, named: bool) -> Clock | None:
    """Choose the reading that gives the most rows a distinct time, and the most even steps.

    In a tie, the first wins if ``named``. Otherwise the rows are ambiguous.
    """
    interval = options.interval * SECOND_US if isinstance(options, Feed) else None
    scored = []
    for roles in candidates:
        times = [moment[0] for moment in _readable(roles, sample.rows)]
        if times:
            steps = Counter(abs(later - earlier) for earlier, later in pairwise(times) if later != earlier)
            step, even = steps.most_common(1)[0] if steps else (0, 0)
            has_clock = "hhmm" in roles and ":" in sample.rows[-1][roles["hhmm"]]
            # The default interval is too weak a hint to overrule a name.
            as_configured = step == interval and not (named and interval == 60 * SECOND_US)
            # A lone row of a daily sheet: "hours" beside its date are a measurement.
            as_configured |= not steps and interval == DAY_US and list(roles) == ["stamp"]
            scored.append(
                (len(times), (has_clock, round(len(set(times)) / len(times), 1), even, as_configured), times, roles)
            )
    if not scored:
        return None
    # A damaged row or two must not count against a reading that uses more of the columns.
    enough = max(entry[0] for entry in scored) * 0.9
    scores = [entry[1:] for entry in scored if entry[0] >= enough]
    if named:  # a full timestamp in the likeliest column is the time, however regular another column is
        scores = [entry for entry in scores if _day_columns(entry[2]) == _day_columns(scores[0][2])]
    best = max(score for score, *_ in scores)
    equals = [(times, roles) for score, times, roles in scores if score == best]
    times, roles = equals[0]
    if not named and any(other != times and not roles.items() <= rival.items() for other, rival in equals):
        if sample.wider:
            return _best(candidates, Sample(sample.wider()), options, named)
        raise AmbiguousTimeError(
            "the numbers after the year can be read as more than one time: name them in 'columns' "
            "(year, doy, hhmm, minute_of_day, month, day, hour, minute) or with the 'time' key"
        )
    return Clock(roles)


def _day_columns(roles: Roles) -> int:
    return min(index for role, index in roles.items() if role not in TIME_OF_DAY)


def _with_order(clock: Clock, names: Sequence[str], sample: Sample, options: ReadingOptions) -> Clock:
    """Decide the order of day and month for a whole file. A live row must be unambiguous by itself."""
    if "stamp" not in clock.roles:
        return clock
    column = clock.roles["stamp"]
    example = next((row[column] for row in sample.rows if stamps.orders_of(row[column])), None)
    order = options.date_order or order_in(names[column])
    if order or example is None or sample.wider is None:
        return Clock(clock.roles, order)
    for widely in (False, True):
        seen = sample.wider() if widely else sample.rows
        read = {each: Clock(clock.roles, each).read_all(seen) for each in ("day-first", "month-first", "year-first")}
        most = max(map(len, read.values()))
        times = {each: [moment[0] for moment in read[each]] for each in read if len(read[each]) == most}
        midnights = {each: _midnights_crossed(times[each]) for each in times}
        running = [each for each in times if midnights[each] == max(midnights.values())]
        usual = [each for each in running if each in stamps.orders_of(example)] or running
        if len(usual) == 1 and (len(times) == 1 or any(midnights.values()) or widely):
            if len(running) < len(times) and tuple(usual) != stamps.orders_of(example):
                sample.notes.append(
                    f"dates such as {example!r} are ambiguous; read as {usual[0]}, since only then do the rows run on "
                    "through midnight (date_order overrides this)"
                )
            return Clock(clock.roles, usual[0])
    if all(times[each] == times[usual[0]] for each in usual):
        return Clock(clock.roles, usual[0])
    raise AmbiguousTimeError(stamps.ambiguous_date(example))


def _midnights_crossed(times: Sequence[int]) -> int:
    return sum(
        earlier // DAY_US != later // DAY_US and abs(later - earlier) < DAY_US for earlier, later in pairwise(times)
    )
