"""Creates a store, and migrates an older one to the newest format."""

import os
import sqlite3
import uuid
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from gateway.common.errors import GatewayError

_APPLICATION_ID = 0x484C4754
MIGRATIONS: Sequence[Path] = sorted((Path(__file__).parent / "migrations").glob("[0-9]*"))
"""Folder n turns format n − 1 into format n. A released folder never changes."""


def format_of(connection: sqlite3.Connection, path: Path) -> int:
    """Returns the store's format. Raises if the file is not a store that this version can read."""
    ((found, application),) = connection.execute("SELECT * FROM pragma_user_version, pragma_application_id")
    if application != _APPLICATION_ID:
        raise GatewayError(f"{path} is not a heliogate store, and has been left as it is")
    if found > len(MIGRATIONS):
        raise GatewayError(
            f"{path} has the newer format {found}, and this heliogate reads up to {len(MIGRATIONS)}: upgrade heliogate"
        )
    return int(found)


def migrate(connection: sqlite3.Connection, found: int) -> None:
    """Migrates the store in one transaction, so that after a failure the older version can still use it."""
    script = "\n".join(path.read_text("utf-8") for step in MIGRATIONS[found:] for path in sorted(step.glob("*.sql")))
    try:
        connection.executescript(
            f"""BEGIN IMMEDIATE; {script}
            INSERT OR IGNORE INTO state VALUES ('store_id', '', '"{uuid.uuid4().hex[:10]}"');
            PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {len(MIGRATIONS)}; COMMIT;"""
        )
    finally:
        connection.rollback()


def create(path: Path) -> None:
    """Creates a store under a temporary name and then renames it. So an incomplete store always means damage."""
    draft = path.with_name(f"{path.name}.new")
    for suffix in ("", "-journal", "-wal", "-shm"):
        Path(f"{draft}{suffix}").unlink(missing_ok=True)
    with closing(sqlite3.connect(draft, isolation_level=None)) as connection:
        connection.executescript("PRAGMA synchronous = OFF; PRAGMA auto_vacuum = INCREMENTAL")
        migrate(connection, 0)
        connection.execute("PRAGMA journal_mode = WAL").fetchall()
    put_in_place(draft, path)


def put_in_place(draft: Path, path: Path) -> None:
    """Renames a finished file so that a power cut leaves all of it or none."""
    _sync(draft)
    draft.replace(path)
    _sync(path.parent)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
