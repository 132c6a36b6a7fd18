"""Keys of the built-in web server."""

from pydantic import field_validator

from gateway.config.base import Section


def host_and_port(listen: str) -> tuple[str, int]:
    host, _, port = listen.rpartition(":")
    if not host or not port.isdigit() or int(port) > 65535:
        raise ValueError(f'{listen!r} is not an address: write it like "127.0.0.1:8080", or "off"')
    return host.strip("[]"), int(port)


class Web(Section):
    listen: str = "127.0.0.1:8080"

    @field_validator("listen")
    @classmethod
    def _is_address(cls, listen: str) -> str:
        if listen != "off":
            host_and_port(listen)
        return listen
