"""Explains why a PakBus command got no answer, and what the user can do about it."""

from collections.abc import Collection

from gateway.config.sources import PakbusSource
from gateway.formats.pakbus import messages

SET_KEY = "set encryption_key"
NEEDS_KEY = f"it may need its key, which is the UID on its front: {SET_KEY}"
CHECK_KEY = "check encryption_key, which on a new logger is the UID on its front; remove it if the logger has no key"
TCP_PASSWORD = "the logger may have a PakBus/TCP password, which is not supported: clear that setting in the logger"
_FAILURES = {
    1: "there is no route to it",
    messages.UNKNOWN_PROTOCOL: "it does not speak the protocol",
    3: "a queue is full",
    messages.NOT_IMPLEMENTED: "the command is not implemented",
    5: "the command is malformed",
    6: "a link has failed",
    **{
        code: f"the message is too long: the link carries at most {size} bytes"
        for code, size in messages.TOO_LONG.items()
    },
    messages.WRONG_KEY: f"the key or cipher is wrong; {CHECK_KEY}",
    messages.KEY_REQUIRED: f"it requires encryption; {SET_KEY}, which on a new logger is the UID on its front",
}


def delivery_failure(code: int, logger: PakbusSource) -> str:
    if code == messages.UNKNOWN_PROTOCOL and logger.encryption_key:
        return "it cannot encrypt; remove encryption_key"
    return _FAILURES.get(code, f"code {code}")


def silence(logger: PakbusSource, heard: Collection[int], garbled: bool) -> str:
    """``heard`` are the neighbours that sent a valid frame. ``garbled`` means that other bytes came too."""
    key_advice = CHECK_KEY if logger.encryption_key else NEEDS_KEY
    if logger.address in heard:
        return f"the logger greets us but ignores commands; {key_advice}"
    if logger.router in heard:
        return (
            f"router {logger.router} answers, so check address and the link beyond it; if both are right, {key_advice}"
        )
    if heard:
        return f"check address and router; heard from {', '.join(map(str, sorted(heard)[:8]))}"
    if logger.host or logger.listen:
        return f"TCP connects, but no PakBus frame comes; {TCP_PASSWORD}. Also check address and the TCP port"
    if garbled:
        return "the bytes received are not valid PakBus; check baud, and whether the program sends text on this port"
    return "check the cable, baud and address"
