"""Requests over HTTP and FTP: retries, pauses that a server asks for, and logins."""

import ftplib
import io
import netrc
import os
import re
import socket
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import unquote, urljoin, urlsplit

import requests
from requests.auth import HTTPBasicAuth

TIMEOUT_S = 30.0
ATTEMPTS = 3
PAUSE_S = 1.0
# The hosts that the environment's logins belong to.
EARTHDATA_HOST, EARTHSCOPE_HOST = "urs.earthdata.nasa.gov", "data.earthscope.org"
_LONGEST_PAUSE_S = 120.0
_MOST_REDIRECTS = 8
# A host that says 429 gets more attempts, and the time between its requests doubles up to a limit.
_SLOWED_ATTEMPTS, _LONGEST_SPACING = 6, 8
_MOST_REFUSALS = 4  # of files in a row; one 403 may concern one file alone
_LOGIN_ADDRESS = re.compile(r"log-?in|sign-?in|auth|sso|account", re.IGNORECASE)
_LOGIN_FORM = re.compile(rb"""type\s*=\s*["']?password""", re.IGNORECASE)
_LARGEST_PAGE_BYTES, _LARGEST_FILE_BYTES = 50_000_000, 2_000_000_000

Answer = TypeVar("Answer")


class Failed(Exception):
    """A request that came to nothing. The text never holds an address or a login."""


class Absent(Failed):
    """The server answered that it has no such file, or will not show it."""

    def __init__(self, text: str, status: int = 404) -> None:
        super().__init__(text)
        self.status = status


class BrokenOff(Failed):
    """A failure that another attempt may not meet."""


class _HostDown(Failed):
    """A failure that every other request to the host would meet."""


class _NoAccount(_HostDown):
    """The host wants a login, and the user has none for it."""


class _TooFast(BrokenOff):
    """The host asks for fewer requests."""


class _Ftp(ftplib.FTP):
    """Some servers' plain passive mode is broken, so the extended one comes first."""

    def makepasv(self) -> tuple[str, int]:
        try:
            return ftplib.parse229(self.sendcmd("EPSV"), self.sock.getpeername())  # type: ignore[attr-defined, union-attr]
        except ftplib.error_perm:
            return super().makepasv()


