"""The times at which the scheduled jobs run."""

from typing import Annotated

from pydantic import AfterValidator

from gateway.common.timetext import parse_period
from gateway.config.base import Section

_WEEKDAYS = ("sun", "mon", "tue", "wed", "thu", "fri", "sat")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_FIELDS = (("minute", 0, 59, ()), ("hour", 0, 23, ()), ("day", 1, 31, ()), ("month", 1, 12, _MONTHS))


def _expand(text: str, name: str, low: int, high: int, words: tuple[str, ...]) -> list[int]:
    def number(word: str) -> int:
        return words.index(word) + low if word in words else int(word)

    values: set[int] = set()
    for part in text.lower().split(","):
        span, _, step = part.partition("/")
        first, _, last = span.partition("-")
        try:
            start = low if span == "*" else number(first)
            end = number(last) if last else high if span == "*" or step else start
            if not low <= start <= end <= high or int(step or 1) < 1:
                raise ValueError
        except ValueError:
            raise ValueError(f"{text!r} is not a valid crontab {name}: use {low} to {high}") from None
        values.update(range(start, end + 1, int(step or 1)))
    return sorted(values)


def cron_fields(line: str) -> dict[str, str]:
    """Convert a crontab line to APScheduler's fields. Weekdays are named: 0 is Monday there, but Sunday in cron."""
    *calendar, weekday = line.split()
    fields = {
        field[0]: "*" if text == "*" else ",".join(map(str, _expand(text, *field)))
        for text, field in zip(calendar, _FIELDS, strict=True)
    }
    days = dict.fromkeys(_WEEKDAYS[day % 7] for day in _expand(weekday, "weekday", 0, 7, _WEEKDAYS))
    return fields | {"day_of_week": "*" if weekday == "*" else ",".join(days)}


def is_crontab(text: str) -> bool:
    return len(text.split()) == 5


def _cron_or_period(text: str) -> str:
    if is_crontab(text):
        cron_fields(text)
        return text
    try:
        parse_period(text)
    except ValueError:
        raise ValueError(f'{text!r} must be a crontab line such as "3 * * * *" or a period such as "5s"') from None
    return text


When = Annotated[str, AfterValidator(_cron_or_period)]


class Schedule(Section):
    hourly: When = "3 * * * *"
    daily: When = "10 * * * *"
    refit: When = "30 3 * * *"
    cams: When = "40 5 * * *"
