"""Opening the store, and its transactions."""

import fcntl
import sqlite3
import threading
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gateway.errors import GatewayError

FILE_NAME = "heliogate.db"
_APPLICATION_ID = 0x484C4754
_MIGRATIONS = sorted((Path(__file__).parent / "migrations").glob("[0-9]*"))
FORMAT = len(_MIGRATIONS)
"""Folder n of ``migrations`` turns format n − 1 into format n. A released folder never changes."""


class Store:
    """Safe to share between threads, each of which gets its own connection."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.path = folder / FILE_NAME
        self._local = threading.local()
        # SQLite makes a waiting writer sleep and poll; within a process this lock hands over at once.
        self._writer = threading.Lock()
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._migrate()
        except (OSError, sqlite3.Error) as error:
            raise GatewayError(f"{self.path} cannot be opened: {error}") from None

    @property
    def _connection(self) -> sqlite3.Connection:
        connection: sqlite3.Connection | None = getattr(self._local, "connection", None)
        if connection is None:
            connection = self._local.connection = sqlite3.connect(self.path, timeout=60, isolation_level=None)
        return connection

    def query(self, sql: str, *parameters: Any) -> list[Any]:
        return self._connection.execute(sql, parameters).fetchall()

    def execute(self, sql: str, *parameters: Any) -> sqlite3.Cursor:
        return self._connection.execute(sql, parameters)

    def execute_many(self, sql: str, rows: Iterable[Sequence[Any]]) -> None:
        self._connection.executemany(sql, rows)

    @contextmanager
    def transaction(self, durable: bool = True) -> Iterator[None]:
        """All or nothing; inside another transaction it is part of that one.

        A power cut may undo one that is not ``durable``, which suits work that would only be done again.
        """
        connection = self._connection
        if connection.in_transaction:
            yield
            return
        with self._writer:
            connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            with self._begun("IMMEDIATE"):
                yield

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Several reads that see one state. Nothing may be written inside."""
        if self._connection.in_transaction:
            yield
            return
        with self._begun("DEFERRED"):
            yield

    @contextmanager
    def _begun(self, mode: str) -> Iterator[None]:
        connection = self._connection
        connection.execute(f"BEGIN {mode}")
        try:
            yield
            connection.commit()
        except BaseException:
            connection.rollback()
            raise

    @contextmanager
    def exclusively(self, activity: str, wait: bool = True) -> Iterator[bool]:
        """Keeps other threads and processes from the same activity; without ``wait``, says if it could."""
        with (self.folder / f"{activity}.lock").open("a") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
                held = True
            except BlockingIOError:
                held = False
            yield held

    def close(self) -> None:
        """Closes the calling thread's connection."""
        self._connection.close()
        del self._local.connection

    def _format(self) -> int:
        ((found, application, tables),) = self.query(
            "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_user_version, pragma_application_id"
        )
        if tables and application != _APPLICATION_ID:
            raise GatewayError(f"{self.path} is not a heliogate store; choose another data_dir")
        if found > FORMAT:
            raise GatewayError(f"{self.path} has format {found}, and this heliogate reads up to {FORMAT}: upgrade it")
        return int(found)

    def _migrate(self) -> None:
        if self._format() == FORMAT:
            return
        with self.exclusively("migration"):
            self.query("PRAGMA auto_vacuum = INCREMENTAL")
            self.query("PRAGMA journal_mode = WAL")
            for number in range(self._format() + 1, FORMAT + 1):
                script = "".join(path.read_text("utf-8") for path in sorted(_MIGRATIONS[number - 1].glob("*.sql")))
                self._connection.executescript(
                    f"""BEGIN IMMEDIATE; {script}
                    INSERT OR IGNORE INTO state VALUES ('store_id', '', '"{uuid.uuid4().hex[:10]}"');
                    PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {number}; COMMIT;"""
                )
