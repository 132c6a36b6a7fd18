import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from gateway.common.errors import GatewayError
from gateway.store import backup as copies
from gateway.store.database import Store
from tests.support.parts import NOON, SITE, feed_minutes, stored, without_privilege


@pytest.fixture
def pipeline(project):
    pipeline = project.configure(f"[stations.a]\n{SITE}").pipeline()
    feed_minutes(pipeline, "a", 3000)
    return pipeline


def dump(path):
    with closing(sqlite3.connect(path)) as connection:
        return [line for line in connection.iterdump() if "'restored'" not in line]  # the mark that every copy gets


@pytest.mark.slow
def test_a_backup_restores_to_an_equal_store_and_the_replaced_one_is_kept(project, pipeline):
    before = dump(pipeline.store.path)
    with pipeline.store.exclusively("run"):
        backup = project.run("backup").stdout.strip()
        assert "stop it first" in project.run("backup", "--restore", backup, expect=1).stderr
    assert "--force" in project.run("backup", backup, expect=2).stderr
    feed_minutes(pipeline, "a", 5, NOON - pd.Timedelta(days=1))  # and stays in the log, as after a crash
    Path(backup).parent.chmod(0o555)
    without_privilege(project).run("backup", "--restore", backup)
    assert dump(pipeline.store.path) == before
    (aside,) = pipeline.store.folder.glob("replaced-*")
    assert stored(Store(aside), "a") == 3005


def test_each_copy_made_under_constant_writing_is_of_one_moment(pipeline, tmp_path):
    done = threading.Event()

    def write():
        minute = 3000
        while not done.is_set():
            feed_minutes(pipeline, "a", 1, NOON + pd.Timedelta(minutes=(minute := minute + 1)))

    writer = threading.Thread(target=write)
    writer.start()
    counts = set()
    try:
        while len(counts) < 5:
            copies.back_up(pipeline.store.folder, tmp_path / "copy" / "heliogate.db")
            with closing(Store(tmp_path / "copy")) as copy:
                counts.add(count := stored(copy, "a"))
                assert copy.query("SELECT count(*) FROM loose_records") == [(count - 3000,)]
    finally:
        done.set()
        writer.join()


def test_damage_spoils_neither_an_older_backup_nor_the_store(pipeline, tmp_path):
    store, backup, bad = pipeline.store, tmp_path / "backup.db", tmp_path / "bad" / "heliogate.db"
    copies.back_up(store.folder, backup)
    sound = backup.read_bytes()
    bad.parent.mkdir()
    bad.write_bytes(sound[:-8192] + b"\xff" * 8192)
    for attempt in (lambda: copies.back_up(bad.parent, backup), lambda: copies.restore(store.folder, bad)):
        with pytest.raises(GatewayError, match="is damaged"):
            attempt()
    assert backup.read_bytes() == sound and stored(Store(store.folder), "a") == 3000
    assert not list(tmp_path.rglob("*.partial*"))


def test_the_store_is_never_its_own_backup_and_is_not_made_by_one(pipeline, tmp_path):
    pipeline.store.close()
    with pytest.raises(GatewayError, match="in use"):
        copies.back_up(pipeline.store.folder, pipeline.store.path)
    with pytest.raises(GatewayError, match="no store"):
        copies.back_up(tmp_path / "nowhere", tmp_path / "backup.db")
    assert not (tmp_path / "nowhere").exists()
