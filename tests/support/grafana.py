"""The committed Grafana files, and what Grafana does to a query before it sends it."""

import json
import re

import yaml

from tests.support.shipped import DEPLOY

FOLDER = DEPLOY / "grafana"
DASHBOARDS = {path.stem: json.loads(path.read_text()) for path in sorted(FOLDER.glob("dashboards/*.json"))}
PROVISIONED = {path.parent.name: yaml.safe_load(path.read_text()) for path in FOLDER.glob("provisioning/*/*.yaml")}
RULES = {rule["uid"]: rule for group in PROVISIONED["alerting"]["groups"] for rule in group["rules"]}


COLUMNS = {"channel": "ghi", "sensor": "ghi", "twin": "dhi", "estimate": "dhi_est", "total": "ghi_mj"}
"""What is chosen on the Channels dashboard, unless a test chooses something else."""


def panel(dashboard, title):
    (found,) = [panel for panel in DASHBOARDS[dashboard]["panels"] if panel["title"] == title]
    return found


def regex_format(value):
    """Grafana's ``${name:regex}``; a list stands for several chosen values."""
    if isinstance(value, list):
        return f"({'|'.join(map(regex_format, value))})"
    return re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", value)


def interpolated(text, span, interval="1m", columns=COLUMNS, **patterns):
    """``span`` is in seconds. A variable must have the form ``${name:regex}``, or ``${name:raw}`` for a column."""
    start, end = (int(time * 1000) for time in span)
    values = {
        "$timeFilter": f"time >= {start}ms and time <= {end}ms",
        "$__interval": interval,
        "${__from}": str(start),
        "${__to}": str(end),
    } | {f"${{{name}:regex}}": pattern for name, pattern in patterns.items()}
    values |= {f"${{{name}:raw}}": column for name, column in columns.items()}
    return re.sub(r"\$\w+|\$\{[^}]*\}", lambda match: values[match[0]], text)
