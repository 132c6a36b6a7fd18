"""Faults under a flowing replay, and then the same replay undisturbed.

The seed fixes the faults, their order and the statements at which processes die. Thread timing it cannot fix.
"""

import random
import sqlite3
import time
from collections import Counter
from contextlib import ExitStack, closing
from dataclasses import dataclass

import psutil

from gateway.store import layouts, pending, state
from gateway.store.database import FORMAT
from tests.campaign import verdict
from tests.campaign.child import Trap
from tests.campaign.faults import FAULTS, influxdb_down
from tests.campaign.loggers import lines
from tests.campaign.rig import PATIENCE, Rig
from tests.support.parts import stored
from tests.support.waiting import wait_for
from tests.support.web_logger import toa5

# The threads to die in, and the most statements to wait for.
TRAPS = {
    "ingesting": (("store",), 200),
    "rolling up": (("hourly job", "daily job"), 25),
    "delivering to InfluxDB": (("influxdb",), 12),
    "delivering to MQTT": (("mqtt output",), 40),
}
MIGRATION = """
CREATE TABLE moved (layout INTEGER NOT NULL, time INTEGER NOT NULL, rank INTEGER NOT NULL, numbers BLOB NOT NULL,
    texts TEXT NOT NULL, PRIMARY KEY (layout, time, rank)) WITHOUT ROWID;
INSERT INTO moved SELECT * FROM loose_records;
DROP TABLE loose_records;
ALTER TABLE moved RENAME TO loose_records;
"""
"""A made-up next format: it moves the newest records to another table."""


@dataclass(frozen=True)
class Plan:
    days: int
    outage_days: int
    archive_days: int
    kills: int
    """Under the flow. Those while migrating and refitting come on top."""
    fit_kills: int
    alone: tuple[str, ...]


LONG = Plan(days=14, outage_days=3, archive_days=31, kills=300, fit_kills=12, alone=tuple(FAULTS))
SHORT = Plan(days=2, outage_days=0, archive_days=14, kills=12, fit_kills=2, alone=("disk full", "clock in 1970"))


