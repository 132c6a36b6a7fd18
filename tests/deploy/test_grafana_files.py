import re

import pytest

from deploy.grafana import generate
from tests.support.grafana import DASHBOARDS, FOLDER, PROVISIONED, RULES
from tests.support.shipped import COMPOSE, DEPLOY

GRAFANA = COMPOSE["services"]["grafana"]
(SOURCE,) = PROVISIONED["datasources"]["datasources"]


def test_the_committed_files_are_current():
    committed = {path: path.read_text("utf-8") for ending in ("json", "yaml") for path in FOLDER.rglob(f"*.{ending}")}
    current = committed == generate.files()
    assert current, "run: python -m deploy.grafana.generate"


def test_compose_gives_grafana_what_the_files_ask_for():
    mounts = {volume.split(":")[1]: DEPLOY / volume.split(":")[0] for volume in GRAFANA["volumes"]}
    assert mounts[PROVISIONED["dashboards"]["providers"][0]["options"]["path"]] == FOLDER / "dashboards"
    assert all(mounts[f"/etc/grafana/provisioning/{kind}"] == FOLDER / "provisioning" / kind for kind in PROVISIONED)
    assert set(re.findall(r"\$(\w+)", str(SOURCE))) == {n for n in GRAFANA["environment"] if not n.startswith("GF_")}


@pytest.mark.parametrize("name", DASHBOARDS)
def test_panels_use_the_provisioned_source_have_units_and_tile_the_page(name):
    cells = []
    for panel in DASHBOARDS[name]["panels"]:
        assert {part["datasource"]["uid"] for part in (panel, *panel["targets"])} == {SOURCE["uid"]}
        assert panel["type"] not in ("stat", "timeseries") or panel["fieldConfig"]["defaults"]["unit"]
        x, y, width, height = (panel["gridPos"][key] for key in "xywh")
        cells += [(row, column) for row in range(y, y + height) for column in range(x, x + width)]
    assert sorted(cells) == [divmod(cell, 24) for cell in range(len(cells))]


def test_each_rule_leads_from_the_provisioned_source_to_its_condition():
    for rule in RULES.values():
        query, reduced, compared = rule["data"]
        assert query["datasourceUid"] == SOURCE["uid"] and rule["condition"] == compared["refId"]
        assert (reduced["model"]["expression"], compared["model"]["expression"]) == (query["refId"], reduced["refId"])
        for label in re.findall(r"\$labels\.(\w+)", rule["annotations"]["summary"]):
            assert f'"{label}"' in query["model"]["query"].partition("GROUP BY")[2]
