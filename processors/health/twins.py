"""A sensor that disagrees with its twins, or a tilted sensor that disagrees with its estimate.

A large difference is found within an hour. A small one, such as dirt, is found from the summaries of the days.
Both allow for the sensor's usual difference at each position of the sun.
"""

from collections.abc import Iterator, Mapping
from statistics import median

import numpy as np

from processors import side_by_side
from processors.arrays import DAY, HOUR, MINUTE, Bools, Floats, Frame
from processors.channels import ChannelTable
from processors.columns import COMPONENTS
from processors.health import messages, reference, twin_rows
from processors.health.memory import INFO, WARNING, Memory, Rule, Verdict, share
from processors.health.review import Review
from processors.health.screening import Screened
from processors.health.summary import Day, series
from processors.health.twin_rows import OVERCAST, PLACES, Group
from processors.site import Site

_KNOWN, _UNKNOWN, _PLANE = (0.05, 10), (0.12, 15), (0.25, 40)
"""The allowed difference, as a share and in W/m²: with and without a usual ratio, and from a plane's estimate."""
_LIT = 60.0
_DRIFT, _PLANE_DRIFT, _GRADUAL = 0.015, 0.07, 0.035
"""The change that is reported, for twins and for a plane; and the largest first change that counts as gradual."""
_WITNESS = "*"
_COMPONENT_FAULTS = ("tracker", "closure", "stuck", "impossible", "clock", "tilt", "drift")


def _compared(screened: Screened) -> Iterator[Group]:
    if screened.table.twins or screened.table.planes:
        yield from (group for group in twin_rows.groups(screened) if len(group.names) > 1 or group.channel.is_plane)


def watch(memory: Memory, screened: Screened, step: int, site: Site) -> dict[str, Bools]:
    """Compares the rows. Returns, for each sensor, those in which it is the one that disagrees."""
    found: dict[str, Bools] = {}
    for group in _compared(screened):
        found |= _watch_group(memory, screened, group, step, site)
    return found


def _watch_group(memory: Memory, screened: Screened, group: Group, step: int, site: Site) -> dict[str, Bools]:
    rows, table, is_alone = screened.rows, screened.table, len(group.names) == 1
    place = twin_rows.places(rows, site)
    values, is_known = twin_rows.as_usual(group, memory, place)
    # A sensor that is known to drift has no vote, and needs no second alert.
    values[[bool((slow := memory.open(f"disagreement/slow {name}")) and slow.channel) for name in group.names]] = np.nan
    highest, witness = side_by_side.highest_of(values), group.witness
    if group.channel.measures == "ghi":
        clear = reference.clear_ghi(rows, site) * (memory.level or 1)
        is_cloudless = (rows["clear_sky"] == 1) | (
            (np.abs(highest / np.maximum(clear, 1) - 1) < 0.05) & (step > MINUTE)
        )
        witness = np.where(np.isnan(witness) & is_cloudless & (np.ptp(values, axis=0) > 0.1 * clear), clear, witness)
    expected = group.witness if is_alone else side_by_side.agreed(values, witness)
    if group.channel.is_light:
        shares = np.where(is_known[:, None], _KNOWN, _UNKNOWN) if not is_alone else np.array([_PLANE])
        level = np.fmax(highest, expected)
        tolerance = np.where((place >= 0) & (level > _LIT), shares[:, 0] * level + shares[:, 1], np.nan)
        tolerance += _from_white_ground(group, rows) if is_alone else 0
    else:
        tolerance = np.full(len(place), side_by_side.TOLERANCES[group.channel.measures])
    spread = np.where((values == values).sum(axis=0) > 1, highest + side_by_side.highest_of(-values), np.nan)
    minutes, found = (45 if group.channel.is_light and not is_alone else 240), {}
    rule = Rule(lasting=6, linger=2 * HOUR, recurs=True)
    for name, own in zip(group.names, values, strict=True):
        difference = np.where(np.isnan(expected) & (spread < tolerance / 2), 0 * own, own - expected)
        found[name] = is_off = np.abs(difference) > tolerance
        if is_alone and memory.troubled(_COMPONENT_FAULTS, int(rows["time"][0]) - DAY):
            continue

        def judge(row: int, lasting: bool, name: str = name, own: Floats = own) -> Verdict:
            others = [each for each in group.names if each != name]
            severity = INFO if (memory.frosty or is_alone) and not lasting else WARNING
            return Verdict(name, severity, messages.disagreement(table, name, others, own[row], expected[row]))

        weight = np.where(twin_rows.looks_shaded(group, own, expected, rows), 0.25, 1) * share(step, minutes, 3)
        agrees = (np.abs(difference) < tolerance / 2) * share(step, 60)
        memory.feed(f"disagreement/{name}", rows["time"], step, is_off * weight - agrees, agrees, judge, rule)
    if not is_alone:
        _watch_undecided(
            memory, screened, group, values, (spread > tolerance) & np.isnan(expected), spread < tolerance / 2, step
        )
    return found


