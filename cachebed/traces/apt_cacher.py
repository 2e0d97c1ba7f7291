"""apt-cacher-ng's apt-cacher.log. A line counts bytes in from a mirror (I), or out to a client (O or E)."""

import re

from cachebed.traces.formats import Format
from cachebed.traces.rules import MALFORMED, NOT_DATA, Parsed, judge

# With `VerboseLog: 0` a line ends after its bytes.
_LINE = re.compile(
    r"(\d{1,11})\|([IOE])\|(\d{1,19})(?:\|([^|]*+)\|(.*?)(?: \[HTTP error, code: (\d++)\])?)?", re.ASCII
)


class AptCacher(Format):
    name = "apt-cacher-ng"
    times_are_ends = True
    notes = ("apt-cacher-ng marks no 304 and no range, so each counts as a request for the whole file",)

    def __init__(self) -> None:
        self._fetched: set[tuple[str, str]] = set()  # and not yet logged as sent

    def parse(self, line: str) -> Parsed:
        if not (match := _LINE.fullmatch(line)):
            return MALFORMED
        time, way, size, client, path, error = match.groups("")
        if way == "I":
            self._fetched.add((client, path))
            return NOT_DATA
        result = "MISS" if (client, path) in self._fetched else "HIT"
        self._fetched.discard((client, path))
        status = error or ("200" if way == "O" else "-")
        return judge(float(time), client, path, int(size), None, result, "GET", status)