class Campaign:
    def __init__(self, folder, plan, seed, tell=print):
        self._folder, self._plan, self._tell = folder, plan, tell
        self._random = random.Random(seed)
        self._minutes = plan.days * 1440
        self._step = (plan.days - plan.outage_days) * 1440 // (plan.kills + len(plan.alone) + 8)
        self._archive = folder / "archive.csv"
        self._until = f"2017-09-{plan.archive_days - 2:02}"
        self.kills, self.faults = Counter(), Counter()

    def run(self):
        """Raises if anything was lost, doubled or changed; else gives what was done and compared."""
        self._folder.mkdir(parents=True, exist_ok=True)
        self._archive.write_bytes(b"\n".join(lines(9)[: self._plan.archive_days * 1440]))
        with Rig(self._folder / "disturbed", self._minutes) as self._rig:
            for stage in (
                *(self._make_the_store, self._faults_alone, self._broker_forgets, self._commands_beside),
                *(self._influxdb_wiped, self._corrections, self._long_outage, self._migrate, self._faults_mixed),
                *(self._serial_gaps, self._refit),
            ):
                self._tell(f"{stage.__name__.strip('_').replace('_', ' ')}, at minute {self._rig.loggers.sent}")
                stage()
            self._tell("the undisturbed run")
            with Rig(self._folder / "calm", self._minutes, with_influxdb=False) as calm:
                self._undisturbed(calm)
                self._tell("comparing")
                verdict.log(self._rig)
                return {
                    "kills": dict(self.kills),
                    "faults": dict(self.faults),
                    "records": verdict.store(self._rig, calm),
                    "Modbus records": verdict.modbus(self._rig),
                    "InfluxDB points": verdict.influxdb(self._rig, calm),
                    "MQTT rows": verdict.mqtt(self._rig, calm),
                    "live went back": self._rig.listener.went_back,
                }

    def _undisturbed(self, rig):
        rig.start()
        rig.wait_until_well()
        rig.send(self._reset_at)
        rig.wait_until_stored()
        rig.loggers.reset_table()
        rig.send(self._minutes)
        self._import_serial(rig)
        rig.run("import", "--station", "archive", self._archive)
        rig.run("fit", "--station", "archive", "--until", self._until)
        rig.wait_until_idle()
        rig.stop()
        self._scheduled_refit(rig)

    def _die_in(self, activity, count, *arguments):
        process = self._rig.launch(*arguments, trap=Trap(("MainThread",), count))
        process.join(PATIENCE)
        self.kills[activity] += self._rig.kill(process)

    def _make_the_store(self):
        for _ in range(self._plan.kills // 40 + 1):
            self._die_in("making the store", self._random.randint(1, 15), "run")
        self._rig.start()
        self._rig.wait_until_well()

    def _faults_alone(self):
        """The service must say what is wrong, or else keep working, and must recover with no help."""
        rig = self._rig
        for name in self._plan.alone:
            self._tell(f"  {name}")
            fault, before = FAULTS[name], rig.stored()
            with fault.during(rig, self._random):
                if fault.strikes in ("start", "clock"):
                    self._restart()
                rig.send(self._step)
                if fault.shows_in:
                    rig.wait(lambda part=fault.shows_in: part in (rig.problems() or ()), f"/healthz to show {name}")
                elif fault.strikes != "file":
                    rig.wait_until_stored()
                if fault.strikes == "disk":
                    assert rig.stored() == before
                elif fault.strikes == "influxdb":
                    rig.wait_until_stored()
                    if not fault.shows_in:
                        rig.wait(lambda: not pending.claims(rig.pipeline.store, "influxdb:minute"), "the delivery")
            if fault.strikes == "start":
                self._restart()
            rig.wait_until_stored()
            rig.wait_until_well()
            if fault.strikes == "clock":  # it has just stepped the other way, under the running scheduler
                rig.send(self._step // 4)
                rig.wait_until_idle()
            self.faults[name] += 1

    def _restart(self):
        self._rig.stop()
        self._rig.start()
        self._rig.wait(lambda: self._rig.problems() is not None, "the service to start")

    def _broker_forgets(self):
        """What the broker held is lost with it, so the loggers send that stretch again, as theirs can."""
        rig = self._rig
        rig.wait_until_idle()
        rig.relay.hang()
        messages = rig.loggers.measure(self._step)
        rig.listener.publish(messages)
        rig.listener.subscribed.clear()
        rig.mosquitto.stop()
        (rig.mosquitto.folder / "mosquitto.db").unlink()
        rig.listener.last.clear()
        rig.mosquitto.start()
        wait_for(rig.listener.subscribed.is_set, "the listener to be back")
        rig.relay.mend()
        rig.relay.cut()
        rig.wait(lambda: "has lost the session" in (rig.folder / "log").read_text(errors="replace"), "the warning")
        rig.wait_until_well()
        rig.listener.publish(messages)
        rig.wait_until_stored()
        rig.loggers.reset_table()
        self._reset_at = rig.loggers.sent
        self.faults.update(["broker restarted without its sessions", "logger's table reset"])

    def _commands_beside(self):
        rig, copy = self._rig, self._folder / "backup.db"
        rig.run("run", expect=1)
        for _ in range(self._plan.kills // 40 + 1):
            self._die_in("importing", self._random.randint(1, 30), "import", "--station", "archive", self._archive)
        commands = [rig.launch("import", "--station", "archive", self._archive), rig.launch("backup", copy)]
        rig.send(self._step)
        for command in commands:
            command.join(PATIENCE)
            assert command.exitcode == 0
        with closing(sqlite3.connect(copy)) as backup:
            assert backup.execute("SELECT sum(stored) FROM layouts").fetchone()[0] > 0
        self.faults.update(["a second run", "import and backup beside the service"])

    def _influxdb_wiped(self):
        rig = self._rig
        rig.wait_until_idle()
        rig.influxdb.query("DROP DATABASE solar")
        rig.run("reprocess")
        self.faults["InfluxDB wiped"] += 1

    def _corrections(self):
        """Each command is killed at some statement, and then run again to its end."""
        rig, wrong = self._rig, self._folder / "wrong.csv"
        wrong.write_bytes(b"\n".join(lines(10)[:1440]))
        rig.run("import", "--station", "archive", wrong)
        ((number,),) = rig.pipeline.store.query("SELECT max(id) FROM imports")
        day = ("records", "--station", "archive", "--from", "2017-09-03", "--to", "2017-09-04")
        for _ in range(self._plan.kills // 75 + 1):
            for activity, arguments in (
                *(("withdrawing", ("imports", option, number)) for option in ("--restore", "--withdraw")),
                *(("withdrawing", (*day, option)) for option in ("--withdraw", "--restore")),
            ):
                self._die_in(activity, self._random.randint(1, 25), *arguments)
                rig.run(*arguments)
            right = rig.archive
            for old, new in (("archive", "moved"), ("moved", "archive")):
                self._die_in("renaming", self._random.randint(1, 25), "stations", "--rename", old, new)
                if not layouts.of_station(rig.pipeline.store, new):
                    rig.run("stations", "--rename", old, new)
                self._die_in_reload("reloading", right.replace("archive", new))
            entry = '[[stations.archive.history]]\nfrom = 2017-09-05T00:00:00\nclock_error = "+2h"\n'
            for settings in (right + entry, right):
                self._die_in_reload("changing history", settings)
        rig.wait_until_idle()

    def _die_in_reload(self, activity, archive):
        rig = self._rig
        rig.stop()
        rig.start(Trap(("MainThread",), self._random.randint(1, 8), after="reload"))
        rig.wait(lambda: rig.problems() is not None, "the service to start")
        rig.archive = archive
        rig.configure()
        (rig.folder / "reload").touch()
        rig.reload()
        rig.send(10)
        rig.service.join(3)
        self.kills["at a random moment" if rig.service.is_alive() else activity] += 1
        assert rig.kill(rig.service)
        (rig.folder / "reload").unlink()
        rig.start()
        rig.wait(lambda: rig.problems() is not None, "the service to start")

    def _serial_gaps(self):
        """A plain serial line cannot repeat itself, so the operator imports the logger's file."""
        assert stored(self._rig.pipeline.store, "serial") > 0
        self._import_serial(self._rig)

    @staticmethod
    def _import_serial(rig):
        (path := rig.folder / "serial.dat").write_bytes(toa5(rig.loggers.others.sent))
        rig.run("import", "--station", "serial", "--source", "logger", path)

    def _long_outage(self):
        with influxdb_down(self._rig, self._random):
            self._rig.send(self._plan.outage_days * 1440 or self._step)
            self._rig.wait_until_stored()
        self.faults["InfluxDB down"] += 1

    def _migrate(self):
        rig = self._rig
        self.kills["at a random moment"] += rig.kill(rig.service)
        rig.migration = self._folder / "migration"
        rig.migration.mkdir()
        (rig.migration / "move.sql").write_text(MIGRATION)
        for count in self._random.sample(range(2, 7), min(self._plan.kills // 12, 5)):
            self._die_in("migrating", count, "run")
        rig.run("rejects")
        assert rig.pipeline.store.query("PRAGMA user_version") == [(FORMAT + 1,)]
        # The tables are as they were, so the scheduled fit, which knows nothing of that format, can go on with them.
        rig.pipeline.store.query(f"PRAGMA user_version = {FORMAT}")
        rig.migration = None

    def _faults_mixed(self):
        """Each life of the service meets up to six faults, and ends in SIGKILL."""
        rig = self._rig
        for life in range(self._plan.kills):
            drawn = self._random.sample(list(FAULTS), self._random.choice((0, 2, 3, 4, 6)))
            faults = {FAULTS[name].strikes: name for name in drawn}
            activity = [*TRAPS, "at a random moment"][life % (len(TRAPS) + 1)]
            trap = None
            if activity in TRAPS:
                threads, most = TRAPS[activity]
                trap = Trap(threads, self._random.randint(1, most))
            self._tell(f"  life {life}: {activity}; {', '.join(faults.values())}")
            with ExitStack() as stack:
                if "start" in faults:
                    stack.enter_context(FAULTS[faults["start"]].during(rig, self._random))
                rig.listener.last.pop("heliogate/status", None)
                rig.start(trap)
                wait_for(self._has_started_or_died, "the start", PATIENCE)
                rig.send(self._step // 2)
                for name in (name for strikes, name in faults.items() if strikes != "start"):
                    stack.enter_context(FAULTS[name].during(rig, self._random))
                rig.send(self._step - self._step // 2)
                # A fault may keep the trap's thread from ever getting there.
                rig.service.join(self._random.uniform(0, 1) if not trap else 2 if faults else 10)
                activity = "at a random moment" if rig.service.is_alive() else activity
                assert rig.kill(rig.service), f"the service ended by itself, with {rig.service.exitcode}"
            self.kills[activity] += 1
            self.faults.update(faults.values())
        rig.start()
        rig.send(self._minutes)
        rig.wait_until_idle()

    def _has_started_or_died(self):
        rig = self._rig
        return rig.listener.last.get("heliogate/status") == b"online" or not rig.service.is_alive() or rig.problems()

    def _refit(self):
        rig, fit = self._rig, ("fit", "--station", "archive", "--until", self._until)
        for count in sorted(self._random.randint(1, 40) for _ in range(self._plan.fit_kills // 2)):
            self._die_in("refitting", count, *fit)
        rig.run(*fit)
        rig.wait_until_idle()
        rig.stop()
        rig.configure(refit="1s")
        for turn in range(self._plan.fit_kills // 2):
            state.put(rig.pipeline.store, "refitted_at", "archive", 0)  # the last turn's fit may have finished
            with rig.fits_held():
                rig.start()
                (fitter, *_) = rig.wait(psutil.Process(rig.service.pid).children, "a scheduled fit")
                if turn % 2 == 0:
                    fitter.kill()
                    rig.wait(lambda: "refit job" in (rig.problems() or ()), "/healthz to show the fit's death")
                    self.kills["refitting"] += 1
            time.sleep(self._random.uniform(0, 1))
            activity = "refitting" if psutil.Process(rig.service.pid).children() else "at a random moment"
            self.kills[activity] += rig.kill(rig.service)
        self._scheduled_refit(rig)

    @staticmethod
    def _scheduled_refit(rig):
        rig.configure(refit="1s")
        rig.start()
        store, expected = rig.pipeline.store, rig.pipeline.inventory("archive").stored
        rig.wait(lambda: state.get(store, "refitted_at", "archive") == expected, "the refit")
        rig.wait_until_idle()
        rig.wait_until_well()
        rig.stop()
        assert store.query("SELECT count(*) FROM model_versions") > [(0,)], "too few days for any model"
