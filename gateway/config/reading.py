"""Keys that say how to read a logger's text. A station's apply to each source that does not set its own."""

from gateway.config.base import Section


class ReadingOptions(Section):
    columns: tuple[str, ...] | None = None
    missing: tuple[float, ...] = ()
    """Numbers that mean no value, besides the loggers' usual ones."""
