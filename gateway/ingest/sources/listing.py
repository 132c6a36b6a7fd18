"""Lists the files that a source's ``path`` matches."""

import os
import re
import stat
from collections.abc import Iterator
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path

from gateway.common.errors import GatewayError

MAX_FILES = 20_000
_WILDCARD = re.compile(r"[*?\[]")
_UNFINISHED = re.compile(r"^[.~]|\.(tmp|part|partial|filepart|crdownload|lock|swp)$", re.IGNORECASE)
_BACKUP_ENDING = re.compile(r"(\.\d+)?\.(bak\d*|backup)$|\.\d+$", re.IGNORECASE)


def _folders(path: Path) -> Iterator[Path]:
    if path.is_dir():
        yield path
    elif _WILDCARD.search(str(path)):
        root = next(parent for parent in path.parents if parent.is_dir())
        with suppress(ValueError):  # as for "a**"
            yield from (found for found in root.glob(str(path.relative_to(root))) if found.is_dir())


def _matches(name: str, pattern: str) -> bool:
    """Returns True for a matching name, or for its backup such as ``X.dat.bak``, ``X.bak1`` or ``X.dat.1``."""
    if name == pattern:
        return True
    original = _BACKUP_ENDING.sub("", name)
    names = {name, original, original + Path(pattern).suffix} if original != name else {name}
    return not _UNFINISHED.search(name) and any(each == pattern or fnmatchcase(each, pattern) for each in names)


def files_in(folder: Path, pattern: str = "*") -> dict[str, os.stat_result]:
    found = {}
    with os.scandir(folder) as entries:
        for entry in entries:
            with suppress(FileNotFoundError):  # it was just renamed
                if _matches(entry.name, pattern) and stat.S_ISREG((status := entry.stat()).st_mode):
                    found[entry.path] = status
    return found


def files_of(path: Path) -> dict[str, os.stat_result]:
    """Returns the regular files of a folder, or those that a name or pattern matches."""
    folders, pattern = ([path], "*") if path.is_dir() else (_folders(path.parent), path.name)
    found: dict[str, os.stat_result] = {}
    for folder in folders:
        found |= files_in(folder, pattern)
        if len(found) > MAX_FILES:
            raise GatewayError(f"{path} has more than {MAX_FILES} files: import the old ones and move them away")
    return found
