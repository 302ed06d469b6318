"""One FDSN service: its address, and asking it at a limited rate and with bounded patience."""

import math
import os
import re
import time
import warnings
from collections.abc import Callable
from email.utils import parsedate_to_datetime
from typing import Any, TypeVar

from obspy.clients.fdsn import Client
from obspy.clients.fdsn.header import URL_DEFAULT_SUBPATH, URL_MAPPING_SUBPATHS, URL_MAPPINGS

from seisgrid.download.options import Options, flag
from seisgrid.download.transport import Reply, send
from seisgrid.download.watcher import FetchWatcher
from seisgrid.errors import InputError, RunError
from seisgrid.formats.text.quantities import duration_text
from seisgrid.formats.text.settings import nearest_hint

PASSWORD_VARIABLE = "SEISGRID_PASSWORD"
FIRST_WAIT = 1.0
_LONGEST_WAIT = 60.0
_LONGEST_RETRY_AFTER = 600.0
# Refusals slow the requests down to one in so many seconds, at most.
_LONGEST_INTERVAL = 2.0
# An address at which nothing has ever answered is more likely mistyped than busy.
_RETRIES_UNHEARD = 2
RESUME = "Nothing fetched is lost: the same command goes on from here."

Parsed = TypeVar("Parsed")


class TooLarge(RunError):
    """413 or 414: ask for less."""


class Forbidden(RunError):
    """403: some of what was asked for is restricted."""


class Faulty(RunError):
    """The service is up, but keeps failing on this request."""


class RateLimit:
    """Spaces the requests. The services share one, since they are often one machine."""

    def __init__(self, rate: float) -> None:
        self._asked = self._interval = 1 / rate
        self._last = -math.inf

    def wait(self) -> None:
        time.sleep(max(0.0, self._last + self._interval - time.monotonic()))
        self._last = time.monotonic()
        self._interval = max(self._asked, 0.9 * self._interval)

    def slow_down(self) -> None:
        self._interval = max(self._asked, min(2 * self._interval, _LONGEST_INTERVAL))


class Service:
    def __init__(self, kind: str, options: Options, limit: RateLimit, watcher: FetchWatcher) -> None:
        self.kind, self.url = kind, address_of(kind, options)
        self._retries, self._limit, self._watcher = int(options.retries), limit, watcher
        self._reply, self._has_answered, self._has_served = Reply(), False, False
        user = options.user if kind == "dataselect" else None
        if user and not os.environ.get(PASSWORD_VARIABLE):
            raise InputError(f"--user needs its password in the environment variable {PASSWORD_VARIABLE}.")
        self._login = (user, os.environ[PASSWORD_VARIABLE]) if user else None
        self._timeout = options.timeout

    def __str__(self) -> str:
        return f"The {self.kind} service at {self.url}"

    @property
    def seems_portable(self) -> bool:
        """portable-fdsnws-dataselect signs its replies as Python's file server, on which it is built."""
        return self._reply.headers.get("Server", "").startswith("SimpleHTTP/")

    def ask(self, parse: Callable[[bytes], Parsed], *, briefly: bool = False, **query: Any) -> Parsed | None:
        """None means no data. `parse` raises ValueError for a damaged reply, which is then asked for again."""
        tries = 0
        while True:
            tries += 1
            self._limit.wait()
            try:
                return self._ask_once(parse, query)
            except _TryAgain as error:
                trouble = str(error)
            is_faulty = self._reply.status in (200, 500)
            most = self._retries if self._has_answered else min(self._retries, _RETRIES_UNHEARD)
            if tries > (min(most, 1) if briefly and is_faulty else most):
                times = "once" if tries == 1 else f"{tries} times"
                raise (Faulty if is_faulty else RunError)(f"{self} failed {times}: {trouble}. {RESUME}")
            self._back_off(tries, trouble)

    def _ask_once(self, parse: Callable[[bytes], Parsed], query: dict[str, Any]) -> Parsed | None:
        self._reply = reply = send(self.url, query, self._login, self._timeout)
        self._has_answered |= reply.status is not None
        if reply.status in (204, 404):
            return None
        if reply.status != 200 or reply.body is None:
            raise self._meaning_of(reply)
        if re.match(rb"\s*(<\?xml[^>]*>\s*)?<(!doctype html|html)", reply.body[:500], re.IGNORECASE):
            if self._has_served:
                raise _TryAgain("it sent a web page in place of data")
            raise InputError(f"{self} answers with a web page, so it is none. Name one with --{self.kind}-service.")
        try:
            with warnings.catch_warnings(action="ignore"):
                parsed = parse(reply.body)
        except ValueError as error:
            raise _TryAgain(f"its reply was cut short or damaged ({_plain(str(error))})") from None
        self._has_served = True
        return parsed

    def _meaning_of(self, reply: Reply) -> Exception:
        status, words = reply.status, _plain(reply.reason)
        if status is None:
            return _TryAgain(f"no answer came ({words})")
        if status == 200:
            return _TryAgain("its reply was cut short")
        if status == 429:
            self._limit.slow_down()
        if status in (408, 429) or (status >= 500 and status != 501):
            return _TryAgain(f"it answered {status} ({words})")
        # Some event services say 400 where a search finds more than their limit.
        if status in (413, 414) or (status == 400 and re.search(r"exceeds? .*limit", words)):
            return TooLarge(f"{self} finds even the smallest request too large ({status}). {RESUME}")
        if status == 401:
            mend = f"Check --user and {PASSWORD_VARIABLE}, which only the dataselect service is given"
            return InputError(f"{self} wants a user and a password that it knows (401). {mend}.")
        return (Forbidden if status == 403 else RunError)(f"{self} refused a request: {status} ({words}). {RESUME}")

    def _back_off(self, tries: int, trouble: str) -> None:
        asked = _seconds_in(self._reply.headers.get("Retry-After", ""))
        if asked > _LONGEST_RETRY_AFTER:
            raise RunError(f"{self} asks to be left alone for {duration_text(asked)}. {RESUME}")
        wait = max(asked, min(FIRST_WAIT * 2 ** (tries - 1), _LONGEST_WAIT))
        self._watcher.note(f"The {self.kind} service: {trouble}. Trying again in {duration_text(wait)}.")
        time.sleep(wait)


