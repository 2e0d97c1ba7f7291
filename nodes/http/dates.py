"""HTTP dates (RFC 9110 section 5.6.7)."""

import re
import time
from datetime import UTC, datetime
from functools import lru_cache

_DAYS = b"Mon Tue Wed Thu Fri Sat Sun".split()
_MONTHS = b"Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()
_MONTH_NUMBERS = {name.lower(): number for number, name in enumerate(_MONTHS, 1)}
_CLOCK = rb"(?P<hour>\d\d):(?P<minute>\d\d):(?P<second>\d\d)"
# A cache should match dates without regard to case (RFC 9111 section 4.2).
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rb"[a-z]{3}, (?P<day>\d\d) (?P<month>[a-z]{3}) (?P<year>\d{4}) " + _CLOCK + rb" GMT",
        rb"[a-z]{6,9}, (?P<day>\d\d)-(?P<month>[a-z]{3})-(?P<year>\d\d) " + _CLOCK + rb" GMT",
        rb"[a-z]{3} (?P<month>[a-z]{3}) (?P<day>[ \d]\d) " + _CLOCK + rb" (?P<year>\d{4})",
    )
]


def parse_date(value: bytes | None) -> int | None:
    """Seconds since 1970, or None for anything that is not a date."""
    return _parse(value) if value and len(value) < 40 else None


@lru_cache(maxsize=512)
def _parse(value: bytes) -> int | None:
    match = next(filter(None, (form.fullmatch(value) for form in _FORMS)), None)
    if match is None:
        return None
    year, day, hour, minute, second = map(int, match.group("year", "day", "hour", "minute", "second"))
    if len(match["year"]) == 2:
        latest = time.gmtime().tm_year + 50
        year = latest - (latest - year) % 100
    try:
        month = _MONTH_NUMBERS[match["month"].lower()]
        return int(datetime(year, month, day, hour, minute, second - (second == 60), tzinfo=UTC).timestamp())
    except (KeyError, ValueError):
        return None


@lru_cache(maxsize=64)
def format_date(seconds: float) -> bytes:
    year, month, day, hour, minute, second, weekday, *_ = time.gmtime(seconds)
    date = b"%b, %02d %b %04d" % (_DAYS[weekday], day, _MONTHS[month - 1], year)
    return b"%b %02d:%02d:%02d GMT" % (date, hour, minute, second)


def current_date() -> bytes:
    return format_date(int(time.time()))
