"""What a running source receives."""

from collections.abc import Sequence

from gateway.config.reading import ReadingOptions
from gateway.formats.lines import LineDecoder
from gateway.layout import Layout
from gateway.records import Parsed


class MessageDecoder:
    """One source's decoder. ``known`` are the layouts that the source has stored before, oldest first."""

    def __init__(self, options: ReadingOptions, known: Sequence[Layout] = ()) -> None:
        self._lines = LineDecoder(options, known)

    def decode(self, payload: bytes, origin: str) -> Parsed:
        """A whole message, or any number of whole lines. What cannot be read becomes a reject; it never raises."""
        return self._lines.decode((origin, line) for line in payload.splitlines())
