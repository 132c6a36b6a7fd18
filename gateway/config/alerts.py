"""Keys for diagnosis and notifications."""

from pydantic import SecretStr

from gateway.config.base import Section


class Alerts(Section):
    notify: tuple[SecretStr, ...] = ()


class HealthOptions(Section):
    """A station's own."""