class Client:
    """Shared by threads. `down` says why a host is asked no more, and `locked` names those of
    them that only want an account. `troubles` has the last failure of any host, but for `Absent`.
    """

    def __init__(self) -> None:
        self.down: dict[str, str] = {}
        self.locked: set[str] = set()
        self.troubles: dict[str, str] = {}
        self._not_before: dict[str, float] = {}
        self._spacing: dict[str, float] = {}  # in units of PAUSE_S
        self._refusals: Counter[str] = Counter()
        self._turns = threading.Lock()
        self._sessions = threading.local()

    def page(self, url: str) -> bytes:
        """A small document."""
        sink = io.BytesIO()

        def attempt() -> None:
            self._copy(url, sink, _LARGEST_PAGE_BYTES)
            if _LOGIN_FORM.search(sink.getvalue()):
                raise _login_page(url, _login(url) is not None)

        self._persist(url, attempt)
        return sink.getvalue()

    def download(self, url: str, path: Path, check: Callable[[Path], None]) -> None:
        """Write a file. `check` raises `BrokenOff` to have it sent again, or `Failed`."""

        def attempt() -> None:
            with path.open("wb") as sink:
                self._copy(url, sink, _LARGEST_FILE_BYTES)
            check(path)

        self._persist(url, attempt)

    def require(self, url: str) -> None:
        """Raise `Absent` unless a file is there, without getting it."""

        def attempt() -> None:
            if urlsplit(url).scheme == "ftp":
                with self._ftp(url) as (server, path):
                    server.voidcmd("TYPE I")
                    server.size(path)
            else:
                with self._http("HEAD", url) as response:
                    if "html" in response.headers.get("Content-Type", ""):
                        raise Absent("sent a web page, perhaps a login")

        self._persist(url, attempt)

    def ftp_names(self, url: str) -> list[str]:
        """The entries of an FTP folder."""

        def attempt() -> list[str]:
            with self._ftp(url) as (server, path):
                server.cwd(path)
                return server.nlst()

        return self._persist(url, attempt)

    def _persist(self, url: str, attempt: Callable[[], Answer]) -> Answer:
        host, failure = urlsplit(url).netloc, Failed()
        for count in range(_SLOWED_ATTEMPTS):
            if count >= ATTEMPTS and not isinstance(failure, _TooFast):
                break
            if host not in self.down:
                time.sleep(max(count * PAUSE_S, self._wait_s(host)))
            if host in self.down:
                raise Failed(self.down[host])
            try:
                return attempt()
            except _HostDown as error:
                failure = error
                break
            except ftplib.error_perm:
                raise Absent("no such file") from None
            except BrokenOff as error:
                failure = error
            except (requests.exceptions.ChunkedEncodingError, ftplib.Error, EOFError):
                failure = BrokenOff("the transfer broke off")
            except (
                requests.RequestException,
                ConnectionError,
                TimeoutError,
                socket.gaierror,
            ) as error:
                failure = _HostDown(f"no answer ({type(error).__name__})")
        if isinstance(failure, _NoAccount):
            self.locked.add(host)
        if isinstance(failure, _HostDown | _TooFast):
            self.down[host] = str(failure)
        self.troubles[host] = str(failure)
        raise Failed(str(failure))

    def _wait_s(self, host: str) -> float:
        """Take the host's next turn, and say how long it is until then."""
        with self._turns:
            now_s = time.monotonic()
            turn_s = max(self._not_before.get(host, 0.0), now_s)
            self._not_before[host] = turn_s + PAUSE_S * self._spacing.get(host, 0.0)
        return turn_s - now_s

    def _copy(self, url: str, sink: Any, limit: int) -> None:
        sink.seek(0)
        sink.truncate()

        def write(chunk: bytes) -> None:
            if sink.tell() + len(chunk) > limit:
                raise Failed(f"sent more than {limit / 1e6:.0f} MB")
            sink.write(chunk)

        if urlsplit(url).scheme == "ftp":
            with self._ftp(url) as (server, path):
                server.retrbinary(f"RETR {path}", write)
        else:
            with self._http("GET", url) as response:
                for chunk in response.iter_content(1 << 16):
                    write(chunk)

    @contextmanager
    def _ftp(self, url: str) -> Iterator[tuple[ftplib.FTP, str]]:
        parts = urlsplit(url)
        with closing(_Ftp(timeout=TIMEOUT_S)) as server:
            try:
                server.connect(parts.hostname or "", parts.port or 21)
            except OSError as error:
                raise ConnectionError from error
            try:
                server.login()
            except ftplib.error_perm:
                raise _NoAccount("refused an anonymous login, and FTP gets no other") from None
            yield server, unquote(parts.path)

    def _http(self, method: str, url: str) -> requests.Response:
        """The answer after any redirects, which are followed here so that no login goes along."""
        host, asked, offered = urlsplit(url).netloc, url, False
        if not hasattr(self._sessions, "own"):
            self._sessions.own = requests.Session()
        for _ in range(_MOST_REDIRECTS):
            login = _login(url)
            offered |= login is not None
            # Left without `auth`, requests would consult .netrc itself, also for plain HTTP.
            response = self._sessions.own.request(
                method,
                url,
                auth=login or (lambda request: request),
                allow_redirects=False,
                stream=True,
                timeout=TIMEOUT_S,
            )
            is_file = not urlsplit(asked).path.endswith("/")
            if is_file and not response.is_redirect:
                refused = response.status_code == 403
                self._refusals[host] = self._refusals[host] + 1 if refused else 0
            if response.status_code == 200 and not _led_to_login(asked, url):
                return response
            response.close()
            if response.status_code == 200:
                raise _login_page(url, offered)
            if not response.is_redirect:
                raise self._failure(host, response, offered)
            url = urljoin(url, response.headers["Location"])
        raise Failed("redirects without end")

    def _failure(self, host: str, response: requests.Response, offered: bool) -> Failed:
        status, asker = response.status_code, urlsplit(response.url).hostname
        if status == 403 and self._refusals[host] >= _MOST_REFUSALS and not offered:
            return _HostDown("refuses every request (HTTP 403); try again later")
        if status in (401, 403) and offered:
            # 403 may concern this address alone. After 401, more tries could lock the account.
            kind = _HostDown if status == 401 or self._refusals[host] >= _MOST_REFUSALS else Absent
            return kind(f"{asker} refused the login; check it in .netrc or the environment")
        if status == 401:
            return _NoAccount(f"needs a login for {asker}, which is sent only over HTTPS")
        if status in (204, 404, 410):
            return Absent("no such file")
        if status != 429 and status < 500:
            return Absent(f"HTTP {status}", status)
        pause_s = _pause_s(response.headers.get("Retry-After", "0"))
        if pause_s > _LONGEST_PAUSE_S:
            return _HostDown(f"asks for a pause of {pause_s:.0f} s; try again then")
        with self._turns:
            self._not_before[host] = max(self._not_before[host], time.monotonic() + pause_s)
            if status != 429:
                return BrokenOff(f"HTTP {status}")
            self._spacing[host] = min(2 * self._spacing.get(host, 0.25), _LONGEST_SPACING)
        return _TooFast("HTTP 429, too many requests; try again later")


