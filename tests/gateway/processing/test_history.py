"""Each message about a change prints a ``history`` entry. Pasting it must give the right result."""

from dataclasses import replace

import pandas as pd
import pytest

from gateway.common.errors import UsageError
from gateway.simulator.weather import HUANCAYO
from tests.support.first_steps import all_output, command, document, exported, paste
from tests.support.station_files import EVERY_TEN_MINUTES, STATION, assert_same, fresh, load, table


def clock_alerts(project, station="s"):
    return [alert for alert in document(project, "alerts", "--station", station) if alert["kind"] == "clock"]


@pytest.mark.parametrize("configured", [EVERY_TEN_MINUTES, STATION])
def test_a_logger_goes_from_ten_minutes_to_one(project, configured):
    slow, fast = table(0, 2, 10), table(2, 2)
    project.configure(configured)
    load(project, slow)
    said = load(project, fast) + all_output(project, "check", expect=1)
    assert paste(project, said) == 1
    assert "FAILED" not in all_output(project, "check")
    days = exported(project, level="day")
    truth = pd.concat(
        [exported(fresh(project, *each), level="day") for each in ((EVERY_TEN_MINUTES, slow), (STATION, fast))]
    )
    assert days.ghi_mj.tolist() == pytest.approx(truth.ghi_mj.tolist(), abs=0.001) and len(days) == 4


@pytest.mark.parametrize("mapped", ["GHI", "SWin_Avg"])
def test_a_renamed_column(project, mapped):
    before, after = table(0, 1, 10), table(1, 1, 10)
    project.configure(EVERY_TEN_MINUTES.replace('"GHI"', f'"{mapped}"'))
    load(project, before)
    assert paste(project, load(project, after.rename(columns={"GHI": "SWin_Avg"}))) == 1
    assert_same(project, fresh(project, EVERY_TEN_MINUTES, before, after))
    assert "FAILED" not in all_output(project, "check")


def test_columns_that_changed_their_order_in_rows_with_no_header(project):
    rows = table(0, 8, 10)
    project.configure(EVERY_TEN_MINUTES + 'columns = ["TIMESTAMP", "GHI", "DHI", "DNI"]')
    load(project, rows[:576].to_csv(header=False) + rows[576:][["DHI", "GHI", "DNI"]].to_csv(header=False))
    assert paste(project, all_output(project, "check", expect=1)) == 1
    assert_same(project, fresh(project, EVERY_TEN_MINUTES, rows))


def test_an_entry_can_list_the_columns_in_their_order(project):
    rows = table(0, 2, 10)
    entry = '[[stations.s.history]]\nfrom = 2021-06-02T00:10:00\ncolumns = ["TIMESTAMP", "DNI", "GHI", "DHI"]'
    project.configure(f'{EVERY_TEN_MINUTES}columns = ["TIMESTAMP", "GHI", "DHI", "DNI"]\n{entry}')
    load(project, rows[:144].to_csv(header=False) + rows[144:][["DNI", "GHI", "DHI"]].to_csv(header=False))
    assert_same(project, fresh(project, EVERY_TEN_MINUTES, rows))


def test_a_moved_station_keeps_its_old_days(project):
    moved = EVERY_TEN_MINUTES.replace("-12.04", "-16.4").replace("3350", "2300")
    here, there = table(0, 2, 10), table(2, 2, 10, replace(HUANCAYO, latitude=-16.4, altitude=2300))
    load(project.configure(EVERY_TEN_MINUTES), here)
    before = exported(project, level="day")
    said = load(project.configure(moved), there)
    assert "latitude = -12.04" in all_output(project, "check") and paste(project, said) == 1
    days, columns = exported(project, level="day"), ["ghi_mj", "ghi_extra_mj", "kt"]
    pd.testing.assert_frame_equal(days[columns][:2], before[columns])
    pd.testing.assert_frame_equal(days[columns][2:], exported(fresh(project, moved, there), level="day")[columns])
    assert "[[stations" not in all_output(project, "check")


@pytest.mark.parametrize("minutes", [60, -60, 40])
def test_a_clock_that_was_wrong_for_six_days_of_eighteen(project, minutes):
    rows = table(0, 18, 10)
    parts = [rows[: 6 * 144 + 70], rows[6 * 144 + 70 : 12 * 144 + 50].shift(minutes, "min"), rows[12 * 144 + 50 :]]
    load(project.configure(EVERY_TEN_MINUTES), pd.concat(parts))
    assert len(clock_alerts(project)) == 1
    assert paste(project, command(project, "alerts")) == 1
    assert clock_alerts(project) == []
    assert_same(project, fresh(project, EVERY_TEN_MINUTES, rows))


def test_a_clock_that_drifts(project):
    rows = table(0, 40, 2)
    true = rows.index + (rows.index - rows.index[0]) * (-24 / 1440 / 40)  # the clock gains 24 minutes in 40 days
    drifting = rows.reindex(true, method="nearest").set_axis(rows.index)
    load(project.configure(f'{STATION}interval = "2min"\n'), drifting)
    (alert,) = clock_alerts(project)
    assert 'clock_error = ["' in alert["message"] and paste(project, alert["message"]) == 1
    assert clock_alerts(project) == []
    noon = exported(project).ghi.loc["2021-07-08T12:30":"2021-07-08T13:00"].mean()
    assert noon == pytest.approx(rows.GHI["2021-07-08 07:32":"2021-07-08 08:00"].mean(), rel=0.04)


def test_a_file_in_another_zone(project):
    rows = table(0, 2, 10)
    load(project.configure(EVERY_TEN_MINUTES), rows[:144])
    assert paste(project, load(project, rows[144:].shift(5, "h").rename_axis("Time (UTC)"))) == 1
    assert_same(project, fresh(project, EVERY_TEN_MINUTES, rows))


@pytest.mark.slow
def test_the_pasted_entries_remove_the_clock_alerts_at_temixco(project, real_data):
    project.configure(
        '[stations.s]\nlatitude = 18.853\nlongitude = -99.225\naltitude = 1250\ntimezone = "-06:00"\n'
        'interval = "10min"\ndate_order = "day-first"\n'
        'channels = { ghi = "I_glo_Avg", dni = "I_dir_Avg", dhi = "I_dif_Avg" }'
    )
    command(project, "import", "--station", "s", *sorted(real_data.glob("temixco/201[23]_ESOLMET.csv.gz")))
    said = command(project, "alerts")
    assert paste(project, said) >= 1 and "from = 2012-04-" in said and "to = 2013-10-2" in said
    assert clock_alerts(project) == []


@pytest.mark.parametrize(
    ("entry", "problem"),
    [
        ("from = 2021-01-02\nto = 2021-01-01\nstamp = 'end'", "'to' must be later"),
        ("from = 2021-01-02", "changes nothing"),
        ("clock_error = ['0s', '+7min']", "needs both 'from' and 'to'"),
        ("clock_error = 'an hour'", "is not a clock error"),
    ],
)
def test_a_wrong_entry_is_explained(project, entry, problem):
    with pytest.raises(UsageError, match=problem):
        project.configure(f"{STATION}[[stations.s.history]]\n{entry}").pipeline()
