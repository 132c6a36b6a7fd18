"""The models' accuracy on unseen data, through ``import``, ``fit`` and ``export``.

Run as ``python -m tests.benchmarks.models [CASE ...]``. It ends with 1 if a target is missed.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pvlib

from tests.support import daily, data
from tests.support.project import Project

missed = []


def report(what, value, low=-np.inf, high=np.inf):
    target = "" if high == np.inf else f"target {f'{low:g} to' if low > -np.inf else 'at most'} {high:.4g}"
    if not low <= value <= high:
        missed.append(what)
    print(f"  {what:58} {value:8.3f}  {target}{'' if low <= value <= high else '  MISSED'}", flush=True)


def rmse(estimated, measured):
    assert estimated.notna().all(), f"{estimated.isna().sum()} rows have no estimate"
    return float(np.sqrt(np.mean((estimated - measured) ** 2)))


def fit(project, *arguments, most=np.inf):
    """Reports the processor time and the memory of the whole command."""
    child = project.start("fit", "--station", "s", *arguments)
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0, project.log()
    report("fit, processor seconds", usage.ru_utime + usage.ru_stime, high=most)
    report("fit, peak MiB", usage.ru_maxrss / 1024)


def minute_station(project, keys, train, test, unseen, most, since, *choice):
    """Fits on the files ``train``, then imports ``test`` and scores the rows that ``unseen`` picks."""
    project.configure(f"[stations.s]\n{keys}").run("import", "--station", "s", *train)
    fit(project, most=60)
    project.run("import", "--station", "s", *test)

    columns = "ghi,dhi,dni,zenith,ghi_qc,dhi_est,dhi_est_low,dhi_est_high"
    minutes = project.export("s", "minute", "--columns", columns, "--from", since, *choice)
    published = project.export(
        "s", "minute", "--columns", "dhi_est,dhi_est_low,dhi_est_high", "--from", since, "--model", "engerer2@2015"
    )
    total = minutes.dni * np.cos(np.radians(minutes.zenith)) + minutes.dhi
    scored = (minutes.zenith < 85) & (minutes.ghi > 20) & (minutes.dhi < 1.1 * minutes.ghi)
    scored &= ((minutes.ghi / total - 1).abs() < 0.08) & unseen(minutes.index)
    print(f"  {scored.sum()} minutes, less {(scored & (minutes.ghi_qc == 'bad')).sum()} whose GHI is flagged bad")
    scored &= minutes.ghi_qc != "bad"
    minutes, published = minutes[scored], published[scored]
    erbs = rmse(pvlib.irradiance.erbs(minutes.ghi, minutes.zenith, minutes.index).dhi, minutes.dhi)
    learned = rmse(minutes.dhi_est, minutes.dhi)
    for name, error in (
        ("pvlib's Erbs", erbs),
        ("Engerer2", rmse(published.dhi_est, minutes.dhi)),
        ("own model", learned),
    ):
        report(f"minute DHI RMSE of {name}, % of the mean", 100 * error / minutes.dhi.mean())
    report("own model over Erbs", learned / erbs, high=most)
    shipped = project.export("s", "minute", "--columns", "dhi_est", "--from", since, "--model", "pretrained")[scored]
    report("shipped model, which was trained on this station too, over Erbs", rmse(shipped.dhi_est, minutes.dhi) / erbs)
    report(
        "minutes within the interval, %",
        100 * minutes.dhi.between(minutes.dhi_est_low, minutes.dhi_est_high).mean(),
        85,
        95,
    )
    report("the same for Engerer2", 100 * minutes.dhi.between(published.dhi_est_low, published.dhi_est_high).mean())

    hours = project.export("s", "hour", "--from", since, *choice)
    sigmoid = project.export("s", "hour", "--from", since, "--model", "sigmoid").dhi_est_mj
    whole = (scored.resample("h").sum() >= 50).reindex(hours.index, fill_value=False) & hours.dhi_mj.notna()
    summed, curve = (rmse(values[whole], hours.dhi_mj[whole]) / 0.0036 for values in (hours.dhi_est_mj, sigmoid))
    report("hourly DHI RMSE of the refitted sigmoid, W/m²", curve)
    report("hourly DHI RMSE, W/m²", summed)
    report("that over the sigmoid's", summed / curve, high=0.5)


def lyngby(project):
    train, test = ([data.lyngby_file(year, month) for month in range(1, 13)] for year in (2016, 2017))
    minute_station(project, data.LYNGBY, train, test, lambda time: time.year == 2017, 0.45, "2017-01-01")
    print("  and again with both years, challenging the first fit's versions")
    fit(project)


def cachoeira(project):
    train, test = ([data.cachoeira_file(month) for month in months] for months in ((9, 11), (8, 10, 12)))
    unseen = lambda time: time.month.isin((8, 10, 12))  # noqa: E731
    minute_station(project, data.CACHOEIRA, train, test, unseen, 0.55, "2017-07-31", "--model", "latest")


def daily_station(project, keys, table, most=None):
    """Fits on the first two thirds of the days, without sunshine, and scores the last third."""
    table = table.drop(columns="sunshine")
    until = table.index[len(table) * 2 // 3].strftime("%Y-%m-%d")
    daily.import_table(project, keys, table)
    family = project.json("fit", "--station", "s", "--until", until)["families"]["daily_global"]
    measured = table.ghi[until:]

    def error(*model):
        days = project.export("s", "day", "--from", until, "--columns", "ghi_est_mj", *model).ghi_est_mj
        return rmse(daily.by_date(days).reindex(measured.index), measured)

    classical = (
        "hargreaves_samani",
        "chen",
        "bristow_campbell",
        "hargreaves",
        "garcia",
        "samani",
        "wu",
        "jahani_1",
        "jahani_2",
        "mohammadi",
    )
    errors = {name: error("--model", name) for name in classical}
    for name in ("hargreaves_samani", min(errors, key=errors.get)):
        report(f"daily GHI RMSE of {name}, MJ/m²", errors[name])
    report(f"daily GHI RMSE of the active model, {family['active']}", error(), high=most or min(errors.values()))


def de_bilt(project):
    daily_station(project, daily.DE_BILT, daily.de_bilt(), 2.2)


def laboulaye(project):
    daily_station(project, daily.LABOULAYE, daily.laboulaye())


if __name__ == "__main__":
    cases = {case.__name__: case for case in (cachoeira, lyngby, de_bilt, laboulaye)}
    for name in sys.argv[1:] or cases:
        print(name)
        with tempfile.TemporaryDirectory() as folder:
            cases[name](Project(Path(folder)))
    sys.exit(bool(missed))
