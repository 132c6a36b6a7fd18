"""Reads the fields of a message in order."""

from gateway.common.errors import GatewayError


class MalformedError(GatewayError):
    """A message has a valid signature, but its content does not follow the protocol."""


def text_of(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


class Reader:
    """Reads from ``data``. ``what`` names the data in error messages."""

    def __init__(self, data: bytes, what: str) -> None:
        self.data, self.at, self._what = data, 0, what

    @property
    def left(self) -> int:
        return len(self.data) - self.at

    def malformed(self, why: str) -> MalformedError:
        return MalformedError(f"cannot read the logger's {self._what}: {why}")

    def take(self, size: int) -> bytes:
        if not 0 <= size <= self.left:
            raise self.malformed("bytes are missing at the end")
        self.at += size
        return self.data[self.at - size : self.at]

    def number(self, size: int) -> int:
        return int.from_bytes(self.take(size))

    def text(self) -> str:
        """Reads text up to and including a zero byte."""
        end = self.data.find(0, self.at)
        return text_of(self.take(end + 1 - self.at if end >= 0 else -1)[:-1])
