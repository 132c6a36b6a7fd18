"""Reading made-up input, and showing the result plainly."""

import json

import numpy as np

from gateway.config.feed import Feed
from gateway.formats.files import read_file

HEADER = (
    b'"TOA5","Roof","CR1000","1","CR1000.Std.32","CPU:roof.CR1","1","Minute"\r\n'
    b'"TIMESTAMP","RECORD","GHI_Avg","AirTC"\r\n"TS","RN","W/m^2","Deg C"\r\n"","","Avg","Smp"\r\n'
)


def feed(**keys):
    return Feed.model_validate({"timezone": "UTC"} | keys)


def read(folder, content, file_metadata=None, **keys):
    path = folder / "input"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return list(read_file(path, feed(**keys), file_metadata=file_metadata))


def rows_of(pieces):
    """Each record's stamp, and its number, text or None by column."""
    rows = []
    for records in (records for parsed in pieces for records in parsed.records):
        stamps = np.datetime_as_string(records.time.astype("datetime64[us]")).tolist()
        for stamp, values, text in zip(stamps, records.values.tolist(), records.text_rows(), strict=True):
            numbers = {name: v if v == v else None for name, v in zip(records.layout.columns, values, strict=True)}
            rows.append((stamp.rstrip("0").rstrip("."), numbers | json.loads(text or "{}")))
    return rows


def rejects_of(pieces):
    return [reject for parsed in pieces for reject in parsed.rejects]
