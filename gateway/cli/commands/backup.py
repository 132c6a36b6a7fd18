from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.options import DEFAULT_CONFIG, ConfigFile
from gateway.common.errors import UsageError

_WHERE = "A file, or a folder that can then serve as a data_dir. By default a dated file in backups/."


def command(
    path: Annotated[Path | None, typer.Argument(metavar="PATH", help=_WHERE, show_default=False)] = None,
    out: Annotated[Path | None, typer.Option(metavar="PATH", help="The same as PATH.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace a backup that is already there.")] = False,
    restore: Annotated[bool, typer.Option("--restore", help="Replace the store by the backup at PATH.")] = False,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Make a consistent copy of the store, even while the service runs."""
    from gateway.config.root import load
    from gateway.store import backup
    from gateway.store.database import FILE_NAME

    loaded = load(config)
    if path and out:
        raise UsageError("give PATH or --out, not both")
    if restore and not (path or out):
        raise UsageError("--restore needs the backup's PATH")
    file = path or out or loaded.path.parent / "backups" / f"heliogate-{backup.time_in_name()}.db"
    if file.is_dir() or not (file.suffix or file.exists()):
        file /= FILE_NAME
    if restore:
        aside = backup.restore(loaded.data_dir, file)
        print(f"restored {file} to {loaded.data_dir}" + (f"; the previous store is now in {aside}" if aside else ""))
        return
    if file.exists() and not force:
        raise UsageError(f"{file} exists; name another, or replace it with --force")
    backup.back_up(loaded.data_dir, file)
    print(file)
