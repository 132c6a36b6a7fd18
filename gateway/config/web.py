"""Keys of the built-in web server."""

from ipaddress import ip_address

from pydantic import SecretStr, field_validator, model_validator

from gateway.config.base import Section


def host_and_port(listen: str) -> tuple[str, int]:
    host, _, port = listen.rpartition(":")
    if not host or not port.isdecimal() or int(port) > 65535:
        raise ValueError(f'{listen!r} is not an address: write it like "127.0.0.1:8080", or "off"')
    return host.strip("[]"), int(port)


def is_loopback(host: str) -> bool:
    """Whether a name or address can only mean this machine."""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Web(Section):
    listen: str = "127.0.0.1:8080"
    token: SecretStr | None = None
    operator_token: SecretStr | None = None

    @field_validator("listen")
    @classmethod
    def _is_address(cls, listen: str) -> str:
        if listen != "off":
            host_and_port(listen)
        return listen

    @field_validator("token", "operator_token")
    @classmethod
    def _is_not_blank(cls, token: SecretStr | None) -> SecretStr | None:
        """Treats a blank token, as from an empty environment variable, as no token."""
        return token if token and token.get_secret_value().strip() else None

    @model_validator(mode="after")
    def _is_guarded(self) -> "Web":
        if self.token is not None and self.token == self.operator_token:
            raise ValueError("token and operator_token are the same, so every reader could make changes")
        has_token = self.token or self.operator_token
        if self.listen != "off" and not has_token and not is_loopback(host_and_port(self.listen)[0]):
            raise ValueError(
                f'other machines can reach {self.listen}, so it needs a token: add token = "${{HELIOGATE_WEB_TOKEN}}"'
            )
        return self
