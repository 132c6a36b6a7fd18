"""Warnings that an imported file may be the wrong one."""

import shlex
from collections.abc import Iterator

from gateway.store import imports
from gateway.store.database import Store
from gateway.store.imports import Import

_MANY, _MANY_SHARE, _FEWEST = 200, 0.2, 10


def doubts(store: Store, entry: Import) -> Iterator[str]:
    """Yields what speaks against an import, with the command that undoes it."""
    reasons = []
    if entry.conflicting >= min(_MANY, max(_MANY_SHARE * (entry.stored + entry.repeated), _FEWEST)):
        reasons.append(f"overwrites or contradicts {entry.conflicting} stored record(s) that have different values")
    earlier = [each for each in imports.listed(store, entry.station) if each.id < entry.id and not each.withdrawn]
    serials = [each.serial for each in earlier if each.serial and each.source == entry.source]
    if entry.serial and serials and entry.serial not in serials:
        reasons.append(f"comes from the logger with serial number {entry.serial}, but earlier files from {serials[-1]}")
    if reasons:
        is_shared = len(imports.listed(store, number=entry.id)) > 1
        arguments = shlex.join(["--withdraw", str(entry.id), *["--station", entry.station] * is_shared])
        yield (
            f"{entry.file.rpartition('/')[2]} {', and '.join(reasons)}. "
            f"If it is the wrong file, undo the import with 'heliogate imports {arguments}'"
        )
