"""Keys of the MQTT broker and of InfluxDB."""

from typing import Literal
from urllib.parse import urlsplit

from pydantic import SecretStr, field_validator

from gateway.config.base import FilePath, Section


def _checked_url(url: str, schemes: tuple[str, ...], example: str) -> str:
    try:
        parts = urlsplit(url)
        valid = parts.scheme in schemes and bool(parts.hostname) and parts.port != 0
    except ValueError:
        valid = False
    if not valid:
        raise ValueError(f'must be a {" or ".join(schemes)} URL such as "{example}"')
    return url


def without_credentials(url: str) -> str:
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


class Server(Section):
    username: str | None = None
    password: SecretStr | None = None
    ca_file: FilePath | None = None
    cert_file: FilePath | None = None
    key_file: FilePath | None = None


class Mqtt(Server):
    url: str = "mqtt://127.0.0.1:1883"
    embedded: bool = False
    prefix: str = "heliogate"
    client_id: str | None = None

    @field_validator("url")
    @classmethod
    def _is_url(cls, url: str) -> str:
        return _checked_url(url, ("mqtt", "mqtts"), "mqtt://127.0.0.1:1883")

    @field_validator("prefix")
    @classmethod
    def _is_topic(cls, prefix: str) -> str:
        if not prefix.strip("/") or prefix.startswith("$") or set(prefix) & set("+#") or not prefix.isprintable():
            raise ValueError('must be a topic without wildcards, such as "heliogate"')
        return prefix.rstrip("/")

    @property
    def address(self) -> tuple[str, int]:
        parts = urlsplit(self.url)
        return str(parts.hostname), parts.port or (8883 if parts.scheme == "mqtts" else 1883)


class Influx(Server):
    url: str = "http://127.0.0.1:8086"
    bucket: str = "solar"
    org: str | None = None
    token: SecretStr | None = None
    api: Literal["auto", "v1", "v2"] = "auto"

    @field_validator("url")
    @classmethod
    def _is_url(cls, url: str) -> str:
        return _checked_url(url, ("http", "https"), "http://127.0.0.1:8086").rstrip("/")
