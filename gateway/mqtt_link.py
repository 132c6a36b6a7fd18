"""One connection to the MQTT broker."""

import threading
from collections.abc import Callable
from typing import Any
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from gateway.config.outputs import Mqtt, without_credentials
from gateway.errors import GatewayError
from gateway.store import state
from gateway.store.database import Store

_KEEPALIVE = 15
_NEVER_EXPIRES = 0xFFFFFFFF
_UNACKNOWLEDGED_AT_ONCE = 10_000
"""MQTT 5 lets a subscriber ask for this; Mosquitto's default of 20 would allow only 20 records a commit."""


def client_id(config: Mqtt, store: Store, role: str) -> str:
    """The same after every restart, so that the broker keeps the session, and different for every store."""
    return f"{config.client_id or 'heliogate' + state.get(store, 'store_id')}-{role}"


class Link:
    """A client that is connected when made, and is thrown away when its connection is lost.

    A new client for each connection keeps an acknowledgement meant for one from being sent on the next.
    """

    def __init__(
        self,
        config: Mqtt,
        name: str,
        persistent: bool = False,
        prepare: Callable[[Client], None] = lambda client: None,
    ) -> None:
        self._config, self._name, self._persistent, self._prepare = config, name, persistent, prepare
        self.url = without_credentials(config.url)
        # The embedded broker, like some hosted ones, speaks only 3.1.1.
        if (config.embedded or not self._connect(version_5=True)) and not self._connect(version_5=False):
            raise GatewayError(f"{self.url} did not answer as an MQTT broker")

    def _connect(self, version_5: bool) -> bool:
        answered, lost = threading.Event(), threading.Event()
        answers: list[ReasonCode] = []

        def on_connect(client: Client, userdata: Any, flags: Any, reason: ReasonCode, properties: Any) -> None:
            answers.append(reason)
            answered.set()

        def on_disconnect(*_: Any) -> None:
            lost.set()
            answered.set()

        self.client, self.lost = self._new_client(version_5), lost
        self.client.on_connect, self.client.on_disconnect = on_connect, on_disconnect
        self._prepare(self.client)
        try:
            self.client.connect(*self._config.address, _KEEPALIVE, **self._session(version_5))
        except OSError as error:
            raise GatewayError(f"cannot reach {self.url}: {error.strerror or error}") from None
        self.client.loop_start()
        answered.wait(10)
        if answers and not answers[0].is_failure:
            return True
        self.close()
        if answers and answers[0] != "Unsupported protocol version":
            raise GatewayError(f"{self.url} refused the connection: {answers[0]}")
        return False

    def _session(self, version_5: bool) -> dict[str, Any]:
        if not version_5:
            return {}
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.ReceiveMaximum = _UNACKNOWLEDGED_AT_ONCE
        properties.SessionExpiryInterval = _NEVER_EXPIRES if self._persistent else 0
        return {"clean_start": not self._persistent, "properties": properties}

    def _new_client(self, version_5: bool) -> Client:
        config, parts = self._config, urlsplit(self._config.url)
        client = Client(
            CallbackAPIVersion.VERSION2,
            self._name,
            clean_session=None if version_5 else not self._persistent,
            protocol=MQTTv5 if version_5 else MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        if username := config.username or unquote(parts.username or ""):
            password = config.password.get_secret_value() if config.password else unquote(parts.password or "")
            client.username_pw_set(username, password)
        if parts.scheme == "mqtts":
            authority, certificate, key = (
                str(path) if path else None for path in (config.ca_file, config.cert_file, config.key_file)
            )
            client.tls_set(authority, certificate, key)
        return client

    def check(self) -> None:
        if self.lost.is_set():
            raise GatewayError(f"lost the connection to {self.url}")

    def close(self) -> None:
        self.client.disconnect()
        self.client.loop_stop()
