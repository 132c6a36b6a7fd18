"""Talking to InfluxDB 1, 2 or 3."""

import base64
import gzip
import re
import time
from email.utils import parsedate_to_datetime
from typing import Any

import orjson
from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError, ReadTimeoutError

from gateway.common.errors import GatewayError
from gateway.common.spans import Span
from gateway.common.timetext import iso
from gateway.config.outputs import Influx, without_credentials
from gateway.outputs.line_protocol import tag

TIMEOUT = 30
_MAX_RETRY_AFTER = 900
_NO_DATABASE = "database not found"


class InfluxError(GatewayError):
    """``status`` is None if the server did not answer; ``body`` is its whole answer, if that was a JSON object."""

    def __init__(
        self, url: str, status: int | None, detail: str, body: dict[str, Any] | None = None, retry_after: float = 0
    ) -> None:
        super().__init__(f"{url} answered {status}: {detail[:300]}" if status else f"cannot reach {url}: {detail}")
        self.status, self.detail, self.body, self.retry_after = status, detail, body or {}, retry_after


class InfluxTimeoutError(InfluxError):
    """The server was reached, but the request took too long."""


def _retry_after(header: str | None) -> float:
    """Seconds, from a number of them or from a date."""
    try:
        text = (header or "0").strip()
        seconds = int(text) if text.isdigit() else parsedate_to_datetime(text).timestamp() - time.time()
    except ValueError:
        return 0
    return min(max(seconds, 0), _MAX_RETRY_AFTER)


def _json_object(text: str) -> dict[str, Any]:
    try:
        found = orjson.loads(text)
    except orjson.JSONDecodeError:
        return {}
    return found if isinstance(found, dict) else {}


def _quoted(text: str, quote: str) -> str:
    return quote + text.replace("\\", "\\\\").replace(quote, f"\\{quote}").replace("\n", "\\n") + quote


