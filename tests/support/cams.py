"""Made-up exports in the layout of CAMS's, which the tests also check against real ones."""

import pandas as pd

_PERIODS = {
    "1min": "0 year 0 month 0 day 0 h 1 min 0 s",
    "15min": "0 year 0 month 0 day 0 h 15 min 0 s",
    "1h": "0 year 0 month 0 day 1 h 0 min 0 s",
    "1D": "0 year 0 month 1 day 0 h 0 min 0 s",
    "MS": "0 year 1 month 0 day 0 h 0 min 0 s",
}


def export(table, step, place=(-12.04, -75.32), reference="Universal time (UT)"):
    """``table`` has W/m² in "Clear sky GHI" and perhaps "GHI", indexed by the start of each interval."""
    ends = table.index + pd.tseries.frequencies.to_offset(step)
    totals = table.mul((ends - table.index).total_seconds() / 3600, axis=0)
    totals.index = table.index.strftime("%Y-%m-%dT%H:%M:%S.0/") + ends.strftime("%Y-%m-%dT%H:%M:%S.0")
    header = [
        "Title: A stand-in for CAMS",
        f"Latitude (positive North, ISO 19115): {place[0]}",
        f"Longitude (positive East, ISO 19115): {place[1]}",
        f"Time reference: {reference}",
        f"Summarization (integration) period: {_PERIODS[step]}",
        ";".join(["Observation period", *table.columns]),
    ]
    return "".join(f"# {line}\n" for line in header) + totals.to_csv(sep=";", header=False, na_rep="nan")
