"""Who may see the console, which shows offers: this machine, or whoever has the token."""

import hmac
import os
from base64 import b64decode
from dataclasses import dataclass
from ipaddress import ip_address
from pathlib import Path
from urllib.parse import urlsplit

from aiohttp import web

from rtsced.bus.credentials import read_secret
from rtsced_schemas import InputError

SHORTEST_TOKEN = 16

_PROXY_HEADERS = ("Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Real-IP")
_NEEDS_TOKEN = (
    "The console shows offers, so away from loopback it needs a token.\n"
    "Start the worker with --console-token-file or RTSCED_CONSOLE_TOKEN.\n"
)


def read_token(file: Path | None) -> str | None:
    token, where = os.environ.get("RTSCED_CONSOLE_TOKEN") or None, "RTSCED_CONSOLE_TOKEN"
    if token and file:
        raise InputError(f"give {where} or a token file, not both")
    if file:
        token, where = read_secret(file), str(file)
    if token is not None and len(token := token.strip()) < SHORTEST_TOKEN:
        raise InputError(f"{where}: the console's token needs {SHORTEST_TOKEN} characters or more")
    return token


@dataclass(frozen=True)
class Access:
    host: str  # where the worker listens
    token: str | None

    def admits_nobody(self) -> bool:
        return not self.token and not _is_loopback(self.host)

    def require(self, request: web.Request) -> None:
        if self.token:
            if not hmac.compare_digest(_offered(request), os.fsencode(self.token)):
                raise web.HTTPUnauthorized(
                    text="Give the console's token as the password, with any user name.\n",
                    headers={"WWW-Authenticate": 'Basic realm="rtsced", charset="UTF-8"'},
                )
        elif not self._is_local(request):
            raise web.HTTPForbidden(text=_NEEDS_TOKEN)
        # Another site's page could not read an answer, but it could set off solves.
        if request.path != "/" and request.headers.get("Sec-Fetch-Site", "none") not in (
            "none",
            "same-origin",
        ):
            raise web.HTTPForbidden(text="The console answers only its own page.\n")

    def _is_local(self, request: web.Request) -> bool:
        """The Host header counts too: any site can point its own name at 127.0.0.1."""
        try:
            asked_for = urlsplit(f"//{request.headers.get('Host', '')}").hostname or ""
        except ValueError:
            return False
        proxied = any(header in request.headers for header in _PROXY_HEADERS)
        return _is_loopback(self.host) and _is_loopback(asked_for) and not proxied


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _offered(request: web.Request) -> bytes:
    scheme, _, value = request.headers.get("Authorization", "").partition(" ")
    try:
        if scheme.lower() == "basic":
            return b64decode(value).partition(b":")[2]
        return os.fsencode(value.strip()) if scheme.lower() == "bearer" else b""
    except ValueError:
        return b""
