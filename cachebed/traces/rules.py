"""Which lines count as requests, and the reasons for which the others are skipped."""

from collections.abc import Callable

BINARY = "binary junk"
CONNECT = "CONNECT"
CUT = "cut last line"
DENIED = "denied"
MALFORMED = "malformed"
NO_SIZE = "no size"
NO_URL = "no URL"
NOT_200 = "status not 200"
NOT_GET = "method not GET"
TOO_LONG = "line too long"
ZERO_SIZE = "size 0"
NOT_DATA = ""  # a header or a comment, which is not counted

LARGEST_SIZE = 2**50
MISSING = frozenset({"", "-", "--", "n/a", "#n/a", "na", "nan", "null", "none", "\\n"})

Fields = tuple[float | None, str, str, int, float | None]
"""Time, client, URL, size and download time."""

Parser = Callable[[str], Fields | str]
"""Takes a line, and gives its fields or the reason to skip it."""


def judge(method: str, status: str, url: str, size: int | None) -> int | str:
    """The size if this is a request, or else the reason that it is not."""
    if method != "GET" and method.upper() != "GET":
        return CONNECT if method.upper() == "CONNECT" else NOT_GET
    if status != "200":
        return NOT_200
    if not url or url == "-":
        return NO_URL
    if size is None or size < 0:
        return NO_SIZE
    if size > LARGEST_SIZE:
        return MALFORMED
    return size or ZERO_SIZE
