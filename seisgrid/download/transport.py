"""One HTTP request to an FDSN service. ObsPy's client would drop the reply's headers, and some of its status codes."""

import gzip
import urllib.request
import zlib
from contextlib import suppress
from dataclasses import dataclass, field
from email.message import Message
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.parse import urlencode

from obspy.clients.fdsn.client import CustomRedirectHandler, get_bulk_string
from obspy.clients.fdsn.header import DEFAULT_USER_AGENT

from seisgrid.version import VERSION

_HEADERS = {"User-Agent": f"seisgrid/{VERSION} {DEFAULT_USER_AGENT}", "Accept-Encoding": "gzip"}


@dataclass(frozen=True)
class Reply:
    """`status` is None if nothing answered, and `body` if it was cut short. `reason` says what went wrong."""

    status: int | None = None
    headers: Message = field(default_factory=Message)
    body: bytes | None = None
    reason: str = ""


def send(url: str, query: dict[str, Any], login: tuple[str, str] | None, timeout: float) -> Reply:
    """`url` is the service's. A `bulk` in the query is posted, and `login` is a user and a password for HTTP Digest."""
    address = f"{url}/queryauth" if login else f"{url}/query"
    if "bulk" in query:
        lines = get_bulk_string(query["bulk"], {})
        request = urllib.request.Request(address, lines, _HEADERS | {"Content-Type": "text/plain"})
    else:
        # Older services take no time zone.
        times = {name: str(value).removesuffix("Z") for name, value in query.items() if name.endswith("time")}
        request = urllib.request.Request(f"{address}?{urlencode(query | times)}", None, _HEADERS)
    try:
        with _opener(url, login).open(request, timeout=timeout) as response:
            return Reply(response.status, response.headers, _body_of(response))
    except HTTPError as refusal:
        with refusal:
            details = (_body_of(refusal) or b"").decode(errors="ignore")
        return Reply(refusal.code, refusal.headers, reason=f"{refusal.reason} {details}")
    except (OSError, HTTPException, ValueError) as error:
        return Reply(reason=str(error))


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *arguments: Any) -> None:
        """A login is for one address alone."""


def _opener(url: str, login: tuple[str, str] | None) -> urllib.request.OpenerDirector:
    """A new one for each request: the Digest handler takes six errors in a row, of any kind, for a wrong password."""
    if not login:
        # Unlike Python's own, ObsPy's handler keeps the body of a POST.
        return urllib.request.build_opener(CustomRedirectHandler)
    passwords = urllib.request.HTTPPasswordMgrWithDefaultRealm()
    passwords.add_password(None, url, *login)
    return urllib.request.build_opener(urllib.request.HTTPDigestAuthHandler(passwords), _NoRedirects)


def _body_of(response: Any) -> bytes | None:
    with suppress(OSError, HTTPException, EOFError, zlib.error):
        body = response.read()
        return gzip.decompress(body) if response.headers and response.headers["Content-Encoding"] == "gzip" else body
    return None
