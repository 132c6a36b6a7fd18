import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from gateway.alerts import checkpoints, diagnosis
from gateway.common.errors import GatewayError
from gateway.common.spans import EVERYTHING
from gateway.ingest.admission import retry_quarantined
from gateway.store import derived, pending, rejects, schema, state
from gateway.store.database import FORMAT, Store
from tests.gateway.store import format_fixture as fixture
from tests.support.first_steps import command, exported


def tables(store):
    return sorted(store.query("SELECT name, sql FROM sqlite_master WHERE sql IS NOT NULL"))


def test_only_the_newest_format_may_lack_a_saved_store():
    assert all(fixture.path(number).exists() for number in range(1, FORMAT))


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_store_of_each_format_opens_with_all_its_contents(project, tmp_path, number):
    (project.folder / "data").mkdir()
    project.write("data/heliogate.db", fixture.content(number, tmp_path / "unreleased"))
    pipeline = project.configure(fixture.STATION).pipeline()
    store = pipeline.store
    assert tables(store) == tables(Store(tmp_path / "new")), "a released format has changed: add a migration instead"

    assert retry_quarantined(pipeline).stored == 1
    minutes = pipeline.frame("huayao", "minute")
    sent = [float(line.split(b",")[2]) for line in fixture.rows()]
    np.testing.assert_array_equal(minutes["time"], fixture.START + fixture.STEP * np.arange(len(sent)))
    np.testing.assert_array_equal(minutes["ghi"], sent)
    start, end = (pd.Timestamp(moment).timestamp() for moment in fixture.FLAGGED)
    flagged = (minutes["time"] >= start) & (minutes["time"] < end)
    assert (minutes["ghi_best"][flagged] != minutes["ghi"][flagged]).tolist() == [True] * 3
    assert len(derived.read(store, "huayao", "day", EVERYTHING)["time"]) == fixture.DAYS
    assert store.query("SELECT count(*) FROM model_versions") > [(0,)]
    assert [reject.content for reject in rejects.newest(store, "huayao", 9)] == [b"junk"]
    assert pending.claims(store, "influxdb:minute")

    reached = checkpoints.progress(store, "huayao").cursor
    assert reached > fixture.START and len(checkpoints.summaries(store, "huayao", EVERYTHING)) == fixture.DAYS
    diagnosis.catch_up(pipeline, "huayao")
    assert checkpoints.progress(store, "huayao").cursor == minutes["time"][-1] + fixture.STEP > reached


def test_records_of_the_first_format_can_be_withdrawn_by_range(project, tmp_path):
    (project.folder / "data").mkdir()
    project.write("data/heliogate.db", fixture.content(1, tmp_path))
    before = exported(project.configure(fixture.STATION), "huayao")
    day = ("records", "--station", "huayao", "--from", "2021-06-10", "--to", "2021-06-11")
    assert command(project, *day, "--withdraw").startswith("72 record(s) withdrawn")
    assert len(exported(project, "huayao")) == len(before) - 72
    command(project, *day, "--restore")
    measured = ["ghi", "dhi", "dni", "ghi_qc"]
    pd.testing.assert_frame_equal(exported(project, "huayao")[measured], before[measured])


@pytest.fixture
def old(tmp_path):
    store = Store(tmp_path / "data")
    state.put(store, "kept", "", 1)
    return store


@pytest.fixture
def add_format(tmp_path, monkeypatch):
    def add(script):
        folder = tmp_path / str(len(schema.MIGRATIONS) + 1)
        folder.mkdir()
        (folder / "step.sql").write_text(script)
        monkeypatch.setattr(schema, "MIGRATIONS", [*schema.MIGRATIONS, folder])

    return add


def test_migrations_run_once_and_in_order_and_keep_the_store_s_identity(old, add_format):
    identity = state.get(old, "store_id")
    add_format("CREATE TABLE added (x);")
    add_format("INSERT INTO added SELECT value FROM state WHERE key = 'kept';")
    Store(old.folder)
    new = Store(old.folder)
    assert new.query("SELECT x, user_version FROM added, pragma_user_version") == [("1", FORMAT + 2)]
    assert state.get(new, "store_id") == identity


def test_a_migration_that_fails_leaves_the_old_format_whole(old, add_format):
    add_format("DELETE FROM state;")
    add_format("INSERT INTO missing VALUES (1);")
    with pytest.raises(GatewayError, match="no such table"):
        Store(old.folder)
    assert state.get(old, "kept") == 1 and old.query("PRAGMA user_version") == [(FORMAT,)]


def test_a_store_is_not_migrated_under_a_running_service(old, add_format):
    add_format("DELETE FROM state;")
    with old.exclusively("run"), pytest.raises(GatewayError, match="an older heliogate is running"):
        Store(old.folder)
    assert state.get(old, "kept") == 1


def test_a_newer_format_is_refused_and_left_alone(old):
    old.close()
    with closing(sqlite3.connect(old.path)) as connection:
        connection.execute(f"PRAGMA user_version = {FORMAT + 1}")
    before = old.path.read_bytes()
    with pytest.raises(GatewayError, match=f"newer format {FORMAT + 1}.*upgrade"):
        Store(old.folder)
    assert old.path.read_bytes() == before
