"""Who may look."""

import base64
import hmac
from email.message import Message

from gateway.config.web import Web, host_and_port, is_loopback
from gateway.outputs.web.replies import RefusedError

_CHALLENGE = {"WWW-Authenticate": 'Basic realm="heliogate", charset="UTF-8"'}


class Access:
    def __init__(self, web: Web) -> None:
        self._token = web.token.get_secret_value().encode() if web.token else None
        # Browsers send a host's cookies to all its ports, so each gateway has its own name, and none holds the token.
        self._cookie_name = f"heliogate-{host_and_port(web.listen)[1]}"
        self._cookie = f"{self._cookie_name}={hmac.digest(self._token or b'', b'page', 'sha256').hex()}"

    def allows(self, headers: Message) -> bool:
        if self._token is None:
            return _names_this_machine(headers.get("Host", "localhost"))
        cookies = (cookie.strip().encode() for cookie in headers.get("Cookie", "").split(";"))
        return hmac.compare_digest(_secret(headers.get("Authorization", "")), self._token) or any(
            hmac.compare_digest(cookie, self._cookie.encode()) for cookie in cookies
        )

    def refusal(self) -> RefusedError:
        if self._token is None:
            return RefusedError(403, "without a [web] token, only localhost and loopback addresses are served")
        return RefusedError(401, "give the [web] token, as the password or as a bearer token", _CHALLENGE)

    def cookie_for(self, token: str) -> str:
        """The ``Set-Cookie`` value for a visitor who came by a link with the token."""
        if self._token is None or not hmac.compare_digest(token.encode(), self._token):
            raise self.refusal()
        return f"{self._cookie}; Path=/; HttpOnly; SameSite=Lax"

    @property
    def has_token(self) -> bool:
        return self._token is not None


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
