"""Keys of the MQTT broker and of InfluxDB."""

from typing import TYPE_CHECKING, Literal, Self
from urllib.parse import unquote, urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from gateway.common.errors import GatewayError
from gateway.config.base import FilePath, Section

if TYPE_CHECKING:
    from ssl import SSLContext


def _checked_url(url: str, schemes: tuple[str, ...], example: str) -> str:
    try:
        parts = urlsplit(url)
        valid = parts.scheme in schemes and bool(parts.hostname) and parts.port != 0
    except ValueError:
        valid = False
    if not valid:
        raise ValueError(f'must be a {" or ".join(schemes)} URL such as "{example}"')
    # Such a password would be taken for the host and path, which are shown in logs.
    if "@" in parts.path + parts.query + parts.fragment:
        raise ValueError("has '/', '?' or '#' in its credentials; give them as username and password instead")
    return parts.geturl()


def without_credentials(url: str) -> str:
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


class Server(Section):
    url: str = Field("", repr=False)
    username: str | None = None
    password: SecretStr | None = None
    ca_file: FilePath | None = None
    cert_file: FilePath | None = None
    key_file: FilePath | None = None

    @model_validator(mode="after")
    def _files_are_used(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if (self.ca_file or self.cert_file) and not self.uses_tls:
            raise ValueError(f"ca_file and cert_file need a {urlsplit(self.url).scheme}s:// url")
        return self

    @property
    def uses_tls(self) -> bool:
        return self.url.startswith(("mqtts:", "https:"))

    @property
    def credentials(self) -> tuple[str, str] | None:
        """The username and password, from those keys or else from the URL."""
        parts = urlsplit(self.url)
        username = self.username or unquote(parts.username or "")
        password = self.password.get_secret_value() if self.password else unquote(parts.password or "")
        return (username, password) if username or password else None

    def tls_context(self) -> "SSLContext":
        import ssl

        key = "ca_file"
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
            key = "cert_file or key_file"
            if self.cert_file:
                # Without a password OpenSSL would ask for one on the terminal, if the key is encrypted.
                context.load_cert_chain(self.cert_file, self.key_file, password="")
        except OSError as error:
            raise GatewayError(f"{key} of {without_credentials(self.url)} cannot be used: {error.strerror}") from None
        return context


class Mqtt(Server):
    url: str = Field("mqtt://127.0.0.1:1883", repr=False)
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

    @model_validator(mode="after")
    def _can_be_served(self) -> Self:
        if self.embedded and self.uses_tls:
            raise ValueError("the embedded broker has no TLS; use mqtt://, or a broker such as Mosquitto")
        return self

    @property
    def address(self) -> tuple[str, int]:
        parts = urlsplit(self.url)
        return str(parts.hostname), parts.port or (8883 if self.uses_tls else 1883)


class Influx(Server):
    url: str = Field("http://127.0.0.1:8086", repr=False)
    bucket: str = Field("solar", min_length=1)
    org: str | None = None
    token: SecretStr | None = None
    api: Literal["auto", "v1", "v2"] = "auto"
    gzip: bool = False
    final_only: bool | None = None

    @field_validator("url")
    @classmethod
    def _is_url(cls, url: str) -> str:
        return _checked_url(url, ("http", "https"), "http://127.0.0.1:8086").rstrip("/")

    @field_validator("token")
    @classmethod
    def _fits_a_header(cls, token: SecretStr | None) -> SecretStr | None:
        """Check the token here, because Python's own error for a bad header would show it."""
        text = token.get_secret_value().strip() if token else ""
        if not (text.isascii() and text.isprintable()):
            raise ValueError("must be one line of ASCII")
        return SecretStr(text) if text else None
