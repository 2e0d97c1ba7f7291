"""Which column of a table holds what, and in which unit."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from nodes.errors import UsageError, unknown
from nodes.units import parse_duration, parse_size

# Without case, spaces or punctuation. Where a table has several, the earlier name wins.
_USUAL_NAMES = {
    "url": "url uri requesturl requesturi requestedurl csuri csuristem clientrequesturi path requestpath "
    "urlpath objectid objid object obj cachekey key resource request requestline file filename "
    "page id",
    "size": "size objectsize objsize bytes responsesize responsebytes replysize bodybytessent bytessent "
    "sentbytes scbytes bodybytes bodysize contentlength contentsize filesize edgeresponsebytes length len",
    "time": "timestamp time ts datetime unixtime epoch timelocal timeiso8601 clocktime eventtime starttime "
    "date t",
    "date": "date",
    "client": "client clientip clientid clientaddress clientaddr remoteaddr remoteaddress remotehost "
    "remoteip cip ip ipaddress srcip sourceip user userid host",
    "site": "cshost httphost vhost domain site servername clientrequesthost hostname host",
    "query": "csuriquery querystring query",
    "method": "method requestmethod httpmethod csmethod clientrequestmethod verb",
    "status": "status statuscode httpstatus httpstatuscode scstatus responsecode responsestatus httpcode "
    "edgeresponsestatus response code",
    "delay": "delay downloadtime fetchtime responsedelay elapsed elapsedtime responsetime timetaken latency "
    "duration upstreamresponsetime requesttime",
}
FIELDS = tuple(_USUAL_NAMES)
_TIME_UNITS = {"s": "s", "sec": "s", "secs": "s", "seconds": "s", "ms": "ms", "msec": "ms", "millis": "ms"}
_TIME_UNITS |= {"milliseconds": "ms", "us": "us", "μs": "us", "usec": "us", "microseconds": "us"}
_SIZE_UNITS = {"bytes": "B", "b": "B", "kb": "kB", "kib": "KiB", "mb": "MB", "mib": "MiB"}
_UNITS = {"time": _TIME_UNITS, "delay": _TIME_UNITS, "size": _SIZE_UNITS}


class Column(NamedTuple):
    position: int
    title: str
    unit: str | None

    def factor(self, field: str) -> float:
        """What one of the column's unit is in bytes or seconds."""
        return (parse_size if field == "size" else parse_duration)(f"1 {self.unit or ''}")


def parse_mapping(options: Iterable[str]) -> dict[str, str]:
    """From the command line's `--column url=Address --column delay=Wait:ms`, or the same with commas."""
    mapping = {}
    for option in options:
        for pair in re.split(r",(?=\s*\w+=)", option):
            field, equals, title = pair.partition("=")
            if not equals or not title.strip():
                raise UsageError(f"--column takes FIELD=HEADER, like url=Address; got {pair!r}")
            mapping[field.strip().lower()] = title.strip()
    return mapping


def check_fields(mapping: Mapping[str, str]) -> None:
    for field in mapping:
        if field not in FIELDS:
            raise unknown("column field", field, FIELDS)


def plain_name(title: str) -> str:
    return re.sub(r"[\W_]+", "", title.casefold())


def match_columns(titles: Sequence[str], mapping: Mapping[str, str]) -> dict[str, Column]:
    """Field -> column, for the fields that `mapping` names and those with a usual name."""
    positions: dict[str, int] = {}
    for position, title in enumerate(titles):
        positions.setdefault(plain_name(title), position)
    found = {field: _mapped(field, wanted, titles, positions) for field, wanted in mapping.items()}
    for field, names in _USUAL_NAMES.items():
        if field in found:
            continue
        taken = {column.position for column in found.values()}
        suffixes = [("", None), *_UNITS.get(field, {}).items()]
        choices = (
            Column(at, titles[at], unit)
            for name in names.split()
            for suffix, unit in suffixes
            if (at := positions.get(name + suffix)) is not None and at not in taken
        )
        if column := next(choices, None):
            found[field] = column
    return found


def _mapped(field: str, wanted: str, titles: Sequence[str], positions: Mapping[str, int]) -> Column:
    title, unit = wanted, None
    if field in _UNITS and ":" in wanted and wanted not in titles:
        title, _, unit = wanted.rpartition(":")
    position = titles.index(title) if title in titles else positions.get(plain_name(title))
    if position is None:
        raise unknown("column", title, titles)
    last_word = re.split(r"[\W_]+", title.casefold().strip(" )]"))[-1]
    return Column(position, titles[position], unit or _UNITS.get(field, {}).get(last_word))
