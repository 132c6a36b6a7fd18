"""What happens to a station over the years. Each story is a generator; other stories go on at each ``yield``."""

import signal

import numpy as np
import pandas as pd

from tests.support.station_files import table
from tests.support.waiting import wait_for

TRUTH = table(0, 5, 10).assign(T=15.0 + np.arange(720) % 7)
# The last hour of the third day is missing. There, the timestamps of a clock that is ahead meet the next day's.
PARTS = TRUTH[:144], TRUTH[144:288], TRUTH[288:426], TRUTH[432:576]
LIVE = TRUTH[576:]


def _records(station, *options):
    station.do("records", "--station", station.name, *options)


def files(station):
    station.load(PARTS[0])
    yield
    station.load(PARTS[3])


def renamed_column(station):
    station.load(PARTS[1].rename(columns={"GHI": "SWin"}))
    yield
    period = f"from = {PARTS[1].index[0].isoformat()}\nto = {PARTS[2].index[0].isoformat()}"
    station.entries.append(f'{period}\ncolumns = {{ SWin = "GHI" }}')
    station.change()


def clock_ahead(station):
    ahead = PARTS[2].shift(1, "h")
    station.load(ahead)
    yield
    period = f"from = {ahead.index[0].isoformat()}\nto = {PARTS[3].index[0].isoformat()}"
    station.entries.append(f'{period}\nclock_error = "+1h"')
    station.change()


def logger(station):
    for start in range(0, len(LIVE), 48):
        station.send(LIVE[start : start + 48])
        yield


def wrong_file(station):
    number = station.load(table(-1, 7, 10, seed=1).assign(T=3.0) * 2)
    for option in ("--withdraw", "--restore", "--withdraw"):
        yield
        station.do("imports", option, number)


def withdrawn_range(station):
    station.load(PARTS[0])
    _records(station, "--from", "2021-06-01T12:00", "--to", "2021-06-01T20:00", "--withdraw")
    yield
    _records(station, "--to", "2021-06-03", "--restore")  # wider, because the time zone may have changed


def record_from_the_future(station):
    tomorrow = pd.Timestamp.now().floor("h") + pd.Timedelta(hours=20)
    station.send(LIVE[:1].set_axis([tomorrow]))
    yield
    _records(station, "--from", "2022-01-01", "--withdraw")


def _wrong_setting(**wrong):
    def story(station):
        station.change(**wrong)
        yield
        station.change(**{key: station.right[key] for key in wrong})

    story.__name__ = f"wrong_{'_'.join(wrong)}"
    return story


def _new_target(key):
    def story(station):
        station.change(**{key: f"{station.key}_new"})
        yield

    story.__name__ = f"new_{key}"
    return story


def renamed_station(station):
    station.load(PARTS[0])
    station.do("stations", "--rename", "s", "roof")
    station.change(name="roof")
    yield
    station.change(name="s")
    station.do("stations", "--rename", "roof", "s")


def bad_configuration(station):
    refusals = station.log().count("was not reloaded")
    station.config.write_text("[stations.s]\nlatitude = 'north'")
    station.processes[-1].send_signal(signal.SIGHUP)
    wait_for(lambda: station.log().count("was not reloaded") > refusals, "the refusal")
    station.write_settings()
    yield


def killed(station):
    station.kill()
    station.begin()
    yield


def pause(station):
    """Lets the outputs receive wrong values, which they must later lose."""
    station.settle()
    yield


DATA = (files, renamed_column, clock_ahead, logger)
MISTAKES = (
    *(wrong_file, withdrawn_range, record_from_the_future, renamed_station, bad_configuration, killed),
    *(_wrong_setting(timezone="UTC"), _wrong_setting(latitude=-30), _wrong_setting(interval="1h")),
    *(_wrong_setting(scale=0.7), _wrong_setting(extra=', temp_air = "T"')),
    *(_new_target("bucket"), _new_target("prefix")),
)
