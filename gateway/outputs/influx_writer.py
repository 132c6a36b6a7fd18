"""The HTTP client for InfluxDB 1, 2 and 3."""

import base64
import gzip
import re
import time
from email.utils import parsedate_to_datetime
from typing import Any, NamedTuple, TypeAlias

import orjson
from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError, ReadTimeoutError

from gateway.common.errors import GatewayError
from gateway.config.outputs import Influx, without_credentials

TIMEOUT = 30
_MAX_RETRY_AFTER = 900
_NO_DATABASE = "database not found"
_NOT_ALLOWED = re.compile("not (implemented|supported|authorized|allowed)|unsupported|insufficient|requires", re.I)
Row: TypeAlias = tuple[dict[str, str], list[Any]]
"""A row of a query's result: its tags and its values."""


class Server(NamedTuple):
    """``version`` is 1, 2 or 3, or None if the server does not say."""

    version: int | None
    final_only: bool


class InfluxError(GatewayError):
    """``status`` is None if the server did not answer; ``body`` is its whole answer, if that was a JSON object."""

    def __init__(
        self, url: str, status: int | None, detail: str, body: dict[str, Any] | None = None, retry_after: float = 0
    ) -> None:
        super().__init__(f"{url} answered {status}: {detail[:300]}" if status else f"cannot reach {url}: {detail}")
        self.status, self.detail, self.body, self.retry_after = status, detail, body or {}, retry_after
        self.headers: Any = {}


class InfluxTimeoutError(InfluxError):
    """The server was reached, but the request took too long."""


def _retry_after(header: str | None) -> float:
    """Return the seconds to wait. The header has a number or a date."""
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


def quoted(text: str, quote: str = '"') -> str:
    """Quote a name for InfluxQL. A string needs single quotes."""
    return quote + text.replace("\\", "\\\\").replace(quote, f"\\{quote}").replace("\n", "\\n") + quote


