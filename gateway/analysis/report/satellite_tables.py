"""A validation as tables, for the terminal and the report alike."""

from collections.abc import Iterator
from typing import Any

from gateway.analysis.report.blocks import Column, Line, Table
from gateway.analysis.satellite.pairing import step_text
from gateway.analysis.satellite.scoring import Validation
from gateway.common.daytext import station_days

SKIES = {"all_sky": "All sky", "clear_sky": "Clear sky"}
_SCORES = {
    "n": Column("n", 0),
    "mean": Column("Mean", 1),
    "mbd": Column("MBD", 1),
    "rmsd": Column("RMSD", 1),
    "mad": Column("MAD", 1),
    "rmbd": Column("rMBD %", 2),
    "rrmsd": Column("rRMSD %", 2),
    "rmad": Column("rMAD %", 2),
    "r": Column("R", 3),
}


def equation(line: dict[str, Any], x: str) -> str:
    return f"{line['slope']:.3f} × {x} {'−' if line['intercept'] < 0 else '+'} {abs(line['intercept']):.1f}"


def summary(validation: Validation) -> Iterator[Table | Line]:
    document = validation.document
    counts, days = document["intervals"], station_days(document["from"], document["to"], validation.day_offset)
    yield Line(
        f"{document['series']} against {document['station']}, {days}: "
        f"{counts['matched']:,} matched intervals of {step_text(document['step'])}, {counts['sun_above_7']:,} with "
        f"the sun high enough, {counts['passed_quality']:,} that passed quality control."
    )
    skies = {label: document[sky] for sky, label in SKIES.items() if document[sky]}
    if skies:
        yield Table(
            "validation",
            "The series minus the measurements, in W/m² and in per cent of their mean; and its line on them.",
            [Column("Sky"), Column("Column"), *_SCORES.values(), Column("Slope", 3), Column("Intercept", 1)],
            [
                [label, *(found[key] for key in ("column", *_SCORES, "slope", "intercept"))]
                for label, found in skies.items()
            ],
        )
    adapted = {label: found["adaptation"] for label, found in skies.items() if found["adaptation"]}
    if adapted:
        yield Table(
            "site-adaptation",
            "Site adaptation, fitted on the first two thirds of the days and scored on the rest.",
            [Column("Sky"), Column("Estimate"), *_SCORES.values()],
            [
                [label, estimate, *(found[stage][key] for key in _SCORES)]
                for label, found in adapted.items()
                for stage, estimate in (("before", "series"), ("after", equation(found, "series")))
            ],
        )
    elif skies:
        yield Line("Too few days for a site adaptation.")
    for note in document["notes"]:
        yield Line(f"Note: {note}.")
