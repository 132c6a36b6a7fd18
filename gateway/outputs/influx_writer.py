"""Writing lines to InfluxDB 1, 2 or 3."""

import base64
from typing import Any
from urllib.parse import unquote, urlsplit

from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from gateway.config.outputs import Influx, without_credentials
from gateway.errors import GatewayError


class InfluxError(GatewayError):
    """``status`` is None if the server did not answer."""

    def __init__(self, url: str, status: int | None, detail: str) -> None:
        super().__init__(f"{url} answered {status}: {detail}" if status else f"cannot reach {url}: {detail}")
        self.status, self.detail = status, detail


class InfluxWriter:
    """Synchronous: when `write` returns, the server has the lines."""

    def __init__(self, config: Influx) -> None:
        self._config = config
        self.url = without_credentials(config.url)
        self.api = config.api
        files = {
            "ssl_ca_cert": config.ca_file,
            "cert_file": config.cert_file,
            "cert_key_file": config.key_file,
        }
        self._client = InfluxDBClient(
            self.url, timeout=30_000, **{key: str(path) for key, path in files.items() if path}
        )

    def _authorization(self) -> dict[str, str]:
        config, parts = self._config, urlsplit(self._config.url)
        if config.token:
            return {"Authorization": f"Token {config.token.get_secret_value()}"}
        username = config.username or unquote(parts.username or "")
        pair = f"{username}:{config.password.get_secret_value() if config.password else unquote(parts.password or '')}"
        return {"Authorization": f"Basic {base64.b64encode(pair.encode()).decode()}"} if username else {}

    def _post(self, path: str, query: dict[str, Any], body: bytes = b"") -> None:
        headers = {"Content-Type": "text/plain; charset=utf-8", **self._authorization()}
        try:
            self._client.api_client.call_api(
                path, "POST", query_params=list(query.items()), header_params=headers, body=body
            )
        except ApiException as error:
            detail = (
                error.body.decode(errors="replace")
                if isinstance(error.body, bytes)
                else str(error.body or error.reason)
            )
            raise InfluxError(self.url, error.status, detail.strip()[:300]) from None
        except (HTTPError, OSError) as error:
            raise InfluxError(self.url, None, str(error.__cause__ or error).rpartition(">: ")[2]) from None

    def write(self, lines: list[str]) -> None:
        body, config = "\n".join(lines).encode(), self._config
        if self.api != "v1":
            try:
                self._post(
                    "/api/v2/write",
                    {"org": config.org or "-", "bucket": config.bucket, "precision": "s"},
                    body,
                )
                self.api = "v2"
                return
            except InfluxError as error:
                # A server that has the route says in JSON what it did not find.
                if config.api == "v2" or error.status != 404 or error.detail.startswith("{"):
                    raise
        try:
            self._post("/write", {"db": config.bucket, "precision": "s"}, body)
        except InfluxError as error:
            if "database not found" not in error.detail:
                raise
            name = config.bucket.replace("\\", "\\\\").replace('"', '\\"')
            self._post("/query", {"q": f'CREATE DATABASE "{name}"'})
            self._post("/write", {"db": config.bucket, "precision": "s"}, body)
        self.api = "v1"

    def close(self) -> None:
        self._client.close()
