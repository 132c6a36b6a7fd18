"""Writing proposed stations as a commented configuration file."""

import json
import re
from collections.abc import Sequence
from typing import Any

from gateway.admin.autoconfig.channels import Guess
from gateway.admin.autoconfig.station import Proposal

REQUIRED = {"latitude": 0.0, "longitude": 0.0, "timezone": "UTC"}
"""The keys that every station needs, with a placeholder for each."""
_MEANINGS = {
    "latitude": "degrees, north positive",
    "longitude": "degrees, east positive",
    "altitude": "metres",
    "timezone": 'of the logger\'s clock: "UTC", an offset such as "-05:00", or a name',
    "interval": "between rows",
    "stamp": 'whether a timestamp marks the "end", "start" or "middle" of its interval',
    "date_order": "of dates such as 01/02/2024",
    "missing": "the publisher's codes for a missing value",
    "normals_year": "each monthly normal is stored on every day of its month in this year",
    "network": "stations of one network estimate and check each other",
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


_START = ["# Relative paths start at this file. 'heliogate check' tests it.", 'data_dir = "data"']


def _toml(value: Any) -> str:
    """Format a number, string or list. JSON's form is valid TOML, except for the DEL character."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(text: str) -> str:
    """Keep a name from the file from ending the comment's line."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def remark(guess: Guess) -> str:
    """Return what the user should check about a channel, or ""."""
    remarks = [f"GUESS: {guess.doubt}"] if guess.doubt else []
    if guess.measures == "poa_global" and guess.tilt is None:
        remarks.append("add its tilt and azimuth, to have it estimated and checked")
    return "; ".join(remarks)


def reasons_left_out(proposal: Proposal) -> dict[str, list[str]]:
    """Return the columns that are no channel, grouped by reason."""
    grouped: dict[str, list[str]] = {}
    for column, reason in proposal.left_out.items():
        grouped.setdefault(reason, []).append(column)
    return grouped


def _channel(name: str, guess: Guess, with_remark: bool) -> str:
    keys = guess.keys(name)
    pairs = ", ".join(f"{key} = {_toml(value)}" for key, value in keys.items())
    if guess.is_voltage:
        return f"# {name} = {{ {pairs}, sensitivity = 9.12 }}  # FILL IN the sensitivity on its certificate, in µV"
    value = f"{{ {pairs} }}" if len(keys) > 1 else _toml(guess.column)
    return f"{name} = {value}" + (f"  # {_comment(remark(guess))}" if with_remark and remark(guess) else "")


def _section(proposal: Proposal) -> str:
    return "stations." + (proposal.name if re.fullmatch(r"[\w-]+", proposal.name, re.ASCII) else _toml(proposal.name))


def _station(proposal: Proposal, first: Proposal) -> list[str]:
    """Return a station's table and its channels. Comments that the ``first`` station has are not repeated."""
    keys = REQUIRED | {"altitude": 0, "interval": "1min", "stamp": "end"} | proposal.keys
    lines = ["", f"[{_section(proposal)}]"]
    for key, meaning in _MEANINGS.items():
        comment = meaning if proposal is first else ""
        if key in REQUIRED and key not in proposal.keys:
            comment = f"FILL IN: {meaning}"
        elif key in proposal.guessed and (proposal is first or key == "altitude"):
            comment = f"GUESS: {proposal.guessed[key]}"
        if key in keys:
            line = f"{key} = {_toml(keys[key])}"
            lines.append(f"{line:24}  # {comment}" if comment else line)
    channels = (_channel(name, guess, proposal is first) for name, guess in proposal.channels.items())
    return [*lines, "", f"[{_section(proposal)}.channels]", *channels]


def _left_out(proposal: Proposal) -> list[str]:
    lines = [f"#   {_comment(f'{column}: {reason}')}" for column, reason in proposal.left_out.items()]
    return ["", "# These columns are stored, but are no channel:", *lines] if lines else []


def network_text(stations: Sequence[Proposal]) -> str:
    """Return the configuration of several stations that share their channels."""
    first, *others = stations
    lines = [*_START, *_station(first, first), *_left_out(first)]
    return "\n".join([*lines, *(line for each in others for line in _station(each, first))]) + "\n" + _OUTPUTS


def configuration_text(proposal: Proposal) -> str:
    """Return the configuration of one station, with examples of sources and outputs."""
    section, lines = _section(proposal), [*_START, *_station(proposal, proposal)]
    lines += [f"# {name} = {example}" for name, example in _EXAMPLES.items() if name not in proposal.channels]
    lines += _left_out(proposal)
    columns = list(proposal.columns or ("TIMESTAMP", "RECORD", "GHI_Avg"))
    lines += [
        *("", "# For 'heliogate run', keep the source that the station has. 'heliogate import' needs none."),
        *(f"# [{section}.sources.files]", '# type = "file"', '# path = "LoggerNet/*.dat"', ""),
        *(f"# [{section}.sources.cable]", '# type = "serial"', '# port = "/dev/ttyUSB0"', "# baud = 115200"),
        *(f"# columns = {_toml(columns)}", ""),
        *(f"# [{section}.sources.logger]", '# type = "pakbus"', '# host = "192.168.1.20"', '# table = "Minute"', ""),
        *(f"# [{section}.sources.radio]", '# type = "mqtt"', '# topic = "cs/+/data/ABCD-EFGH-1234/Minute/#"'),
    ]
    return "\n".join(lines) + "\n" + _OUTPUTS
