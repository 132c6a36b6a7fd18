"""Laying the parts out as one HTML file, and their tables as CSV files."""

import base64
import re
import time
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from gateway.analysis.report.blocks import Part, Picture, Table
from gateway.analysis.report.terms import Glossary
from gateway.common.errors import UsageError
from gateway.common.timetext import iso

_CSV_ENCODING = "utf-8-sig"
"""Without the mark, spreadsheets misread m² and °."""


def check_writable(path: Path) -> None:
    """Before the work, not after it."""
    if path.is_dir() or not path.parent.is_dir():
        raise UsageError(f"--out {path}: {'it is a folder' if path.is_dir() else 'its folder does not exist'}")


def _data_uri(content: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def _prefixes(parts: Sequence[Part]) -> list[str]:
    """A safe and distinct start of a file name for each part."""
    prefixes: list[str] = []
    for part in parts:
        prefix = re.sub(r"\W+", "-", part.name.lower()).strip("-")[:40] or "station"
        while prefix in prefixes:
            prefix += "_"
        prefixes.append(prefix)
    return prefixes


def write_html(path: Path, title: str, parts: Sequence[Part]) -> None:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["table"] = lambda block: isinstance(block, Table)
    environment.tests["picture"] = lambda block: isinstance(block, Picture)
    environment.filters["picture_uri"] = lambda picture: _data_uri(picture.svg, "image/svg+xml")
    environment.filters["csv_uri"] = lambda table: _data_uri(table.as_csv().encode(_CSV_ENCODING), "text/csv")
    html = environment.get_template("report.html").render(
        title=title,
        parts=list(zip(_prefixes(parts), parts, strict=True)),
        glossary=Glossary(),
        made=iso(time.time())[:10],
        version=version("heliogate"),
    )
    path.write_text(html, "utf-8")


def write_tables(folder: Path, parts: Sequence[Part]) -> int:
    """Gives the number of files written."""
    folder.mkdir(parents=True, exist_ok=True)
    for prefix, part in zip(_prefixes(parts), parts, strict=True):
        for table in part.tables():
            (folder / f"{prefix}-{table.name}.csv").write_text(table.as_csv(), _CSV_ENCODING, newline="")
    return sum(len(part.tables()) for part in parts)
