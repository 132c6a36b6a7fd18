"""Follows files that another program, such as LoggerNet, appends to, overwrites, renames or creates."""

import logging
import os
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote, unquote_to_bytes

from gateway.common.errors import GatewayError
from gateway.common.records import Parsed
from gateway.config.sources import FileSource
from gateway.ingest.sources import listing, polling
from gateway.ingest.sources.context import SourceContext
from gateway.ingest.sources.followed_file import FollowedFile, Progress, version_of

_log = logging.getLogger(__name__)
_HEADERS_KEPT = 64
_ORIGINS_TRIED = 8
_SAVE_EVERY = 2.0
"""Seconds. The cursor names every file, so it is not saved after each one of thousands of files."""


class Folder:
    def __init__(self, source: FileSource, context: SourceContext) -> None:
        self._source, self._context, self._path = source, context, Path(source.path or "")
        cursor = context.cursor()
        saved = cursor.get("files", {}) if isinstance(cursor, dict) and cursor.get("path") == str(self._path) else {}
        progress = {os.fsdecode(unquote_to_bytes(name)): Progress(*entry) for name, entry in saved.items()}
        self._files = {name: FollowedFile(Path(name), source, each) for name, each in progress.items()}
        self._saved, self._saved_at = self._progress(), 0.0
        self._recent: dict[str, FollowedFile] = {}

    def step(self) -> bool:
        began = time.monotonic()
        found = self._find()
        looking = time.monotonic() - began
        if not found and not self._path.is_dir():  # progress is kept, for a share that is mounted again
            raise GatewayError(f"there is no file at {self._path} yet")
        changed = [name for name, status in found.items() if not self._is_read(name, status)]
        self._follow(found, changed)
        self._report()
        changed.sort(key=lambda name: (found[name].st_mtime_ns, name))  # so that the newer file's value wins
        for name in changed:
            self._read(name)
            self._remember(name)
        if self._progress() != self._saved:
            self._submit(Parsed(), save=True)
        self._report()
        # Listing a large or remote folder is slow, so spend at most a tenth of the time on it.
        self._context.stop.wait(min(10 * looking, 30))
        return False

    def _remember(self, name: str) -> None:
        """Marks a file as recently read. Only such files keep their headers in memory."""
        self._recent.pop(name, None)
        self._recent[name] = self._files[name]
        if len(self._recent) > _HEADERS_KEPT:
            self._recent.pop(next(iter(self._recent))).forget_header()

    def _is_read(self, name: str, status: os.stat_result) -> bool:
        known = self._files[name].progress if name in self._files else Progress()
        return (known.inode, known.version) == (status.st_ino, version_of(status))

    def _find(self) -> dict[str, os.stat_result]:
        """Returns the files to follow. A file renamed within its folder is included until it is read to its end."""
        found = listing.files_of(self._path)
        inodes = {status.st_ino for status in found.values()}
        renamed = {file.progress.inode: file for file in self._files.values() if file.progress.inode not in inodes}
        for folder in {file.path.parent for file in renamed.values()}:
            with suppress(OSError):
                for name, status in listing.files_in(folder).items():
                    file = renamed.get(status.st_ino)
                    # The inode of a deleted file is soon reused, so the content must match too.
                    if file and file.progress.version != version_of(status) and _continues(name, file.progress):
                        found[name] = status
        return found

    def _follow(self, found: Mapping[str, os.stat_result], changed: list[str]) -> None:
        """Gives each changed file the progress that it had under its previous name, if it was renamed."""
        unsettled = set(changed)
        origins = {name: file.progress for name, file in self._files.items() if name not in found or name in unsettled}
        by_inode = {progress.inode: progress for progress in origins.values()}
        self._files = {name: file for name, file in self._files.items() if name in found}
        for name in changed:
            if name in origins and _continues(name, origins[name]):
                continue
            candidates = [by_inode.get(found[name].st_ino), *list(origins.values())[:_ORIGINS_TRIED]]
            progress = next((each for each in candidates if each and _continues(name, each)), None)
            if progress or name not in self._files:
                self._files[name] = FollowedFile(Path(name), self._source, progress or Progress())

    def _read(self, name: str) -> None:
        if self._context.stop.is_set():
            return
        file = self._files[name]
        reported = file.problem
        try:
            for parsed in file.news():
                self._submit(parsed, save=time.monotonic() - self._saved_at > _SAVE_EVERY)
                if self._context.stop.is_set():
                    return
        except FileNotFoundError:
            pass  # it was just renamed; the next poll finds it
        except OSError as error:
            file.problem = error.strerror or str(error)
        except Exception as error:  # it must not keep the other files from being read
            file.problem = repr(error)
            file.forget_header()
            if file.problem != reported:
                _log.exception("%s cannot decode %r", self._context.name, name)

    def _progress(self) -> dict[str, Progress]:
        """Returns each file's progress. Rejected files are left out, so that the next run tries them again."""
        return {name: file.progress for name, file in self._files.items() if not file.problem}

    def _submit(self, parsed: Parsed, save: bool) -> None:
        cursor = None
        if save:
            self._saved, self._saved_at = self._progress(), time.monotonic()
            # Names as ASCII: one that is not valid UTF-8 could not be stored.
            files = {quote(os.fsencode(name)): list(entry) for name, entry in self._saved.items()}
            cursor = {"path": str(self._path), "files": files}
        self._context.submit_paced(parsed, cursor)

    def _report(self) -> None:
        if problems := [f"{name}: {file.problem}" for name, file in self._files.items() if file.problem]:
            first = min(problems).encode(errors="replace").decode()
            self._context.failing(f"cannot read {len(problems)} of {len(self._files)} file(s); {first}")
        else:
            self._context.ok(f"following {len(self._files)} file(s) at {self._path}")


def _continues(name: str, progress: Progress) -> bool:
    """Returns True if the file starts with the bytes already read. Open errors are reported later, on reading."""
    with suppress(OSError), Path(name).open("rb") as file:
        return progress.offset + progress.unended > 0 and progress.describes(file)
    return False


def read(source: FileSource, context: SourceContext) -> None:
    polling.take_turns([polling.Task(context, source.poll, Folder(source, context).step)])


def probe(source: FileSource) -> str:
    path = Path(source.path or "")
    found = listing.files_of(path)
    if not found and not path.is_dir():
        raise GatewayError(f"there is no file at {path}")
    for name in found:
        Path(name).open("rb").close()
    return f"{len(found)} file(s) at {path} can be read"
