"""Passing what the diagnosis of faults finds back to the minute rows."""

from collections.abc import Iterable
from dataclasses import replace

from processors.arrays import Frame, between
from processors.health.diagnosis import Station, diagnose
from processors.health.memory import INFO, Finding
from processors.minutes import derive_minutes
from processors.models.base import NEVER
from processors.quality.diagnosed import DEW, DISAGREEMENT, EVIDENCE
from processors.window import Fault, Window


def as_faults(findings: Iterable[Finding]) -> list[Fault]:
    """Return the episodes that affect grades. One of severity ``info`` may be the weather, and does not.

    Dew is the exception: it is weather, and spoils the readings all the same.
    """
    return [
        Fault(found.kind, found.channel, found.start, NEVER if found.end is None else found.end)
        for found in findings
        if found.channel and (found.kind == DEW or (found.kind in (*EVIDENCE, DISAGREEMENT) and found.severity != INFO))
    ]


def derive_with_diagnosis(window: Window) -> Frame:
    """Derive a window's rows, diagnose them, and derive them again if an instrument was found faulty.

    The wanted rows must be the station's whole record, and begin at a station midnight.
    """
    minutes = derive_minutes([window])[0]
    recorded = minutes["time"][minutes["present"]]
    if not len(recorded):
        return minutes
    # As in the service, a last day that is not complete is not judged as a whole day.
    so_far = between(minutes, int(minutes["time"][0]), int(recorded[-1]) + 1)
    faults = as_faults(diagnose(so_far, Station(window.site, window.step, channels=window.settings.channels)))
    return derive_minutes([replace(window, faults=faults)])[0] if faults else minutes
