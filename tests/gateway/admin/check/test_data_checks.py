"""`check` on ten real days at Lyngby, with one thing wrong at a time."""

import pytest

from gateway.admin.check.data_checks import data_findings
from tests.support import data
from tests.support.feeding import feed


@pytest.fixture(scope="module")
def days(real_data):
    return data.lyngby(2016, [5]).iloc[: 10 * 1440]


def failures(project, days, old="", new=""):
    station = f"[stations.dtu]\n{data.LYNGBY.partition('channels')[0]}".replace(old, new)
    pipeline = project.configure(station).pipeline()
    feed(pipeline, "dtu", days.index, {"ghi": days.ghi})
    found = list(data_findings(pipeline, "dtu"))
    assert all(ok is not None for _, ok, _ in found)
    return " ".join(detail for _, ok, detail in found if not ok)


def test_the_right_configuration_passes(project, days):
    assert failures(project, days) == ""


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ('"UTC"', '"+01:00"', "earlier than the sun would bring it: check timezone"),
        (
            '"UTC"',
            '"-05:00"',
            "h later than the sun would bring it: check timezone (the clock's would be that much further east",
        ),
        ("longitude = ", "longitude = -", "the sign of longitude (12.5251 would fit)"),
        ("latitude = ", "latitude = -", "does not suit the latitude"),
        ('stamp = "start"', 'interval = "10s"', 'set interval = "1min"'),
    ],
)
def test_each_mistake_is_named(project, days, old, new, told):
    assert told in failures(project, days, old, new)


def test_with_no_daylight_nothing_is_claimed(project, days):
    pipeline = project.configure(f"[stations.dtu]\n{data.LYNGBY}").pipeline()
    assert [ok for _, ok, _ in data_findings(pipeline, "dtu")] == [None]
    feed(pipeline, "dtu", days.index[:60], {"GHI": days.ghi[:60]})
    assert False not in [ok for _, ok, _ in data_findings(pipeline, "dtu")]
