"""The training command's parts, and that the product gives the estimates that the model card scores."""

import numpy as np
import pandas as pd
import pvlib
import pytest

from processors.frames import process
from processors.models import pretrained, pretrained_network
from training import learning, samples, scoring, stations

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def measured(real_data):
    return {station.name: station for station in stations.read(real_data)}


def error_over_erbs(trial):
    return np.linalg.norm(trial.kd * trial.ghi - trial.dhi) / np.linalg.norm(trial.erbs - trial.dhi)


def test_a_short_training_is_repeatable_and_beats_erbs_at_another_station(measured):
    first, second = (learning.learn([samples.for_training(measured["Lanyu"], 0)], 1000) for _ in range(2))
    np.testing.assert_equal(first.layers, second.layers)
    assert error_over_erbs(scoring.trials(first, measured["Madison"])[0]) < 0.8


def test_at_alamosa_the_product_gives_the_scored_estimates_and_beats_erbs(measured, real_data):
    station = measured["Alamosa"]
    table = pvlib.iotools.read_surfrad(real_data / "archives/surfrad-slv16001.dat")[0]
    rows = process(table[["ghi"]], station.site, stamp="end").query("zenith < 85 and ghi > 20")
    truth = table.dhi.shift(-1, "min").reindex(rows.index)
    erbs = pvlib.irradiance.erbs(rows.ghi, rows.zenith, rows.index).dhi
    assert np.linalg.norm(rows.dhi_est - truth) < 0.5 * np.linalg.norm(erbs - truth)

    trial = scoring.trials(pretrained_network.load(pretrained.WEIGHTS), station)[0]
    scored = pd.Series(trial.kd * trial.ghi).median()
    assert rows.dhi_est.median() == pytest.approx(scored, rel=0.01)
