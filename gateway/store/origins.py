"""Which records each imported file contained.

A record that a file brought stays active while any file that contains it is not withdrawn, or if a running source
has sent it too. A record that no file brought has no origin here, so live records cost nothing.
"""

import numpy as np
from numpy.typing import NDArray

from gateway.common.spans import Span
from gateway.store import packing
from gateway.store.database import Store
from gateway.store.repeats import Comparison
from processors.arrays import Bools, Frame, Ints, take


def add(store: Store, number: int | None, time: Ints, compared: Comparison) -> None:
    """Notes that import ``number`` contained these records, or with None that a running source has sent them."""
    frame: Frame = {"time": time, "rank": compared.ranks, "new": compared.is_new}
    for layout_id in np.unique(compared.layout_ids).tolist():
        rows = take(frame, compared.layout_ids == layout_id)
        if number is None:  # needed only for a record that a file brought, and only once
            brought, _, sent = _marks(store, layout_id, rows["time"], rows["rank"])
            rows = take(rows, brought & ~sent)
        if len(rows["time"]):
            store.execute(
                "INSERT INTO record_origins (import, layout, first, last, repeated, data) VALUES (?, ?, ?, ?, ?, ?)",
                *(number, layout_id, int(rows["time"][0]), int(rows["time"][-1])),
                *(int(np.count_nonzero(~rows["new"])), packing.pack(rows)),
            )


def are_active(store: Store, layout_id: int, time: Ints, ranks: Ints) -> Bools:
    """Returns False for each of a layout's ordered records that came only in files that are withdrawn."""
    brought, in_active_file, sent = _marks(store, layout_id, time, ranks)
    return ~brought | in_active_file | sent


def of_import(store: Store, number: int, station: str) -> list[tuple[int, Span, int]]:
    """Returns the pieces of an import: the layout's id, the range of timestamps, and how many were repeats."""
    rows = store.query(
        """SELECT layout, origin.first, origin.last, origin.repeated FROM record_origins AS origin
        JOIN layouts ON layouts.id = layout WHERE import = ? AND station = ?""",
        *(number, station),
    )
    return [(layout_id, (first, last + 1), repeated) for layout_id, first, last, repeated in rows]


def _marks(store: Store, layout_id: int, time: Ints, ranks: Ints) -> tuple[Bools, Bools, Bools]:
    """For each record: whether a file brought it, an active file contains it, and a running source has sent it."""
    brought, in_active_file, sent = np.zeros((3, len(time)), bool)
    pieces = store.query(
        """SELECT import, imports.withdrawn, data FROM record_origins AS origin JOIN layouts ON layouts.id = layout
        LEFT JOIN imports ON imports.id = import AND imports.station = layouts.station
        WHERE layout = ? AND origin.last >= ? AND origin.first <= ?""",
        *(layout_id, int(time[0]), int(time[-1])),
    )
    for number, withdrawn, blob in pieces:
        piece = packing.unpack(blob)
        rows = slice(*time.searchsorted((piece["time"][0], piece["time"][-1] + 1)))
        keys, contained = _keys(time[rows], ranks[rows]), _keys(piece["time"], piece["rank"])
        brought[rows] |= np.isin(keys, contained[piece["new"]])
        if withdrawn is None:
            (sent if number is None else in_active_file)[rows] |= np.isin(keys, contained)
    return brought, in_active_file, sent


def _keys(time: Ints, ranks: Ints) -> NDArray[np.complex128]:
    """Joins timestamp and rank in one number. This is exact, as timestamps before the year 2255 are below 2**53."""
    keys: NDArray[np.complex128] = time + 1j * ranks
    return keys
