"""Gets an OAuth 2 access token with client credentials (RFC 6749, section 4.4), and keeps it fresh."""

import base64
import contextlib
import http.client
import json
import logging
import re
import ssl
import threading
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote_plus, urlencode, urlsplit

from kafka import errors
from kafka.net.sasl.oauth import AbstractTokenProvider

from fuimd.kafka.errors import ClusterError, UnreachableError
from fuimd.model.errors import FuimdError, SettingsError

log = logging.getLogger(__name__)

_TIMEOUT_SECONDS = 10
_MAX_REPLY_BYTES = 1 << 20
_ASSUMED_LIFETIME = 300
_BEARER = re.compile(r"[A-Za-z0-9._~+/-]+=*")
_LOOPBACK = re.compile(r"localhost|::1|127(\.\d+){3}")
# As shares of a token's lifetime. A broker's refusal stops the daemon, so none is offered near its end.
_RENEW_AT, _USE_UNTIL = 0.5, 0.9
_LONGEST_BACKOFF = 30.0
_REPEAT_SECONDS = 60


@dataclass(frozen=True)
class Token:
    text: str = field(repr=False)
    asked_at: float
    """By the wall clock, which unlike the monotonic one runs on while a machine is suspended."""
    lifetime: float


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would carry the secret to an address that nobody chose."""

    def redirect_request(self, *arguments: Any) -> None:
        return None


class TokenServer:
    def __init__(
        self, url: str, client_id: str, secret: Callable[[], str], form: dict[str, str], tls: ssl.SSLContext
    ) -> None:
        host = _host_of(url)
        self.name = f"the token server {url.partition('?')[0]}"
        self._url, self._client_id, self._secret = url, client_id, secret
        self._form = {"grant_type": "client_credentials"} | form
        self._in_header = True
        handlers: list[Any] = [_NoRedirects, urllib.request.HTTPSHandler(context=tls)]
        if _LOOPBACK.fullmatch(host):
            handlers.append(urllib.request.ProxyHandler({}))
        elif urlsplit(url).scheme == "http":
            log.warning("--oauth-token-url is not https, so the client secret travels unencrypted")
        self._opener = urllib.request.build_opener(*handlers)

    def fetch(self) -> Token:
        """Raises UnreachableError for a failure that may pass, and ClusterError for a refusal."""
        secret, asked_at = self._secret(), time.time()
        status, reply = self._post(secret, self._in_header)
        if status in (400, 401, 403):
            # Some servers take a client's credentials only in the header, and some only in the form.
            second = self._post(secret, not self._in_header)
            if second[0] == 200:
                (status, reply), self._in_header = second, not self._in_header
            elif _may_pass(second[0]) or reply.get("error") == "invalid_client":
                status, reply = second
        if status != 200:
            answer = f"HTTP {status}{self._reason(reply, secret)}"
            if _may_pass(status):
                raise UnreachableError(f"{self.name} failed: {answer}")
            raise ClusterError(f"authentication failed: {self.name} refused {self._client_id}: {answer}")
        text = reply.get("access_token")
        if not isinstance(text, str) or not _BEARER.fullmatch(text):
            raise UnreachableError(f"{self.name} gave no access token; is --oauth-token-url right?")
        return Token(text, asked_at, _lifetime(reply, text, asked_at))

    def _basic(self, secret: str) -> str:
        return base64.b64encode(f"{quote_plus(self._client_id)}:{quote_plus(secret)}".encode()).decode()

    def _post(self, secret: str, in_header: bool) -> tuple[int, dict[str, Any]]:
        form, headers = dict(self._form), {"Accept": "application/json", "User-Agent": "fuimd"}
        if in_header:
            headers["Authorization"] = f"Basic {self._basic(secret)}"
        else:
            form |= {"client_id": self._client_id, "client_secret": secret}
        request = urllib.request.Request(self._url, urlencode(form).encode(), headers)
        try:
            try:
                response = self._opener.open(request, timeout=_TIMEOUT_SECONDS)
            except urllib.error.HTTPError as refusal:
                response = refusal
            with response:
                return response.status, _json_object(response.read(_MAX_REPLY_BYTES))
        except http.client.HTTPException as error:  # Its text may quote the reply.
            raise UnreachableError(f"{self.name} gave a broken reply ({type(error).__name__})") from None
        except OSError as error:
            cause = error.reason if isinstance(error, urllib.error.URLError) else error
            if isinstance(cause, ssl.SSLCertVerificationError):
                raise ClusterError(f"TLS to {self.name} failed; check --ssl-cafile: {cause}") from None
            raise UnreachableError(f"cannot reach {self.name}: {cause}") from None

    def _reason(self, reply: dict[str, Any], secret: str) -> str:
        """The server's own words, which may quote the request."""
        words = ": ".join(str(reply[key]) for key in ("error", "error_description") if reply.get(key))
        for spelling in (self._basic(secret), quote_plus(secret), secret):
            words = words.replace(spelling, "***")
        return f" ({words[:300]})" if words else ""


