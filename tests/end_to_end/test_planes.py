"""Tilted planes at Ny-Ålesund (A. Garreau, UNIS), a station with GHI alone, and a simulated mast."""

import re

import numpy as np
import pytest

from gateway.simulator.faults import Fault
from gateway.simulator.logger import SimulatedLogger
from tests.support import data
from tests.support.first_steps import command, document, exported
from tests.support.showing import moment

pytestmark = pytest.mark.slow
SVALBARD = data.FOLDER / "svalbard" / "GLOB_data_10min_2025.nc"
ERBS_AND_PEREZ = {"s_45": 18, "w_45": 23, "e_90": 30}
"""The relative RMSE in % of pvlib's Erbs and Perez models with the measured albedo."""


def test_ny_alesunds_planes_are_estimated_better_than_by_erbs_and_a_wrong_azimuth_is_corrected(project):
    command(project, "init", SVALBARD, "--station", "s")
    lines = project.config.read_text("utf-8").splitlines()
    kept = [line for line in lines if "poa_global" not in line or line.partition(" ")[0] in ERBS_AND_PEREZ]
    project.config.write_text("\n".join(kept), "utf-8")
    command(project, "import", "--station", "s", SVALBARD)
    rows = exported(project).query("zenith < 80")
    for name, limit in ERBS_AND_PEREZ.items():
        both = rows[[name, f"{name}_est"]].dropna()
        error = 100 * np.sqrt(((both[name] - both[f"{name}_est"]) ** 2).mean()) / both[name].mean()
        print(name, len(both), error)
        assert len(both) > 5000 and error < limit
    assert not [each for each in document(project, "alerts") if each["channel"] in ("s_45", "w_45")]
    assert command(project, "check").count("its tilt and azimuth fit") == 3

    project.config.write_text("\n".join(kept).replace("azimuth = 270.0", "azimuth = 200.0"), "utf-8")
    tilt, azimuth = re.search(
        r"w_45: .* tilt = (\d+), azimuth = (\d+) would", command(project, "check", expect=1)
    ).groups()
    assert abs(int(tilt) - 45) < 12 and abs(int(azimuth) - 270) < 10


def test_a_simulated_mast_has_no_alert_until_it_has_dew(project):
    extra = 'channels.ghi_2 = { column = "GHI2_Avg", measures = "ghi" }\n'
    extra += 'channels.north = { column = "POA_Avg", measures = "poa_global", tilt = 20, azimuth = 0 }\n'
    project.configure(f"[stations.s]\n{data.SIMULATED}{extra}")
    logger = SimulatedLogger(faults=[Fault("dew", moment("2021-03-20"), 2**40)], has_mast=True)
    rows = logger.rows(moment("2021-03-01"), moment("2021-03-23"))
    command(
        project, "import", "--station", "s", project.write("s.dat", logger.header() + b"".join(dict(rows).values()))
    )
    alerts = document(project, "alerts")
    assert {(each["kind"], each["channel"]) for each in alerts} == {("dew", "ghi")} and alerts[0][
        "start"
    ] > "2021-03-20"
    rows = exported(project)
    wet = rows[rows.ghi_flags.fillna("").str.contains("dew")]
    assert len(wet) > 150 and set(wet.ghi_qc) == {"bad"} and set(wet.ghi_best_channel) == {"ghi_2"}
