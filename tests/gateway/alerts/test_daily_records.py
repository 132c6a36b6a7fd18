"""A station with one record a day."""

import numpy as np
import pandas as pd

from gateway.processing import maintenance
from tests.support.alerts import STATION, diagnosed
from tests.support.faults import at
from tests.support.feeding import feed


def test_gaps_and_impossible_and_stuck_values_are_found_and_revised(project):
    pipeline = project.configure(STATION + 'interval = "1d"\n').pipeline()
    days, ghi = pd.date_range("2021-06-01", periods=60), np.random.default_rng(0).uniform(120, 260, 60)
    ghi[5], ghi[20:24], ghi[50:] = 900, 900, 200
    is_late = (days >= "2021-07-05") & (days < "2021-07-15")
    feed(pipeline, "s", days[~is_late], {"ghi": ghi[~is_late]})

    def found():
        return [(each["kind"], each["start"][5:10], (each["end"] or "")[5:10]) for each in diagnosed(pipeline)]

    assert found() == [("impossible", "06-21", "06-25"), ("gap", "07-05", "07-15"), ("stuck", "07-21", "")]
    feed(pipeline, "s", days[is_late], {"ghi": ghi[is_late]})
    maintenance.add(pipeline.store, "s", (at("2021-06-21"), at("2021-06-26")), "calibration")
    assert found() == [("stuck", "07-21", "")]