class InfluxWriter:
    """Synchronous: when `write` returns, the server has the lines."""

    def __init__(self, config: Influx) -> None:
        self._config = config
        self.url = without_credentials(config.url)
        self.api = self._first_api()
        self._database, _, self._policy = config.bucket.partition("/")
        self._headers: dict[str, str] = {}
        self._secrets: list[str] = []
        if config.token:
            self._secrets = [config.token.get_secret_value()]
            self._headers["Authorization"] = f"Token {self._secrets[0]}"
        elif credentials := config.credentials:
            self._secrets = [base64.b64encode(":".join(credentials).encode()).decode(), credentials[1]]
            self._headers["Authorization"] = f"Basic {self._secrets[0]}"
        self._client: Any = None

    def _first_api(self) -> str:
        """Only the v1 route takes a name and password on every version."""
        config = self._config
        return "v1" if config.api == "auto" and config.credentials and not config.token else config.api

    def _connected(self) -> Any:
        if self._client is None:
            client = InfluxDBClient(self.url, timeout=TIMEOUT * 1000)
            if self._config.uses_tls:
                pools = client.api_client.rest_client.pool_manager
                pools.connection_pool_kw["ssl_context"] = self._config.tls_context()
            self._client = client
        return self._client.api_client.rest_client

    def _post(self, path: str, query: dict[str, Any], body: Any = b"", headers: dict[str, str] | None = None) -> Any:
        headers = {"Content-Type": "text/plain; charset=utf-8", **self._headers, **(headers or {})}
        try:
            return self._connected().POST(self.url + path, headers, query, body=body)
        except ApiException as error:
            if not error.status:  # a TLS failure
                raise InfluxError(self.url, None, str(error.reason).splitlines()[-1]) from None
            raise self._refusal(error.status, error.body or error.reason or "", error.headers) from None
        except UnicodeError:
            raise InfluxError(self.url, None, "its answer is not InfluxDB's") from None
        except (HTTPError, OSError) as error:
            # A timeout while sending comes wrapped as an aborted connection.
            if isinstance(error, ReadTimeoutError) or isinstance(error.args[-1], TimeoutError):
                raise InfluxTimeoutError(self.url, None, f"no answer within {TIMEOUT} s") from None
            cause = error.__cause__ or error.args[-1]
            raise InfluxError(self.url, None, str(getattr(cause, "strerror", None) or cause)) from None

    def _refusal(self, status: int, answer: str | bytes, headers: Any) -> InfluxError:
        text = answer.decode(errors="replace") if isinstance(answer, bytes) else answer
        body = _json_object(text)
        detail = " ".join(str(body.get("message") or body.get("error") or text).split())
        for secret in filter(None, self._secrets):  # a proxy's error page may quote the request
            detail = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", detail)
        if "organization" in detail and not self._config.org:
            detail += "; set org in [influxdb]"
        return InfluxError(self.url, status, detail, body, _retry_after((headers or {}).get("Retry-After")))

    def _post_lines(self, path: str, query: dict[str, Any], body: bytes) -> None:
        encoding = {"Content-Encoding": "gzip"} if self._config.gzip else {}
        reply = self._post(path, query | {"precision": "s"}, body, encoding)
        # A login page, or InfluxDB 2's own page for any unknown path, says 200 and stores nothing.
        if reply.status != 204 and reply.data.lstrip().startswith("<"):
            raise InfluxError(self.url, reply.status, "a web page, not InfluxDB's answer; check the url")

    def write(self, lines: list[str]) -> None:
        body = "\n".join(lines).encode()
        body = gzip.compress(body, 1) if self._config.gzip else body
        try:
            if self.api == "v1" or not self._write_v2(body):
                self._write_v1(body)
        except InfluxError as error:
            if error.status in (401, 404):  # it may be another version by the time that is mended
                self.api = self._first_api()
            raise

    def _write_v2(self, body: bytes) -> bool:
        """False if the server wants the v1 route."""
        config = self._config
        try:
            self._post_lines("/api/v2/write", {"org": config.org or "-", "bucket": config.bucket}, body)
        except InfluxError as error:
            # 1.8 has this route but makes no database by it. Otherwise a 404 in JSON is about the bucket or org.
            is_v1 = error.status == 404 and (not error.body or _NO_DATABASE in error.detail)
            if is_v1 and config.api == "auto":
                return False
            raise
        self.api = "v2"
        return True

    def _write_v1(self, body: bytes) -> None:
        target = {"db": self._database} | ({"rp": self._policy} if self._policy else {})
        self.api = "v1"
        try:
            self._post_lines("/write", target, body)
        except InfluxError as error:
            if error.status != 404 or _NO_DATABASE not in error.detail:
                raise
            try:
                self._query("CREATE DATABASE " + _quoted(self._database, '"'))
            except InfluxError as refusal:
                raise InfluxError(self.url, 404, f"{error.detail}, and it cannot be made: {refusal.detail}") from None
            self._post_lines("/write", target, body)

    def _query(self, statement: str) -> None:
        """A statement that fails is still answered with 200. Deleting from no database counts as done."""
        reply = self._post("/query", {"db": self._database, "q": statement})
        for result in _json_object(reply.data).get("results", []):
            if _NO_DATABASE not in result.get("error", _NO_DATABASE):
                raise InfluxError(self.url, 400, result["error"])

    def erase(self, measurement: str, station: str, span: Span) -> None:
        """Deletes a station's points in a range. InfluxDB 3 cannot, and refuses."""
        config, name = self._config, re.sub(r"\\([, =])", r"\1", tag(station))
        if self.api != "v1":
            predicate = f'_measurement="{measurement}" AND station=' + _quoted(name, '"')
            request = {"start": iso(span[0]), "stop": iso(span[1] - 1), "predicate": predicate}
            try:
                target = {"org": config.org or "-", "bucket": config.bucket}
                self._post("/api/v2/delete", target, request, {"Content-Type": "application/json"})
                return
            except InfluxError as error:
                if error.status != 404:
                    raise
        where = "station = " + _quoted(name, "'") + f" AND time >= '{iso(span[0])}' AND time < '{iso(span[1])}'"
        self._query(f"DELETE FROM {measurement} WHERE {where}")

    def close(self) -> None:
        if self._client is not None:
            self._client.close()
