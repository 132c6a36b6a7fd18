"""Reading a row's time from its cells."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from functools import lru_cache, partial

from gateway.formats import stamps
from gateway.formats.stamps import HOUR_US, MINUTE_US, SECOND_US, AmbiguousTimeError, Moment

Roles = Mapping[str, int]
"""The column that plays each role. The day comes from ``stamp``, ``epoch`` or ``excel``, or from ``year`` with
``day_of_year`` or with ``month`` and ``day``. The roles of `TIME_OF_DAY` are added to it."""

TIME_OF_DAY: dict[str, Callable[[str], Moment]] = {
    "hhmm": lru_cache(maxsize=2048)(stamps.parse_clock),
    "hhmmss": stamps.parse_hhmmss,
    "hour": stamps.counted(HOUR_US, 24, whole=False),
    "minute": stamps.counted(MINUTE_US, 59),
    "second": stamps.counted(SECOND_US, 60, whole=False),
    "minute_of_day": stamps.counted(MINUTE_US, 1440),
}


class Clock:
    """Reads the time of rows.

    ``pattern`` is a strptime format and the columns it applies to. ``year`` is used for rows that have no year.
    """

    def __init__(
        self,
        roles: Roles,
        order: str | None = None,
        pattern: tuple[str, Sequence[int]] | None = None,
        year: int | None = None,
    ) -> None:
        self.roles, self.order = roles, order
        self.read_day: Callable[..., Moment]
        self.day_columns: Sequence[int]
        if pattern:
            self.read_day, self.day_columns = partial(_by_pattern, pattern[0]), pattern[1]
        elif whole := next((role for role in ("stamp", "epoch", "excel") if role in roles), None):
            readers: dict[str, Callable[..., Moment]] = {"epoch": stamps.of_epoch, "excel": stamps.of_excel}
            self.read_day = readers.get(whole) or partial(stamps.parse_stamp, order=order)
            self.day_columns = [roles[whole]]
        else:
            by_number = "day_of_year" in roles
            reader: Callable[..., Moment] = stamps.of_day_of_year if by_number else stamps.of_calendar
            parts = ("year", "day_of_year") if by_number else ("year", "month", "day")
            self.read_day = lru_cache(maxsize=4)(partial(reader, str(year)) if year else reader)
            self.day_columns = [roles[part] for part in parts[bool(year) :]]
        self.of_day = [(index, TIME_OF_DAY[role]) for role, index in roles.items() if role in TIME_OF_DAY]
        self.columns = (*self.day_columns, *(index for index, _ in self.of_day))
        self.by_parts = "day" in roles or "day_of_year" in roles

    @property
    def is_unmistakable(self) -> bool:
        """False for a spreadsheet's number of days, because any five-digit counter looks like one."""
        return "excel" not in self.roles

    def read(self, cells: Sequence[str]) -> Moment:
        try:
            if len(self.columns) == 1:
                return self.read_day(cells[self.columns[0]])
            micros, offset, bare = self.read_day(*[cells[index] for index in self.day_columns])
            for index, reader in self.of_day:
                since_midnight, zone, bare = reader(cells[index])
                micros, offset = micros + since_midnight, offset if zone is None else zone
        except AmbiguousTimeError:
            raise
        except (ValueError, OverflowError) as error:
            if midnight := self._end_of_year(cells):
                return midnight
            raise ValueError(f"{' '.join(cells[i][:40] for i in self.columns)!r} is no time: {error}") from None
        return micros, offset, bare

    def _end_of_year(self, cells: Sequence[str]) -> Moment | None:
        """Read day 366 of a common year (367 of a leap year) at hour 0, which some write for its last midnight."""
        if "day_of_year" not in self.roles or not self.of_day:
            return None
        *year, day = (cells[index] for index in self.day_columns)
        try:
            if float(day) in (366, 367) and not any(reader(cells[index])[0] for index, reader in self.of_day):
                return self.read_day(*year, str(float(day) - 1))[0] + stamps.DAY_US, None, False
        except ValueError:
            pass
        return None

    def read_all(self, rows: Sequence[Sequence[str]]) -> list[Moment]:
        """Return the times of the rows, skipping rows whose time cannot be read."""
        moments = []
        for cells in rows:
            try:
                moments.append(self.read(cells))
            except (ValueError, IndexError):
                continue
        return moments


def _by_pattern(pattern: str, *cells: str) -> Moment:
    text = " ".join(cell.strip() for cell in cells)
    bare = not any(f"%{letter}" in pattern for letter in "HIXc")
    try:
        micros, offset, _ = stamps.of_datetime(datetime.strptime(text, pattern))
    except ValueError:
        at = max(text.rfind(" 24"), text.rfind("T24"))
        if at < 0:
            raise
        micros, offset, _ = stamps.of_datetime(datetime.strptime(f"{text[: at + 1]}00{text[at + 3 :]}", pattern))
        if micros % stamps.DAY_US:
            raise
        micros += stamps.DAY_US
    return micros, offset, bare