def _led_to_login(asked: str, reached: str) -> bool:
    """Whether redirects ended at something else than was asked for, at a login's address."""
    old, new = urlsplit(asked), urlsplit(reached)
    if new.path.rstrip("/").endswith(old.path.rstrip("/").rpartition("/")[2]):
        return False
    return bool(_LOGIN_ADDRESS.search(new.netloc + new.path)) or new.hostname == EARTHDATA_HOST


def _login_page(url: str, offered: bool) -> _HostDown:
    asker = urlsplit(url).hostname
    if offered:
        return _HostDown(f"{asker} refused the login; check it in .netrc or the environment")
    return _NoAccount(f"needs a login for {asker}, and sends a web page without one")


def how_to_log_in(host: str) -> str:
    """How to get an account for a host, and where it then goes."""
    if host.endswith("nasa.gov"):
        return f"register at {EARTHDATA_HOST}, and set EARTHDATA_USERNAME and EARTHDATA_PASSWORD"
    if host.endswith("earthscope.org"):
        return "register at earthscope.org, and set EARTHSCOPE_TOKEN to an access token from there"
    return "register with it, and add the login to ~/.netrc; it is sent only over HTTPS"


def hosts_with_logins() -> list[str]:
    """The hosts that the user has a login for. No login itself leaves this module."""
    variables = {"EARTHDATA_USERNAME": EARTHDATA_HOST, "EARTHSCOPE_TOKEN": EARTHSCOPE_HOST}
    hosts = {host for name, host in variables.items() if os.environ.get(name, "").strip()}
    with suppress(Failed):  # each request will say what is wrong with the file
        hosts |= _netrc_hosts().keys() - {"default"}
    return sorted(hosts)


def _pause_s(retry_after: str) -> float:
    if retry_after.strip().isdecimal():
        return float(retry_after)
    try:
        return (parsedate_to_datetime(retry_after) - datetime.now(UTC)).total_seconds()
    except (ValueError, TypeError):
        return 0.0


def _login(url: str) -> Callable | None:
    """What signs a request to this very host, if it is over HTTPS and the user has a login."""
    parts, environment = urlsplit(url), os.environ
    if parts.scheme != "https":
        return None
    if parts.hostname == EARTHSCOPE_HOST and (
        token := environment.get("EARTHSCOPE_TOKEN", "").strip()
    ):
        if not (token.isascii() and token.isprintable()):
            raise _HostDown("EARTHSCOPE_TOKEN holds characters that no token has; set it again")

        def bear(request: Any) -> Any:
            request.headers["Authorization"] = f"Bearer {token}"
            return request

        return bear
    if parts.hostname == EARTHDATA_HOST and environment.get("EARTHDATA_USERNAME"):
        user, password = (
            environment["EARTHDATA_USERNAME"],
            environment.get("EARTHDATA_PASSWORD", ""),
        )
        return HTTPBasicAuth(user.encode(), password.encode())
    # A `default` entry would go to every host, so it is passed over.
    entry = _netrc_hosts().get(parts.hostname or "")
    return HTTPBasicAuth(entry[0].encode(), (entry[2] or "").encode()) if entry else None


def _netrc_hosts() -> dict[str, Any]:
    for name in (os.environ["NETRC"],) if "NETRC" in os.environ else ("~/.netrc", "~/_netrc"):
        try:
            return netrc.netrc(os.path.expanduser(name)).hosts
        except OSError:
            continue
        except (netrc.NetrcParseError, UnicodeError):  # its own text may quote a password
            raise _HostDown(".netrc cannot be understood; mend it") from None
    return {}