def _from_white_ground(group: Group, rows: Frame) -> Floats:
    """Returns the most that the ground can add to a plane, in W/m². The estimate knows this part least well."""
    reflected: Floats = np.maximum(rows["ghi_best"], 0) * (1 - np.cos(np.radians(group.channel.tilt or 0))) / 2
    return reflected


def _watch_undecided(
    memory: Memory, screened: Screened, group: Group, values: Floats, apart: Bools, together: Bools, step: int
) -> None:
    """Reports two sensors that differ while nothing shows which is wrong. It ends when one of them is named."""
    key, time = f"disagreement/{group.names[0]}{_WITNESS}", screened.rows["time"]
    raised = [latch.raised for name in group.names if (latch := memory.open(f"disagreement/{name}")) and latch.raised]
    before = time < min(raised, default=np.inf)

    def judge(row: int, lasting: bool) -> Verdict:
        readings = {name: value for name, value in zip(group.names, values[:, row], strict=True) if value == value}
        severity = INFO if memory.frosty and not lasting else WARNING
        return Verdict(None, severity, messages.undecided(screened.table, readings))

    agrees = (together & before) * share(step, 60)
    evidence = (apart & before) * share(step, 120 if group.channel.is_light else 240, 3) - agrees
    memory.feed(key, time, step, evidence, agrees, judge, Rule(lasting=3, linger=2 * HOUR, recurs=True))
    if raised:
        memory.latches.pop(key, None)


def figures(screened: Screened, step: int, site: Site) -> Iterator[tuple[str, float]]:
    """Yields each sensor's median difference from its group at each place. For light it is a logarithm."""
    for group in _compared(screened):
        place, is_light = twin_rows.places(screened.rows, site), group.channel.is_light
        values = np.vstack([group.values, group.witness])
        if len(group.names) == 1:  # only with the sun in front of a plane is its estimate good to a few per cent
            rows = screened.rows
            is_sure = (place != OVERCAST) & (rows["zenith"] < 70) & (rows["dni_best"] > 500)
            is_sure &= (group.witness > 0.8 * rows["ghi_best"]) & (group.witness > 4 * _from_white_ground(group, rows))
            values[-1, ~is_sure] = np.nan
        if is_light:
            values = np.log(np.where(values > (250 if group.channel.measures == "dni" else _LIT), values, np.nan))
        has_twins = (values[:-1] == values[:-1]).sum(axis=0) > 1
        centre = np.where(has_twins, side_by_side.median_of(values[:-1]), np.nan) if len(values) > 2 else values[-1]
        for name, own in zip((*group.names, group.names[0] + _WITNESS), values - centre, strict=True):
            for number in PLACES:
                if len(known := own[(place == number) & (own == own)]) >= max(15 * MINUTE / step, 2):
                    yield _figure(name, number), float(np.median(known))


def _figure(name: str, place: int) -> str:
    return f"twin_{place}_{name}"


def _usual(days: list[Day], name: str) -> dict[str, float]:
    """The medians of the oldest days that have each figure, so that a slow change does not become the usual."""
    found = {_figure(name, place): series(days, _figure(name, place))[:5] for place in PLACES}
    return {figure: median(values) for figure, values in found.items() if values}


def _change(day: Day, name: str, usual: Mapping[str, float]) -> float | None:
    names = (_figure(name, place) for place in PLACES)
    changes = [day.figures[each] - usual[each] for each in names if each in day.figures and each in usual]
    return median(changes) if changes else None


