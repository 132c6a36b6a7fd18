"""`check` on real days at Lyngby whose components are mapped wrongly."""

import pytest

from gateway.admin.check.data_checks import data_findings
from tests.support import data
from tests.support.feeding import feed


@pytest.fixture(scope="module")
def days(real_data):
    return data.lyngby(2016, [5]).iloc[: 6 * 1440].resample("10min").mean(numeric_only=True)


def finding(project, days, **columns):
    station = f"[stations.dtu]\ninterval = '10min'\n{data.LYNGBY.partition('channels')[0]}"
    pipeline = project.configure(station).pipeline()
    feed(pipeline, "dtu", days.index, {name: days.eval(column) for name, column in columns.items()})
    return {subject: found for subject, *found in data_findings(pipeline, "dtu")}.get("components dtu")


@pytest.mark.parametrize(
    ("columns", "verdict", "told"),
    [
        ({"ghi": "ghi", "dhi": "dhi", "dni": "dni"}, True, "they agree"),
        ({"ghi": "ghi", "dhi": "dni", "dni": "dhi"}, False, "dhi and dni seem to be swapped"),
        ({"ghi": "dhi", "dhi": "ghi"}, False, "ghi and dhi seem to be swapped"),
        ({"ghi": "dhi", "dhi": "dni", "dni": "ghi"}, False, "give ghi the column of dni, dhi the column of ghi"),
        ({"ghi": "ghi", "dhi": "dhi", "dni": "dni / 1000"}, False, "dni is 1000 times too small"),
        ({"ghi": "ghi", "dhi": "ghi", "dni": "dni * 0"}, True, "they agree"),  # a stopped tracker is for the alerts
        ({"ghi": "ghi", "dhi": "ghi", "dni": "dni * 0 + 900"}, None, "each one's column"),
        ({"ghi": "ghi * 0", "dhi": "dhi"}, None, "and the sensors"),
    ],
)
def test_a_mix_up_is_named_and_a_fault_is_not_taken_for_one(project, days, columns, verdict, told):
    ok, detail = finding(project, days, **columns)
    assert ok is verdict and told in detail


def test_ghi_alone_has_nothing_to_agree_with(project, days):
    assert finding(project, days, ghi="ghi") is None
