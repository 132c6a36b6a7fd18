"""Keys for diagnosis and notifications."""

from typing import Literal

from pydantic import Field, SecretStr

from gateway.config.base import Period, Section


class Alerts(Section):
    notify: tuple[SecretStr, ...] = ()
    min_severity: Literal["info", "warning", "critical"] = "warning"
    backlog_after: Period = 900.0
    low_disk_mb: float = Field(default=500.0, ge=0)


class HealthOptions(Section):
    """The alert keys of one station."""

    silent_after: Period | None = None
    low_battery: float | None = Field(default=None, ge=0)