class InfluxWriter:
    """When `write` returns, the server has the lines."""

    def __init__(self, config: Influx) -> None:
        self._config = config
        self.url = without_credentials(config.url)
        self.api = self._first_api()
        self._database, _, self.policy = config.bucket.partition("/")
        self._v1_target = {"db": self._database} | ({"rp": self.policy} if self.policy else {})
        self._v2_target = {"org": config.org or "-", "bucket": config.bucket}
        self._server: Server | None = None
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

    def _request(
        self,
        method: str,
        path: str,
        query: dict[str, Any],
        body: Any = b"",
        headers: dict[str, str] | None = None,
        timeout: float | None = None,
    ) -> Any:
        seconds = timeout or TIMEOUT
        headers = {"Content-Type": "text/plain; charset=utf-8", **self._headers, **(headers or {})}
        try:
            return self._connected().request(
                method,
                self.url + path,
                query,
                headers,
                body if method == "POST" else None,
                _request_timeout=seconds * 1000,
            )
        except ApiException as error:
            if not error.status:  # a TLS failure
                raise InfluxError(self.url, None, str(error.reason).splitlines()[-1]) from None
            raise self._refusal(error.status, error.body or error.reason or "", error.headers) from None
        except UnicodeError:
            raise InfluxError(self.url, None, "its answer is not InfluxDB's") from None
        except (HTTPError, OSError) as error:
            self._server = None
            # A timeout while sending comes wrapped as an aborted connection.
            if isinstance(error, ReadTimeoutError) or isinstance(error.args[-1], TimeoutError):
                raise InfluxTimeoutError(self.url, None, f"no answer within {seconds} s") from None
            cause = error.__cause__ or error.args[-1]
            detail = str(getattr(cause, "strerror", None) or cause)
            # An HTTPS server may close the connection before its answer to a plain request has been read.
            if isinstance(cause, ConnectionResetError | BrokenPipeError) and not self._config.uses_tls:
                detail += "; if this goes on, check whether the server expects https://"
            raise InfluxError(self.url, None, detail) from None

    def _refusal(self, status: int, answer: str | bytes, headers: Any) -> InfluxError:
        text = answer.decode(errors="replace") if isinstance(answer, bytes) else answer
        body = _json_object(text)
        detail = " ".join(str(body.get("message") or body.get("error") or text).split())
        for secret in filter(None, self._secrets):  # a proxy's error page may quote the request
            detail = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", detail)
        if "organization" in detail and not self._config.org:
            detail += "; set org in [influxdb]"
        error = InfluxError(self.url, status, detail, body, _retry_after((headers or {}).get("Retry-After")))
        error.headers = headers or {}
        return error

    def _post_lines(self, path: str, query: dict[str, Any], body: bytes) -> None:
        encoding = {"Content-Encoding": "gzip"} if self._config.gzip else {}
        reply = self._request("POST", path, query | {"precision": "s"}, body, encoding)
        # A login page, or InfluxDB 2's own page for any unknown path, says 200 and stores nothing.
        if reply.status != 204 and reply.data.lstrip().startswith("<"):
            raise InfluxError(self.url, reply.status, "a web page, not InfluxDB's answer; check the url")
        if reply.status == 201 and _json_object(reply.data).keys() & {"message", "error"}:
            raise self._refusal(201, reply.data, None)  # InfluxDB Cloud Serverless has written only some lines

    def write(self, lines: list[str]) -> None:
        body = "\n".join(lines).encode()
        body = gzip.compress(body, 1) if self._config.gzip else body
        try:
            if self.api == "v1" or not self._write_v2(body):
                self._write_v1(body)
        except InfluxError as error:
            if error.status in (401, 404):  # the server may be replaced by another version
                self.api, self._server = self._first_api(), None
            raise

    def _write_v2(self, body: bytes) -> bool:
        """Return False if the server needs the v1 route."""
        try:
            self._post_lines("/api/v2/write", self._v2_target, body)
        except InfluxError as error:
            # 1.8 has this route but does not create a database through it. Any other 404 is about the bucket or org.
            is_v1 = error.status == 404 and (not error.body or _NO_DATABASE in error.detail)
            if is_v1 and self._config.api == "auto":
                return False
            raise
        self.api = "v2"
        return True

    def _write_v1(self, body: bytes) -> None:
        self.api = "v1"
        try:
            self._post_lines("/write", self._v1_target, body)
        except InfluxError as error:
            if error.status != 404 or _NO_DATABASE not in error.detail:
                raise
            try:
                self.query(f"CREATE DATABASE {quoted(self._database)}")
            except InfluxError as refusal:
                raise InfluxError(self.url, 404, f"{error.detail}, and it cannot be made: {refusal.detail}") from None
            self._post_lines("/write", self._v1_target, body)

    def query(self, statements: str, timeout: float | None = None) -> list[Row]:
        """Run InfluxQL and return the rows of all its results. A database that does not exist has no rows."""
        return self._rows(self._request("POST", "/query", {"db": self._database, "q": statements}, timeout=timeout))

    def read(self, statement: str) -> list[Row] | None:
        """Like `query`, for two columns, with times in seconds. Return None if it cannot be answered."""
        try:
            rows = self._rows(self._request("GET", "/query", self._v1_target | {"q": statement, "epoch": "s"}))
        except InfluxError as error:
            if error.status is None:
                raise
            return None
        return rows if all(len(values) == 2 for _, values in rows) else None  # VictoriaMetrics has one answer for all

    def _rows(self, reply: Any) -> list[Row]:
        """A statement that fails is still answered with the status 200."""
        results = _json_object(reply.data).get("results")
        if not isinstance(results, list):
            raise InfluxError(self.url, 400, "it does not answer InfluxQL")
        for result in results:
            if _NO_DATABASE not in result.get("error", _NO_DATABASE):
                raise InfluxError(self.url, 400 if _NOT_ALLOWED.search(result["error"]) else 500, result["error"])
        all_series = (series for result in results for series in result.get("series", ()))
        return [(series.get("tags", {}), row) for series in all_series for row in series.get("values", ())]

    def post_json(self, path: str, request: dict[str, str], timeout: float) -> None:
        """Send a request about the bucket to the v2 API."""
        self._request("POST", path, self._v2_target, request, {"Content-Type": "application/json"}, timeout)

    def server(self) -> Server:
        """Return what kind of server this is. It is asked once, and again after it has been out of reach."""
        if self._server is None:
            try:
                reply = self._request("GET", "/ping", {})
                headers, body = reply.getheaders(), _json_object(reply.data)
            except InfluxError as error:
                if error.status in (None, 429, 502, 503, 504):
                    raise
                headers, body = error.headers, {}
            found = re.match(r"v?(\d)\.", headers.get("X-Influxdb-Version") or str(body.get("version")))
            build = headers.get("X-Influxdb-Build", "").lower()
            version = int(found[1]) if found else 3 if build == "core" else None
            # InfluxDB Cloud does not say whether a bucket is on version 2 or 3.
            final_only = version == 3 or (version is None and "cloud" in build)
            self._server = Server(version, final_only if self._config.final_only is None else self._config.final_only)
        return self._server

    def close(self) -> None:
        if self._client is not None:
            self._client.close()
