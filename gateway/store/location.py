"""Notices that a configuration's store has gone, as when a disk is not mounted.

A small file beside the configuration remembers where its store is. If that folder cannot be written, the file is
kept in the user's state folder.
"""

import logging
import os
from contextlib import suppress
from hashlib import blake2b
from pathlib import Path

from gateway.common.errors import GatewayError
from gateway.store.database import FILE_NAME, Store

_log = logging.getLogger(__name__)


def open_store(data_dir: Path, config_file: Path, create: bool = True) -> Store:
    """Opens a configuration's store. Raises GatewayError instead of replacing one that has gone by an empty one."""
    notes = _notes(config_file)
    known = {note: config_file.parent / text for note in notes if (text := _read(note))}
    # With a -wal file left behind, the store is damaged rather than gone, and `Store` says so.
    if known and not any((data_dir / f"{FILE_NAME}{suffix}").exists() for suffix in ("", "-wal")):
        earlier = next(iter(known.values()))
        if not (earlier / FILE_NAME).exists():
            raise GatewayError(
                f"the store of {config_file.name} has gone: it was in {earlier}, and data_dir ({data_dir}) has none. "
                "Mount its disk, correct data_dir, or run 'heliogate backup --restore FILE'. "
                f"To start again with an empty store, delete {' and '.join(map(str, known))}"
            )
        _log.warning("data_dir has changed to %s, which has no store. The records are still in %s", data_dir, earlier)
    store = Store(data_dir, create)
    if store.exists and set(known.values()) != {data_dir}:
        _remember(
            notes, data_dir.relative_to(config_file.parent) if data_dir.is_relative_to(config_file.parent) else data_dir
        )
    return store


def _notes(config_file: Path) -> tuple[Path, Path]:
    state = Path(os.environ.get("XDG_STATE_HOME") or Path(os.environ.get("HOME", "/")) / ".local" / "state")
    digest = blake2b(os.fsencode(config_file), digest_size=8).hexdigest()
    return config_file.with_name(f".{config_file.name}.store"), state / "heliogate" / f"{digest}.store"


def _read(note: Path) -> str:
    try:
        return os.fsdecode(note.read_bytes()).strip("\n\0")
    except OSError:
        return ""


def _remember(notes: tuple[Path, Path], folder: Path) -> None:
    """Writes the first note that can be written. A user who can write neither still gets the store."""
    for note in notes:
        with suppress(OSError):
            note.parent.mkdir(parents=True, exist_ok=True)
            note.write_bytes(os.fsencode(folder) + b"\n")
            return
