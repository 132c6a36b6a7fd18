"""Opening the store, and its transactions."""

import os
import shutil
import sqlite3
import threading
from collections.abc import Iterable, Iterator, Sequence, Sized
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import orjson

from gateway.common.errors import GatewayError
from gateway.store import schema
from gateway.store.locks import locked

FILE_NAME = "heliogate.db"
FORMAT = len(schema.MIGRATIONS)
LOG_BYTES = 8 << 20
"""The write-ahead log is cut back to this size after many writes."""
_CHECKED_BEFORE_WRITING = 32 << 20
"""Checking a larger store would delay every command, so the service does it in the background."""
_NOTHING = nullcontext()


def slots(values: Sized) -> str:
    """Returns ``(?,?,…)`` with a placeholder for each value, for use with ``IN``."""
    return f"({','.join('?' * len(values))})"


class DamagedStoreError(GatewayError):
    def __init__(self, path: Path, finding: str) -> None:
        super().__init__(
            f"{path} is damaged ({finding}), and nothing more will be written to it; "
            "put a backup in its place with 'heliogate backup --restore FILE'"
        )


STORE_ERRORS = (sqlite3.OperationalError, DamagedStoreError, OSError, MemoryError)
"""Failures of the store itself. The input is not at fault, so it waits and is tried again."""


