"""The ``fit`` and ``models`` commands, and a live station whose tracker stops."""

import gzip

import numpy as np
import pandas as pd
import pytest

from tests.support import daily, data, made_up
from tests.support.mqtt import Peer
from tests.support.parts import stored
from tests.support.waiting import wait_for


@pytest.mark.slow
def test_fitting_listing_pinning_and_exporting(project):
    daily.import_table(project, made_up.PLACE_KEYS, made_up.daily_table(90)[["sunshine", "ghi"]])
    fitted = project.json("fit", "--station", "s", "--until", "2020-03-01", "--split", "random:0.6")
    family = fitted["families"]["daily_global"]
    best = family["models"][0]
    assert (fitted["station"], family["active"], best["test"]["n"]) == ("s", best["name"], 24)
    assert {"mbe", "rmse", "r2", "d", "aic", "position"} <= best["test"].keys() and best["by_sky"] and best["by_season"]
    assert "Active" in project.run("fit", "--station", "s", "--until", "2020-03-01").stdout

    pinned = project.json("models", "--station", "s", "--pin", "angstrom_prescott@frere")["families"]["daily_global"]
    assert pinned["versions"][0]["trained_to"] == "2020-03-01T00:00:00Z" and pinned["versions"][-1]["pinned"]
    days = project.export("s", "day")
    np.testing.assert_allclose(
        days.ghi_est_mj, days.ghi_extra_mj * (0.29 + 0.42 * days.sunshine / days.day_length), 1e-5
    )
    assert "withdrawn" in project.run("models", "--station", "s", "--rollback", "daily_global").stdout
    assert "months:2/3" in project.run("fit", "--station", "s", "--split", "half", expect=2).stderr
    assert "no version 'cowley@9'" in project.run("models", "--station", "s", "--pin", "cowley@9", expect=2).stderr


def test_the_catalogue_needs_no_configuration(project):
    assert "unreliable" in project.run("models").stdout
    listed = {(model["family"], model["name"]): model for model in project.json("models")}
    assert listed["daily_global", "bristow_campbell"]["presets"]["huayao"] == {"a": 0.78, "b": 0.11, "c": 0.97}


def test_estimates_take_over_from_a_stopped_tracker(real_data, project, mosquitto):
    """Cachoeira Paulista (INPE, SONDA): the service learns from 20 days of August; the tracker stops in September."""
    august, lines = (gzip.decompress(data.cachoeira_file(month).read_bytes()).decode().splitlines() for month in (8, 9))
    lines[: 20 * 1440] = august[: 20 * 1440]
    first, stop = 20 * 1440 + 11 * 60, 20 * 1440 + 13 * 60
    truth = data.cachoeira([9])[first : first + 6 * 60]
    messages = lines[first:stop]
    for line in lines[stop : first + len(truth)]:
        cells = line.split(";")
        cells[5:7] = "0.4", cells[4]  # no beam, and the shade has left the diffuse pyranometer
        messages.append(";".join(cells))
    project.configure(f"""
        [mqtt]
        url = "{mosquitto.url}"
        [schedule]
        refit = "2s"
        [stations.s]
        {data.CACHOEIRA}
        sources.logger = {{ type = "mqtt", topic = "logger" }}
    """)
    project.run("import", "--station", "s", project.write("history.csv", "\n".join(lines[:first]) + "\n"))
    with Peer(mosquitto.port) as peer:
        project.start()
        (model,) = wait_for(lambda: peer.documents("heliogate/s/model/minute_diffuse"), "the learned model")
        peer.publish("logger", messages)
        store = project.pipeline().store
        wait_for(lambda: stored(store, "s") == first + len(truth), "the records")
        wait_for(lambda: not store.query("SELECT 1 FROM pending WHERE task GLOB 'mqtt:*'"), "MQTT's backlog to empty")
        project.stop()
        peer.wait_until_offline()
    assert model["name"] == "fine_tuned" and model["test"]["rmse"] > 0 and "trees" not in model["coefficients"]

    minutes = pd.DataFrame(peer.documents("heliogate/s/minute")).groupby("time").nth(-1).set_index("time").sort_index()
    minutes = minutes.set_axis(pd.to_datetime(minutes.index)).reindex(truth.index[:-3])
    working, stopped, truth = minutes[:120], minutes[150:], truth[150:-3]
    assert set(working.dhi_best_source) == set(working.dni_best_source) == {"measured"}
    assert set(stopped.dhi_best_source) == set(stopped.dni_best_source) == {"model"}
    assert set(stopped.model) == {"fine_tuned@1"} and (stopped.dni == 0.4).all()
    for name in ("dhi", "dni"):
        assert (stopped[f"{name}_best"] - truth[name]).abs().mean() < 0.15 * (stopped[name] - truth[name]).abs().mean()
    assert peer.documents("heliogate/s/live")[-1]["dni_best_source"] == "model"
