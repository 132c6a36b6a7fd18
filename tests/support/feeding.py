"""Storing records in the test's own process, without a file format in between."""

import numpy as np
import pandas as pd

from gateway.common.layout import Layout
from gateway.common.records import Parsed, Records
from gateway.ingest.accept import IngestCounts, accept


def feed(pipeline, station, stamps, columns, source="(import)", live=False):
    """``stamps`` are on the logger's clock; ``columns`` maps names to values. Gives the tally."""
    time = pd.DatetimeIndex(stamps).tz_localize(None).as_unit("us").asi8
    values = np.column_stack([np.broadcast_to(np.asarray(column, float), len(time)) for column in columns.values()])
    tally = IngestCounts()
    records = Records(Layout(tuple(columns), ("",) * len(columns)), time, values)
    accept(pipeline, station, source, Parsed([records]), tally, live)
    return tally
