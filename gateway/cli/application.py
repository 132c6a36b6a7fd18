"""Parsing of the command line, and the exit code. Each module of ``commands`` is the command of its name.

Those modules import their work inside the function, so that ``--help`` and ``status`` start quickly.
"""

import importlib
import logging
import os
import sqlite3
import sys
import time
from pathlib import Path
from typing import Any

import typer

from gateway.cli import commands
from gateway.common.errors import GatewayError

_WrongUsage: Any = typer.BadParameter.__base__
"""What the parser raises. Typer does not export it, and its module differs between releases."""


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"heliogate {version('heliogate')}")
        raise typer.Exit


def build(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["--help", "-h"]},
    )

    @app.callback()
    def heliogate(
        version: bool = typer.Option(False, "--version", callback=_show_version, help="Show the version and exit."),
    ) -> None:
        """A service for solar radiation stations. Try 'heliogate demo' first."""

    files = sorted(Path(commands.__file__).parent.iterdir())
    modules = {file.stem.rstrip("_"): file.stem for file in files if file.suffix == ".py" and file.stem[0].isalpha()}
    for name in arguments[:1] if arguments and arguments[0] in modules else modules:
        command = importlib.import_module(f"{commands.__name__}.{modules[name]}").command
        register = app.command(name, short_help=(command.__doc__ or "").partition("\n")[0])
        register(command if name in arguments else lambda: None)  # to list a command, its options are not needed
    return app


def _log_to_standard_error() -> None:
    formatter = logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    handler = logging.StreamHandler()
    handler.setFormatter(formatter)
    logging.getLogger().addHandler(handler)
    logging.getLogger("gateway").setLevel(logging.INFO)


def run() -> None:
    _log_to_standard_error()
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # looking for them reads every package's metadata
    arguments = sys.argv[1:]
    try:
        sys.exit(build(arguments)(prog_name="heliogate", standalone_mode=not arguments))
    except _WrongUsage as error:
        print(f"heliogate: {error.format_message().replace('Value error, ', '')}", file=sys.stderr)
        if arguments[0].startswith(("-c", "--config")):
            print("Options come after the command, as in 'heliogate check -c FILE'.", file=sys.stderr)
        else:
            print(f"Try '{error.ctx.command_path if error.ctx else 'heliogate'} --help'.", file=sys.stderr)
        sys.exit(2)
    except (GatewayError, OSError, sqlite3.Error) as error:
        print(f"heliogate: {'the store: ' * isinstance(error, sqlite3.Error)}{error}", file=sys.stderr)
        sys.exit(getattr(error, "exit_code", 1))