def _host_of(url: str) -> str:
    with contextlib.suppress(ValueError):
        parts = urlsplit(url)
        plain = re.fullmatch(r"[!-~]+", url) and "@" not in parts.netloc
        if plain and parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return parts.hostname.encode("idna").decode()
    raise SettingsError("--oauth-token-url: expected https://HOST/PATH, with no user or password in it")


def _may_pass(status: int) -> bool:
    return status >= 500 or status in (408, 425, 429)


def _json_object(data: bytes) -> dict[str, Any]:
    with contextlib.suppress(ValueError, RecursionError):
        if isinstance(value := json.loads(data), dict):
            return value
    return {}


def _lifetime(reply: dict[str, Any], text: str, now: float) -> float:
    """`expires_in` is optional. Failing that, a token that is a JWT tells its own end."""
    with contextlib.suppress(KeyError, TypeError, ValueError, OverflowError):
        if 0 < (seconds := float(reply["expires_in"])) < float("inf"):
            return seconds
    with contextlib.suppress(LookupError, TypeError, ValueError, OverflowError):
        claims = _json_object(base64.urlsafe_b64decode(text.split(".")[1] + "=="))
        if 0 < (seconds := float(claims["exp"]) - float(claims.get("iat", now))) < float("inf"):
            return seconds
    return _ASSUMED_LIFETIME


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """kafka-python asks for a token on its I/O thread, so all fetching is done on others."""

    def __init__(self, server: TokenServer, extensions: dict[str, str]) -> None:
        self._server, self._extensions = server, extensions
        self._token: Token | None = None
        self._fetching = threading.Lock()

    def token(self) -> str:
        if token := self._younger_than(_USE_UNTIL):
            return token.text
        raise errors.KafkaConnectionError(f"no current token from {self._server.name}")

    def extensions(self) -> dict[str, str]:
        return self._extensions

    def confirm(self) -> None:
        """Make sure of a token that can be used, or raise the reason why there is none."""
        self._renew(_USE_UNTIL)

    def _younger_than(self, share: float) -> Token | None:
        token = self._token
        return token if token and 0 <= time.time() - token.asked_at < share * token.lifetime else None

    def _renew(self, share: float) -> None:
        if self._younger_than(share):  # Without the lock, which a slow server may hold for long.
            return
        with self._fetching:
            if self._younger_than(share):
                return
            first = self._token is None
            try:
                self._token = self._server.fetch()
            except SettingsError as error:  # The secret's file was there at the start.
                raise UnreachableError(str(error)) from None
            log.debug("got a token for %gs from %s", self._token.lifetime, self._server.name)
            if first:
                threading.Thread(target=self._keep_fresh, name="tokens", daemon=True).start()

    def _keep_fresh(self) -> None:
        pause, warned_at = 0.0, None
        while token := self._token:
            shortest = min(max(token.lifetime / 20, 0.1), 1.0)
            time.sleep(max(pause, shortest))
            try:
                self._renew(_RENEW_AT)
            except FuimdError as error:
                pause = min(max(2 * pause, shortest), token.lifetime / 10, _LONGEST_BACKOFF)
                if warned_at is None or time.monotonic() - warned_at >= _REPEAT_SECONDS:
                    warned_at = time.monotonic()
                    left = max(0, token.asked_at + _USE_UNTIL * token.lifetime - time.time())
                    log.warning("cannot renew the token, which serves for %.0fs more: %s", left, error)
            else:
                if warned_at is not None:
                    log.info("renewed the token")
                pause, warned_at = 0.0, None