class _TryAgain(Exception):
    """Worth another try."""


def _seconds_in(retry_after: str) -> float:
    """The header holds seconds or a date."""
    if re.fullmatch(r"\s*\d{1,12}(\.\d*)?\s*", retry_after):
        return float(retry_after)
    try:
        return parsedate_to_datetime(retry_after).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0.0


def _plain(text: str) -> str:
    """A server's words as one short line that cannot steer a terminal."""
    line = "".join(letter if letter.isprintable() else "?" for letter in " ".join(text[:2000].split()))
    return line if len(line) <= 160 else line[:160] + "…"


def address_of(kind: str, options: Options) -> str:
    """The URL below which `query` lies. `kind` is station, event or dataselect."""
    own = getattr(options, f"{kind}_service")
    option, given = ("service", options.service) if own is None else (f"{kind}_service", own)
    given = str(given).strip()
    if (name := given.upper()) in URL_MAPPINGS:
        # EarthScope has closed its event service. ObsPy's own default turns to the USGS too.
        if kind == "event" and own is None and name.startswith(("EARTHSCOPE", "IRIS")):
            name = "USGS"
        return f"{URL_MAPPINGS[name]}{URL_MAPPING_SUBPATHS.get(name, URL_DEFAULT_SUBPATH)}/{kind}/1"
    if "@" in given:
        raise InputError(f"{flag(option)}: a URL cannot hold a user or a password. Use --user.")
    if re.fullmatch(r"[\w+-]+", given):
        hint = nearest_hint(given, map(str.lower, URL_MAPPINGS))
        raise InputError(f"{flag(option)}: {given!r} is neither a URL nor a data centre that ObsPy knows. {hint}")
    url = given.rstrip("/").removesuffix("/query")
    if not (url.isascii() and re.match(Client.URL_REGEX, url, re.IGNORECASE)):
        raise InputError(
            f"{flag(option)}: {given!r} is no service's URL. Write it as https://HOST or http://HOST:PORT."
        )
    if own is not None and re.search(r"[^/]/.*(?<=/)\d+$", url):
        return url
    root = re.sub(r"/fdsnws(/(station|event|dataselect)(/\d+)?)?$", "", url)
    return f"{root}/fdsnws/{kind}/1"
