"""A station's keys for satellite series."""

from typing import Literal
from urllib.parse import urlsplit

from pydantic import SecretStr, field_validator

from gateway.config.base import Section
from gateway.config.web import is_loopback


class Cams(Section):
    email: SecretStr
    service: Literal["cams_radiation", "mcclear"] = "cams_radiation"
    step: Literal["1min", "15min", "1h", "1d"] = "15min"
    url: str = "https://api.soda-solardata.com/service/wps"

    @field_validator("email")
    @classmethod
    def _is_address(cls, email: SecretStr) -> SecretStr:
        if "@" not in email.get_secret_value():
            raise ValueError("must be the address with which you registered for the CAMS radiation service")
        return email

    @field_validator("url")
    @classmethod
    def _keeps_the_account_secret(cls, url: str) -> str:
        parts = urlsplit(url)
        safe = parts.scheme == "https" or (parts.scheme == "http" and is_loopback(parts.hostname or ""))
        if not safe or not parts.hostname or parts.query or parts.username:
            raise ValueError("must be an https URL with no query or user name; plain http only on this machine")
        return url


class SatelliteOptions(Section):
    cams: Cams | None = None