def weigh_day(review: Review, table: ChannelTable) -> bool:
    """Looks for slow changes, and updates the usual differences. Returns whether GHI, DHI or DNI is affected."""
    memory, start = review.memory, review.day.start
    paired = {name for names in table.twins.values() for name in names}
    for names in (*table.twins.values(), *((each.name,) for each in table.planes if each.name not in paired)):
        troubled = [f"troubled_{name}" for name in names]
        days = [
            day for day in review.earlier if day.start >= start - 30 * DAY and day.figures.keys().isdisjoint(troubled)
        ]
        latches = [latch for name in names if (latch := memory.open(f"disagreement/slow {name}"))]
        usual = {key: value for name in (*names, names[0] + _WITNESS) for key, value in _usual(days, name).items()}
        usual = latches[0].baseline if latches else usual
        is_large = any(memory.open(f"disagreement/{name}{end}") for name in names for end in ("", _WITNESS))
        if table[names[0]].is_light and not is_large:
            _watch_drift(review, table, names, usual)
        for name in names:
            if any(memory.open(f"disagreement/{cause}") for cause in (name, name + _WITNESS, f"slow {name}")):
                review.day.figures[f"troubled_{name}"] = 1
        is_healthy = review.day.figures.keys().isdisjoint(troubled)
        for name in names if is_healthy else ():
            own = _usual([*days, review.day], name)
            if own:
                memory.twins[name] = [own.get(_figure(name, place)) for place in PLACES]
    return any(f"troubled_{name}" in review.day.figures for name in COMPONENTS)


def _losses(day: Day, names: tuple[str, ...], usual: Mapping[str, float]) -> dict[str, float]:
    """Returns the share that each sensor has lost against the others. A gain is negative."""
    changes = {name: change for name in names if (change := _change(day, name, usual)) is not None}
    if len(names) == 1 or len(changes) > 2:
        centre = median(changes.values()) if len(changes) > 2 else 0
        return {name: centre - change for name, change in changes.items()}
    if len(changes) < 2:
        return {}
    lower, higher = sorted(changes, key=changes.__getitem__)
    gap, witness = changes[higher] - changes[lower], _change(day, names[0] + _WITNESS, usual)
    # Dirt and age only lower a reading. So the sensor that has risen is blamed only if closure is clear about it.
    has_risen = witness is not None and gap > _GRADUAL / 2 and abs(witness - changes[lower]) < gap / 5
    return {lower: 0.0, higher: -gap} if has_risen else {lower: gap, higher: 0.0}


def _watch_drift(review: Review, table: ChannelTable, names: tuple[str, ...], usual: Mapping[str, float]) -> None:
    memory, is_alone = review.memory, len(names) == 1
    if is_alone and (memory.frosty or memory.troubled(_COMPONENT_FAULTS, review.day.start - DAY)):
        return
    limit = _PLANE_DRIFT if is_alone else _DRIFT
    for name, loss in _losses(review.day, names, usual).items():
        key = f"disagreement/slow {name}"

        def judge(lasting: bool, name: str = name, loss: float = loss, key: str = key) -> Verdict:
            start = memory.latches[key].start
            for day in reversed(review.earlier):
                if day.start < start and abs(_losses(day, names, usual).get(name, limit)) < limit / 4:
                    break
                start = min(start, day.start)
            is_sudden = (
                len(names) == 2 and abs(loss) > _GRADUAL and _change(review.day, names[0] + _WITNESS, usual) is None
            )
            severity = INFO if (memory.frosty or is_alone) and not lasting else WARNING
            others = [each for each in names if each != name]
            message = messages.twin_drift(table, name, others, loss, is_sudden)
            return Verdict(None if is_sudden else name, severity, message, start, usual)

        if abs(loss) > limit / 2:
            weight = 0.65 if abs(loss) > limit else min(0.4, max(0.6 - memory.score(key), 1e-3))
            review.weigh(key, weight / (1 + is_alone), judge, Rule(lasting=3))
        else:
            review.weigh(key, -1 / 2, judge, recovery=1 if abs(loss) < limit / 3 else 1 / 2)
