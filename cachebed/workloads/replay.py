"""A trace as a source: its clients, sizes and order, with its hosts renamed into the lab."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from cachebed.traces import read_trace
from cachebed.workloads.schedule import Visit
from nodes.origin.objects import WebObject, url_digest

_ABSOLUTE_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*://([^/?#]*)(.*)", re.DOTALL)
_HOST = re.compile(r"(?=.{1,200}$)[a-z0-9][a-z0-9-]{0,62}(\.[a-z0-9][a-z0-9-]{0,62})*")
_LONGEST_PATH = 2000


@dataclass(frozen=True)
class Replay:
    path: str | Path

    def visits(self, seed: int) -> Iterator[Visit]:
        objects: dict[str, WebObject] = {}
        taken: set[str] = set()
        clients: dict[str, int] = {}
        for index, request in enumerate(read_trace(self.path)):
            if request.url not in objects:
                url = lab_url(request.url)
                if url in taken:  # two objects of the trace must stay two
                    url += f"{'&' if '?' in url else '?'}{url_digest(ascii(request.url)):x}"
                taken.add(url)
                objects[request.url] = WebObject(url, request.size)
            client = clients.setdefault(request.client, len(clients)) if request.client else index
            yield Visit(client, (objects[request.url],))

    def describe(self) -> str:
        return f"replay of {Path(self.path).name}"

    def note(self, requests: int, exhausted: bool) -> str:
        if exhausted:
            return f"The trace has only {requests:,} usable requests, so the run ends before the load does."
        return f"The trace was cut to fit the run: only its first {requests:,} usable requests are replayed."


def lab_url(logged: str) -> str:
    """Every host, even an address or localhost, becomes a name under .test, which only the lab resolves."""
    match = _ABSOLUTE_URL.fullmatch(logged)
    host, path = (match[1].lower(), match[2]) if match else ("trace", logged)
    if not _HOST.fullmatch(host):
        host = f"host-{url_digest(ascii(host)):x}"
    path = quote(path.removeprefix("/"), safe="/?&=%:;,@+$!*'()~", errors="backslashreplace")
    return f"http://{host}.test/{path[:_LONGEST_PATH]}"
