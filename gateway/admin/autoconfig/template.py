"""A proposal as a commented configuration file."""

import json
import re
from typing import Any

from gateway.admin.autoconfig.channels import Guess
from gateway.admin.autoconfig.station import Proposal

REQUIRED = {"latitude": 0.0, "longitude": 0.0, "timezone": "UTC"}
"""With what stands in for each until it is filled in."""
_MEANINGS = {
    "latitude": "degrees, north positive",
    "longitude": "degrees, east positive",
    "altitude": "metres",
    "timezone": 'of the logger\'s clock: "UTC", an offset such as "-05:00", or a name',
    "interval": "between rows",
    "stamp": 'a row is stamped at the "end", "start" or "middle" of its interval',
    "date_order": "of dates such as 01/02/2024",
    "table": "the array that the columns name",
    "columns": "for rows with no header",
}
_EXAMPLES = {
    "ghi": '"GHI_Avg"',
    "dni": '{ column = "DNI_kW", unit = "kW/m2" }',
    "dhi": '{ column = "Diff_mV", unit = "mV", sensitivity = 9.12 }  # µV per W/m²',
}
_OUTPUTS = """
# Each output is off until its section is here. "${NAME}" reads a secret from the environment.
# [mqtt]
# url = "mqtt://127.0.0.1:1883"

# [influxdb]
# url = "http://127.0.0.1:8086"
# bucket = "solar"

# [alerts]
# notify = ["mailto://user:password@example.org"]
"""


def _toml(value: Any) -> str:
    """JSON's numbers, strings and lists are TOML's too, but for DEL."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _channel(name: str, guess: Guess) -> str:
    column = _toml(guess.column)
    if guess.is_voltage:
        keys = f"column = {column}, unit = {_toml(guess.unit)}, sensitivity = 9.12"
        return f"# {name} = {{ {keys} }}  # FILL IN the µV per W/m² on its certificate"
    value = f"{{ column = {column}, unit = {_toml(guess.unit)} }}" if guess.unit else column
    return f"{name} = {value}" + (f"  # {guess.doubt}" if guess.doubt else "")


def configuration_text(proposal: Proposal) -> str:
    section = "stations." + (
        proposal.name if re.fullmatch(r"[\w-]+", proposal.name, re.ASCII) else _toml(proposal.name)
    )
    keys = REQUIRED | {"altitude": 0, "interval": "1min", "stamp": "end"} | proposal.keys
    lines = [
        "# Relative paths start at this file. 'heliogate check' tests it.",
        'data_dir = "data"',
        "",
        f"[{section}]",
    ]
    for key, meaning in _MEANINGS.items():
        if key in keys:
            mark = "FILL IN: " if key in REQUIRED and key not in proposal.keys else ""
            lines.append(f"{f'{key} = {_toml(keys[key])}':24}  # {mark}{meaning}")
    lines += ["", f"[{section}.channels]", *(_channel(name, guess) for name, guess in proposal.channels.items())]
    lines += [f"# {name} = {example}" for name, example in _EXAMPLES.items() if name not in proposal.channels]
    columns = list(proposal.columns or ("TIMESTAMP", "RECORD", "GHI_Avg"))
    lines += [
        *("", "# For 'heliogate run', keep the source that the station has. 'heliogate import' needs none."),
        *(f"# [{section}.sources.files]", '# type = "file"', '# path = "LoggerNet/*.dat"', ""),
        *(f"# [{section}.sources.cable]", '# type = "serial"', '# port = "/dev/ttyUSB0"', "# baud = 115200"),
        *(f"# columns = {_toml(columns)}", ""),
        *(f"# [{section}.sources.logger]", '# type = "pakbus"', '# host = "192.168.1.20"', '# table = "Minute"', ""),
        *(f"# [{section}.sources.radio]", '# type = "mqtt"', '# topic = "cs/v1/data/cr1000x/1234/Minute/cj"'),
    ]
    return "\n".join(lines) + "\n" + _OUTPUTS
