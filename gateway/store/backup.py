"""Backing the store up, and putting a backup in its place."""

import sqlite3
import time
from contextlib import closing
from pathlib import Path

from gateway.common.errors import GatewayError, UsageError
from gateway.store import delivered, schema
from gateway.store.database import FILE_NAME, Store
from gateway.store.locks import locked

_PARTS = ("-wal", "-shm", "")


def time_in_name() -> str:
    return time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())


def _checked_copy(source: Path, draft: Path, access: str = "mode=rw") -> None:
    """Copies a store as it was at one moment, and checks the copy. A running service can go on writing."""
    try:
        with (
            closing(sqlite3.connect(f"{source.absolute().as_uri()}?{access}", 60, uri=True)) as original,
            closing(sqlite3.connect(draft)) as copy,
        ):
            schema.format_of(original, source)
            original.backup(copy)  # in one step: a copy made in several starts again at every write
            ((finding,),) = copy.execute("PRAGMA integrity_check(1)")
            if finding == "ok":
                with copy:
                    copy.execute("INSERT OR REPLACE INTO state VALUES (?, '', 'true')", [delivered.RESTORED])
    except sqlite3.OperationalError as error:
        raise GatewayError(f"{source} cannot be copied to {draft.parent}: {error}") from None
    except sqlite3.DatabaseError as error:
        finding = str(error)
    if finding != "ok":
        raise GatewayError(f"{source} is damaged ({finding.splitlines()[-1]}), so it has not been copied")


def _remove(path: Path) -> None:
    for suffix in (*_PARTS, "-journal"):
        Path(f"{path}{suffix}").unlink(missing_ok=True)


def back_up(folder: Path, target: Path) -> None:
    """Writes a backup. It replaces ``target`` only when it is complete and checked, so a failure loses nothing."""
    source, draft = folder / FILE_NAME, Path(f"{target}.partial")
    if not source.exists():
        raise GatewayError(f"there is no store at {source} yet")
    if Path(f"{target}-wal").exists() or (target.exists() and target.samefile(source)):
        raise UsageError(f"{target} is a store in use; name another file")
    target.parent.mkdir(parents=True, exist_ok=True)
    _remove(draft)
    try:
        _checked_copy(source, draft)
        schema.put_in_place(draft, target)
    finally:
        _remove(draft)


def restore(folder: Path, backup: Path) -> Path | None:
    """Replaces the store by a backup. Returns the folder to which the old store was moved, if there was one."""
    path, draft = folder / FILE_NAME, folder / f"{FILE_NAME}.partial"
    if not backup.is_file():
        raise UsageError(f"{backup}: no such backup")
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder / "run.lock", wait=False) as alone, locked(folder / "write.lock"):
        if not alone:
            raise GatewayError(f"'heliogate run' is using {folder}; stop it first")
        _remove(draft)
        try:
            # A backup with no log is whole, and can be read even where no file may be made beside it.
            _checked_copy(backup, draft, "mode=ro" if Path(f"{backup}-wal").exists() else "immutable=1")
            # The old log must go too: SQLite would apply it to the new file.
            old = [part for suffix in _PARTS if (part := Path(f"{path}{suffix}")).exists()]
            aside = folder / f"replaced-{time_in_name()}"
            if old:
                aside.mkdir()
            for part in old:
                part.rename(aside / part.name)
            schema.put_in_place(draft, path)
        finally:
            _remove(draft)
    if old:
        with closing(Store(folder)) as store:
            delivered.carry_over(aside / FILE_NAME, store)
    return aside if old else None