class Store:
    """The SQLite database. Threads can share it; each gets its own connection.

    Without ``create``, a missing store is not created. The opening thread then reads it as an empty store.
    """

    def __init__(self, folder: Path, create: bool = True) -> None:
        self.folder = folder
        self.path = folder / FILE_NAME
        self.damage: str | None = None
        self._local = threading.local()
        self._writer = threading.Lock()
        self._write_lock = folder / "write.lock"
        self._checked = False
        try:
            self.exists = create or self.path.exists()
            if self.exists:
                self._open()
            else:
                schema.migrate(self._connection, 0)
        except (OSError, sqlite3.Error) as error:
            self._raise_if_damage(error)
            raise GatewayError(f"{self.path} cannot be opened: {self._cause(error)}") from None

    def _open(self) -> None:
        if not self.path.exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            with locked(self._write_lock):
                if not self.path.exists():
                    if Path(f"{self.path}-wal").exists():
                        raise self._damaged("it has gone, but its -wal file is still there")
                    schema.create(self.path)
        found = self.path.stat()
        self._inode = found.st_ino
        if not found.st_size:  # SQLite would take it for a new database, and delete its log
            raise self._damaged("it is empty")
        if schema.format_of(self._connection, self.path) < len(schema.MIGRATIONS):
            self._migrate()

    def _migrate(self) -> None:
        with locked(self._write_lock):
            found = schema.format_of(self._connection, self.path)
            if found == len(schema.MIGRATIONS):
                return
            with self.exclusively("run", wait=False) as alone:
                if not alone:
                    raise GatewayError(f"an older heliogate is running on {self.folder}; stop it, then try again")
                self.verify()
                schema.migrate(self._connection, found)

    def _cause(self, error: Exception) -> str:
        """Explains an error. For a missing permission, SQLite says only "unable to open" or "readonly database"."""
        for path in (self.folder, *(Path(f"{self.path}{suffix}") for suffix in ("", "-wal", "-shm"))):
            if os.access(path, os.F_OK) and not os.access(path, os.R_OK | os.W_OK):
                return f"this user may not write to {path}"
        return str(getattr(error, "strerror", None) or error)

    def _damaged(self, finding: str) -> DamagedStoreError:
        self.damage = self.damage or finding
        return DamagedStoreError(self.path, self.damage)

    def _raise_if_damage(self, error: Exception) -> None:
        if getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise self._damaged(str(error)) from None

    @property
    def _connection(self) -> sqlite3.Connection:
        connection: sqlite3.Connection | None = getattr(self._local, "connection", None)
        if connection is None:
            # mode=rw: if the file has gone, SQLite must not make another.
            name = f"{self.path.absolute().as_uri()}?mode=rw" if self.exists else ":memory:"
            connection = sqlite3.connect(name, timeout=60, isolation_level=None, uri=True)
            connection.executescript(f"PRAGMA journal_size_limit = {LOG_BYTES}; PRAGMA fullfsync = ON")
            self._local.connection, self._local.durable, self._local.waiting = connection, None, {}
        return connection

    @property
    def size(self) -> int:
        """The size in bytes, including the write-ahead log, which can hold most of a new store."""
        size = 0
        for suffix in ("", "-wal"):
            with suppress(FileNotFoundError):
                size += Path(f"{self.path}{suffix}").stat().st_size
        return size

    @property
    def free_bytes(self) -> int:
        return shutil.disk_usage(next(path for path in self.path.absolute().parents if path.exists())).free

    def query(self, sql: str, *parameters: Any) -> list[Any]:
        try:
            return self._up_to_date().execute(sql, parameters).fetchall()
        except sqlite3.DatabaseError as error:
            self._raise_if_damage(error)
            raise

    def query_each(self, columns: str, source: str, keys: Sequence[Any], *parameters: Any) -> list[list[Any]]:
        """Runs ``SELECT columns FROM source`` for many keys at once, and returns the rows for each, in any order.

        ``source`` is a table and a WHERE clause. In it, ``asked.value`` is the key: a number, a text or a JSON array.
        The columns must be whole numbers or texts.
        """
        # The result is one row, because Python switches threads between rows, which is slow.
        select = f"SELECT json_group_array(json_array(asked.key, {columns})) FROM json_each(?) AS asked CROSS JOIN "
        ((rows,),) = self.query(
            select + source, orjson.dumps(keys, option=orjson.OPT_SERIALIZE_NUMPY).decode(), *parameters
        )
        found: list[list[Any]] = [[] for _ in keys]
        for row in orjson.loads(rows):
            found[row[0]].append(row[1:])
        return found

    def execute(self, sql: str, *parameters: Any) -> sqlite3.Cursor:
        """Runs a statement that changes the store. Outside a transaction, it gets its own."""
        with self.transaction():
            return self._up_to_date().execute(sql, parameters)

    def execute_many(self, sql: str, rows: Iterable[Sequence[Any]]) -> None:
        with self.transaction():
            self._up_to_date().executemany(sql, rows)

    def execute_later(self, sql: str, rows: Iterable[Sequence[Any]]) -> None:
        """Like `execute_many`, but the rows wait until the transaction runs any other statement, or ends.

        Many rows at once are much quicker than one at a time. Waiting statements must not depend on each other.
        """
        if self.in_transaction:
            self._local.waiting.setdefault(sql, []).extend(rows)
        else:
            self.execute_many(sql, rows)

    def _up_to_date(self) -> sqlite3.Connection:
        """Returns the calling thread's connection, after running what waits from `execute_later`."""
        connection = self._connection
        if waiting := self._local.waiting:
            for sql in list(waiting):
                connection.executemany(sql, waiting[sql])
                del waiting[sql]  # not after an error: the transaction must never be committed without these rows
        return connection

    @property
    def in_transaction(self) -> bool:
        """Whether the calling thread is inside a `transaction` or a `snapshot`."""
        return self._connection.in_transaction

    def transaction(self, durable: bool = True) -> AbstractContextManager[None]:
        """Starts a transaction. Inside another transaction, it becomes part of that one.

        A power cut may undo a transaction that is not ``durable``. Use that for work that can be done again.
        """
        return _NOTHING if self._connection.in_transaction else self._outermost(durable)

    @contextmanager
    def _outermost(self, durable: bool) -> Iterator[None]:
        if not self._checked and self.size <= _CHECKED_BEFORE_WRITING:
            self.verify()
        self._checked = True
        with self.writing():
            if self._local.durable is not durable:
                self._connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
                self._local.durable = durable
            with self._begun("IMMEDIATE"):
                yield

    @contextmanager
    def savepoint(self) -> Iterator[None]:
        """Undoes only this part of a transaction if it raises. After one of `STORE_ERRORS`, undo the transaction."""
        self.execute("SAVEPOINT piece")
        try:
            yield
            self.execute("RELEASE piece")
        except STORE_ERRORS:
            raise  # SQLite may have rolled the whole transaction back already
        except Exception:
            self._local.waiting = {}
            self.execute("ROLLBACK TO piece")
            raise

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Takes the lock for writing or checkpointing, which all threads and processes share.

        SQLite's own lock makes a waiter sleep and poll, so an import could starve live input. It is also released
        before a commit's checkpoint, and up to 3.51.2 a write racing that can corrupt the file (the WAL-reset bug).
        """
        with self._writer, self.exclusively("write"):
            self.require_undamaged()
            yield

    def require_undamaged(self) -> None:
        """Raises if the store is damaged or its file was removed. Writes to a removed file succeed but are lost."""
        try:
            replaced = self.exists and self.path.stat().st_ino != self._inode
        except FileNotFoundError:
            replaced = True
        if replaced or self.damage:
            raise self._damaged("it was removed or replaced while in use")

    def snapshot(self) -> AbstractContextManager[None]:
        """Lets several reads see the same state of the store. Nothing may be written inside."""
        return _NOTHING if self._connection.in_transaction else self._begun("DEFERRED")

    @contextmanager
    def _begun(self, mode: str) -> Iterator[None]:
        connection = self._connection
        try:
            connection.execute(f"BEGIN {mode}")
            yield
            self._up_to_date().commit()
        except BaseException as error:
            self._local.waiting = {}
            connection.rollback()
            if isinstance(error, sqlite3.DatabaseError):
                self._raise_if_damage(error)
                if getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_READONLY:
                    raise sqlite3.OperationalError(self._cause(error)) from None
            raise

    def exclusively(self, activity: str, wait: bool = True) -> AbstractContextManager[bool]:
        """Locks an activity against other threads and processes. Without ``wait``, yields False if it is locked."""
        return locked(self.folder / f"{activity}.lock", wait) if self.exists else nullcontext(True)

    def verify(self) -> None:
        """Checks the whole file. After damage is found, here or by any query, this process stops writing."""
        ((finding,),) = self.query("PRAGMA quick_check(1)")
        if finding != "ok":
            raise self._damaged(finding.splitlines()[-1])

    def close(self) -> None:
        """Closes the calling thread's connection."""
        if connection := self._local.__dict__.pop("connection", None):
            connection.close()
