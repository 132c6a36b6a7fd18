"""Grafana's dashboards, alert rules and data source. Write them with ``python -m deploy.grafana.generate``."""

import json
from pathlib import Path
from typing import Any

import yaml
from grafana_foundation_sdk.cog.encoder import JSONEncoder

from deploy.grafana.generate import network, provisioning, station

FOLDER = Path(__file__).parents[1]
_NOTICE = "# Written by: python -m deploy.grafana.generate\n"


def files() -> dict[Path, str]:
    boards = {
        "network": network.overview(),
        "station": station.live(),
        "channels": station.channels(),
        "quality": station.quality(),
        "energy": station.energy(),
        "models": station.models(),
        "gateway": network.gateway(),
    }
    provided = {
        "alerting": provisioning.rules(),
        "dashboards": provisioning.dashboards(),
        "datasources": provisioning.data_source(),
    }
    return {FOLDER / f"dashboards/{name}.json": _json(board.build()) for name, board in boards.items()} | {
        FOLDER / f"provisioning/{kind}/heliogate.yaml": _NOTICE + yaml.safe_dump(json.loads(_json(content)), width=116)
        for kind, content in provided.items()
    }


def _json(content: Any) -> str:
    return json.dumps(content, cls=JSONEncoder, indent=2, sort_keys=True, ensure_ascii=False) + "\n"
