"""Which part of a file a 206 reply held, from a logged Range or Content-Range header."""

import re

_NUMBER = "([0-9]{1,16})"
# Squid logs a space as %20. Some tables have the numbers alone.
_RANGE = re.compile(rf"(?:bytes(?:[ =]|%20|%3D) ?)?{_NUMBER}-{_NUMBER}?(?:/(?:{_NUMBER}|\*))?", re.IGNORECASE)
_IN_A_LINE = re.compile(r'(?<![^\s"=])bytes(?:[ =]|%20)[0-9][-0-9/*]*+(?!,|%2[Cc])')


def read_range(text: str, sent: int) -> tuple[int, int, int] | None:
    """The first byte, the count of bytes, and the least that the file's size can be.

    `sent` may fall short of the range, or include headers. None for several ranges in one request, and for
    `bytes=-500`, which does not say where it starts.
    """
    if not (match := _RANGE.fullmatch(text)):
        return None
    start, last, total = int(match[1]), match[2], int(match[3] or 0)
    size = min(sent, int(last) + 1 - start) if last else sent
    return (start, size, max(start + size, total)) if size > 0 else None


def range_in(text: str) -> str:
    """Among the last fields of a line. Content-Range, which has a slash, tells more than Range."""
    return str(max(_IN_A_LINE.findall(text), key=lambda each: "/" in each, default=""))
