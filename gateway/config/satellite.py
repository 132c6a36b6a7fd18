"""A station's keys for satellite series."""

from gateway.config.base import Section


class SatelliteOptions(Section):
    """A station's own."""
