"""Telling systemd that the service is ready, alive or stopping, by the protocol of sd_notify(3)."""

import logging
import os
import socket
from collections.abc import Collection, Mapping

_log = logging.getLogger(__name__)


class Notifier:
    """Does nothing unless systemd started the service. It never raises and never waits."""

    def __init__(self, environment: Mapping[str, str] = os.environ) -> None:
        address = environment.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._watched = "WATCHDOG_USEC" in environment
        self._hung: Collection[str] = ()

    def ready(self) -> None:
        self._send("READY=1")

    def alive(self, hung: Collection[str]) -> None:
        """Feeds the watchdog, unless some of the service's threads are ``hung``.

        A thread that is retrying a dead broker, database or disk is not hung: a restart would not mend it.
        """
        if not self._watched:
            return
        if not hung:
            self._send("WATCHDOG=1")
        elif hung != self._hung:
            _log.error("%s stopped responding; systemd will restart the service", ", ".join(hung))
        self._hung = hung

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def _send(self, message: str) -> None:
        if not self._address:
            return
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
                link.sendto(message.encode(), socket.MSG_DONTWAIT, self._address)
        except OSError as error:
            _log.debug("systemd could not be told %s: %s", message, error)
