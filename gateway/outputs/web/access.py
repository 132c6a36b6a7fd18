"""Who may read, and who may make changes."""

import base64
import hmac
from email.message import Message
from typing import NamedTuple
from urllib.parse import urlsplit

from pydantic import SecretStr

from gateway.config.web import Web, host_and_port, is_loopback
from gateway.outputs.web.replies import RefusedError

_CHALLENGE = {"WWW-Authenticate": 'Basic realm="heliogate", charset="UTF-8"'}
_COOKIE_RULES = "Path=/; HttpOnly; SameSite=Lax"


class _Key(NamedTuple):
    """A token, and the cookie that stands for it. The cookie does not contain the token."""

    token: bytes
    cookie_name: str

    @property
    def cookie(self) -> str:
        return f"{self.cookie_name}={hmac.digest(self.token, b'page', 'sha256').hex()}"

    def is_token(self, given: bytes) -> bool:
        return hmac.compare_digest(given, self.token)

    def is_in(self, headers: Message) -> bool:
        cookies = (cookie.strip().encode() for cookie in headers.get("Cookie", "").split(";"))
        return self.is_token(_secret(headers.get("Authorization", ""))) or any(
            hmac.compare_digest(cookie, self.cookie.encode()) for cookie in cookies
        )


def _key(token: SecretStr | None, cookie_name: str) -> _Key | None:
    return _Key(token.get_secret_value().encode(), cookie_name) if token else None


class Access:
    def __init__(self, web: Web) -> None:
        host, port = host_and_port(web.listen)
        # Browsers send a host's cookies to all its ports, so each gateway has its own cookie names.
        self._reader = _key(web.token, f"heliogate-{port}")
        self._operator = _key(web.operator_token, f"heliogate-{port}-operator")
        self._is_open = self._reader is None and is_loopback(host)

    @property
    def has_token(self) -> bool:
        return bool(self._reader or self._operator)

    @property
    def has_operator_token(self) -> bool:
        return self._operator is not None

    def allows(self, headers: Message) -> bool:
        """Whether the request may read."""
        if self._is_open and _names_this_machine(headers.get("Host", "localhost")):
            return True
        return self.is_operator(headers) or (self._reader is not None and self._reader.is_in(headers))

    def is_operator(self, headers: Message) -> bool:
        return self._operator is not None and self._operator.is_in(headers)

    def refusal(self) -> RefusedError:
        if not self.has_token:
            return RefusedError(403, "without a [web] token, only localhost and loopback addresses are served")
        return RefusedError(401, "give the [web] token, as the password or as a bearer token", _CHALLENGE)

    def cookie_for(self, token: str) -> str:
        """Returns the ``Set-Cookie`` value for a visitor who came by a link with either token."""
        for key in filter(None, (self._reader, self._operator)):
            if key.is_token(token.encode(errors="replace")):
                return f"{key.cookie}; {_COOKIE_RULES}"
        raise self.refusal()

    def signed_in(self, token: str) -> str:
        """Returns the ``Set-Cookie`` value that makes a browser an operator's."""
        if self._operator is None or not self._operator.is_token(token.encode(errors="replace")):
            raise RefusedError(403, "that is not the [web] operator_token")
        return f"{self._operator.cookie}; {_COOKIE_RULES}"

    def signed_out(self) -> str:
        assert self._operator is not None
        return f"{self._operator.cookie_name}=; Max-Age=0; {_COOKIE_RULES}"


def check_origin(headers: Message) -> None:
    """Refuses a change that another web site may have made the browser send.

    A form cannot send JSON. A script of another site can do so only if this server agrees, which it never does.
    """
    site, origin = headers.get("Sec-Fetch-Site"), headers.get("Origin")
    if site is not None:
        is_foreign = site not in ("same-origin", "none")
    else:  # browsers send Sec-Fetch-Site only to HTTPS and localhost
        is_foreign = origin is not None and _host_of(origin) not in (headers["Host"], headers["X-Forwarded-Host"])
    if is_foreign:
        raise RefusedError(403, "changes are accepted only from this gateway's own page, not from another web site")
    if headers.get_content_type() != "application/json":
        raise RefusedError(415, "send the change as JSON, with Content-Type: application/json")


def _host_of(origin: str) -> str:
    try:
        return urlsplit(origin).netloc or origin
    except ValueError:
        return origin


def _names_this_machine(host: str) -> bool:
    """Another site can point its own name at 127.0.0.1 and so read an open page; its name then shows here."""
    return is_loopback(host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0])


def _secret(authorization: str) -> bytes:
    scheme, _, value = authorization.strip().partition(" ")
    try:
        if scheme.lower() == "basic":
            return base64.b64decode(value).partition(b":")[2]
        return value.strip().encode("latin-1") if scheme.lower() == "bearer" else b""
    except ValueError:
        return b""
