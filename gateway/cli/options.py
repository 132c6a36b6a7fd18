"""Options that several commands take, and what they open."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from gateway.common.errors import UsageError
from gateway.common.spans import EVERYTHING, Span
from gateway.common.timetext import parse_moment

if TYPE_CHECKING:
    from gateway.processing.pipeline import Pipeline

DEFAULT_CONFIG = Path("heliogate.toml")
ConfigFile = Annotated[Path, typer.Option("--config", "-c", metavar="FILE", help="The configuration file.")]
StationId = Annotated[str, typer.Option("--station", metavar="ID", help="The station's name in the configuration.")]
AnyStation = Annotated[str | None, typer.Option("--station", metavar="ID", help="Only this station.")]
From = Annotated[str | None, typer.Option("--from", metavar="TIME", help="A station day or a UTC time; included.")]
To = Annotated[str | None, typer.Option("--to", metavar="TIME", help="A station day or a UTC time; not included.")]
DateOrder = Annotated[
    Literal["day-first", "month-first", "year-first"] | None, typer.Option(help="How to read dates such as 01/02/2024.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def open_pipeline(path: Path, station: str | None = None) -> "Pipeline":
    """Opens the configuration and the store. A station's name, if given, is checked before the store is opened."""
    from gateway.config.root import load
    from gateway.processing.pipeline import Pipeline
    from gateway.store.location import open_store

    config = load(path)
    if station is not None:
        config.station(station)
    return Pipeline(config, open_store(config.data_dir, config.path))


def diagnose_first(pipeline: "Pipeline", station: str) -> None:
    """Diagnoses a station's new records, for a command that only reads. It goes on if the store cannot be written."""
    from gateway.alerts import diagnosis
    from gateway.store.database import STORE_ERRORS

    try:
        diagnosis.bring_up_to_date(pipeline, [station])
    except STORE_ERRORS as error:
        problem = f"The diagnosis could not be saved ({error}), so new records may rest on a faulty instrument."
        print(printable(problem), file=sys.stderr)


def yield_to_service(pipeline: "Pipeline") -> None:
    """Lowers a long command's priority if the service is running, so that live records come first."""
    from gateway.processing import status

    if status.is_running(pipeline.store):
        os.nice(10)


def span_of(start: str | None, end: str | None, day_offset: int) -> Span:
    first = EVERYTHING[0] if start is None else parse_moment(start, day_offset)
    last = EVERYTHING[1] if end is None else parse_moment(end, day_offset)
    if first >= last:
        raise UsageError("--to must be later than --from; the time given as --to is not included")
    return first, last


def print_json(document: Any) -> None:
    """Prints a document as JSON, with null for NaN."""
    import orjson

    print(orjson.dumps(document, option=orjson.OPT_INDENT_2 | orjson.OPT_SERIALIZE_NUMPY).decode())


def printable(text: str) -> str:
    """Escapes the control characters in text from outside, so that it cannot control a terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def printable_lines(message: str) -> str:
    """`printable` for a message that may end in lines to paste into the configuration."""
    text, mark, entry = message.partition("\n[[")
    return printable(text) + mark + "\n".join(map(printable, entry.split("\n")))
