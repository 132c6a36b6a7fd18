"""Best values at real stations, through ``heliogate import`` and ``export``."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tests.support import daily, data
from tests.support.project import Project

COMPONENTS = ("ghi", "dhi", "dni")
LYNGBY, CACHOEIRA, DE_BILT = (55.79064, 12.52505, 50), (-22.690, -45.006, 574), (52.10, 5.18, 2)


def place(latitude, longitude, altitude):
    return f"latitude = {latitude}\nlongitude = {longitude}\naltitude = {altitude}"


def import_rows(project, position, table, interval="1min"):
    """Configure station ``s`` and import a table whose index is the UTC start of each row."""
    project.configure(f'[stations.s]\n{place(*position)}\ntimezone = "UTC"\nstamp = "start"\ninterval = "{interval}"')
    project.run("import", "--station", "s", project.write("rows.csv", table.to_csv(index_label="time")))


def day_with_a_long_gap(project):
    """Lyngby's 12 May 2017 without GHI from 15:00 to 18:59. Return its day and its hours."""
    table = data.lyngby(2017, [5]).loc["2017-05-11":"2017-05-13", ["ghi", "temp_air"]]
    table.loc["2017-05-12 15:00":"2017-05-12 18:59", "ghi"] = np.nan
    import_rows(project, LYNGBY, table)
    span = ("--from", "2017-05-12", "--to", "2017-05-13")
    return project.export("s", "day", *span).iloc[0], project.export("s", "hour", *span)


def month_with_gaps(project):
    """Fort Peck's March 2023. Return the month and its days."""
    table = data.surfrad_with_satellite("fpk").loc["2023-02-28":"2023-04-01", ["ghi", "dni"]]
    import_rows(project, data.SURFRAD["fpk"], table, "15min")
    span = ("--from", "2023-03-01", "--to", "2023-04-01")
    return project.export("s", "month", *span).iloc[0], project.export("s", "day", *span)


def hours_of_daily_records(project):
    """De Bilt's hours of 2019, from daily GHI."""
    daily.import_table(project, place(*DE_BILT), daily.de_bilt().loc["2019"])
    return project.export("s", "hour")


def faulty_minutes(project, months, last="2018"):
    """Cachoeira Paulista's minutes of some months of 2017."""
    import_rows(project, CACHOEIRA, data.cachoeira(months).loc[:last, [*COMPONENTS, "temp_air"]])
    columns = ["zenith", *(f"{name}{end}" for name in COMPONENTS for end in ("", "_flags", "_best", "_best_source"))]
    return project.export("s", "minute", "--columns", ",".join(columns))


def diffuse_by_closure(minutes):
    return (minutes.ghi - minutes.dni * np.cos(np.radians(minutes.zenith))).clip(lower=0)[minutes.zenith < 90]


def _long_gap(project):
    day, hours = day_with_a_long_gap(project)
    print(f"Lyngby, 12 May 2017, four hours cut: {day.ghi_best_mj:.1f} MJ/m², {day.ghi_best_measured:.0%} measured;")
    print(f"  its hours add up to {hours.ghi_best_mj.sum():.1f}")


def _month(project):
    month, days = month_with_gaps(project)
    print(f"Fort Peck, March 2023: DNI {month.dni_best_mj:.2f} MJ/m², and {days.dni_best_mj.mean():.2f} in its days")


def _daily_station(project):
    lit = hours_of_daily_records(project).query("ghi_best_mj > 0")
    print(f"De Bilt, 2019: DHI is above GHI in {(lit.dhi_best_mj > lit.ghi_best_mj).sum()} of {len(lit)} hours")


def _faults(project):
    minutes = faulty_minutes(project, range(1, 13))
    for month in (4, 5, 6):
        rows = minutes.loc[f"2017-{month:02}"].query("zenith < 90").dropna(subset=list(COMPONENTS))
        measured, best = (100 * (rows[name].sum() / diffuse_by_closure(rows).sum() - 1) for name in ("dhi", "dhi_best"))
        print(f"Cachoeira Paulista, month {month}, DHI against closure: measured {measured:+.1f} %, best {best:+.1f} %")
    wild = minutes.loc["2017-02-24":"2017-02-27"]
    print(f"  24 to 27 February: DNI is over 1,100 in {(wild.dni > 1100).sum()} minutes,", end=" ")
    print(f"and its best value in {(wild.dni_best > 1100).sum()}")
    _print_replaced("  August to December", minutes.loc["2017-08":])


def _healthy_station(project):
    import_rows(project, LYNGBY, data.lyngby(2017)[[*COMPONENTS, "temp_air"]])
    columns = ["zenith", *(f"{name}{end}" for name in COMPONENTS for end in ("", "_best_source"))]
    _print_replaced("Lyngby, 2017", project.export("s", "minute", "--columns", ",".join(columns)))


def sunshine_errors(project):
    """Lyngby's daily sunshine in 2017 against the pyrheliometer's: the RMSD in hours for each method."""
    table, errors = data.lyngby(2017), {}
    methods = {"GHI and DHI": ["ghi", "dhi"], "GHI": ["ghi"], "Carpentras method": ["ghi"], "DNI": ["dni"]}
    for number, (name, channels) in enumerate(methods.items()):
        with Project(project.folder / str(number)) as own:
            import_rows(own, LYNGBY, table[channels])
            if name == "Carpentras method":
                own.config.write_text(own.config.read_text().replace("stamp =", "carpentras = [0.73, 0.06]\nstamp ="))
            errors[name] = own.export("s", "day").sunshine
    truth = errors.pop("DNI")
    return {name: float(np.sqrt(((hours - truth) ** 2).mean())) for name, hours in errors.items()}


def _sunshine(project):
    print("Lyngby, 2017, RMSD of daily sunshine in hours:", pd.Series(sunshine_errors(project)).round(2).to_dict())


def _print_replaced(title, minutes):
    lit = minutes.query("zenith < 90")
    shares = {name: (lit[f"{name}_best_source"] != "measured")[lit[name].notna()].mean() for name in COMPONENTS}
    print(f"{title}, per cent of daylight readings replaced:", (100 * pd.Series(shares)).round(2).to_dict())


def main():
    for measure in (_long_gap, _month, _daily_station, _faults, _healthy_station, _sunshine):
        with tempfile.TemporaryDirectory() as folder, Project(Path(folder)) as project:
            measure(project)


if __name__ == "__main__":
    main()
