"""What a folder of an archive holds, from its HTML index, S3's listing or FTP's."""

import html
import re
import threading
from urllib.parse import quote, unquote, urlsplit

from workbench.io.archives.transfer import Absent, Client

_MOST_PAGES = 100
_LINK = re.compile(r"""href\s*=\s*["']?([^"'\s>?#]+)""", re.IGNORECASE)


class Listings:
    """Each folder is asked for once. Only the last part of a name is kept, never a path."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._known: dict[str, frozenset[str] | None] = {}
        self._locks: dict[str, threading.Lock] = {}
        self._not_s3: set[str] = set()

    def names(self, folder: str) -> frozenset[str] | None:
        """The files and folders in a folder, or None if it gives no listing."""
        with self._locks.setdefault(folder, threading.Lock()):
            if folder not in self._known:
                entries = self._entries(folder)
                names = (re.split(r"[/\\]", entry.rstrip("/"))[-1] for entry in entries or ())
                self._known[folder] = None if entries is None else frozenset(names)
        return self._known[folder]

    def _entries(self, folder: str) -> list[str] | None:
        is_ftp = urlsplit(folder).scheme == "ftp"
        try:
            if is_ftp:
                return self._client.ftp_names(folder)
            page = self._client.page(folder).decode("utf-8", "replace")
        except Absent:
            return None if is_ftp else self._s3_entries(folder)
        links = [unquote(html.unescape(link)) for link in _LINK.findall(page)]
        # S3 answers for a folder with an empty object.
        return links or self._s3_entries(folder)

    def _s3_entries(self, folder: str) -> list[str] | None:
        parts, entries, onward = urlsplit(folder), list[str](), ""
        query = f"{parts.scheme}://{parts.netloc}/?list-type=2&delimiter=/&prefix={parts.path[1:]}"
        for _ in range(0 if parts.netloc in self._not_s3 else _MOST_PAGES):
            try:
                page = self._client.page(query + onward).decode("utf-8", "replace")
            except Absent:
                page = ""
            if "<ListBucketResult" not in page:
                self._not_s3.add(parts.netloc)
                break
            entries += map(html.unescape, re.findall(r"<(?:Key|Prefix)>([^<]*)<", page))
            token = re.search(r"<NextContinuationToken>([^<]+)<", page)
            if not token:
                return [entry for entry in entries if entry != parts.path[1:]]
            onward = f"&continuation-token={quote(html.unescape(token[1]), safe='')}"
        return None
