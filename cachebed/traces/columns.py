"""Which column of a table holds what, and in which unit."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from nodes.errors import UsageError, unknown
from nodes.units import parse_duration, parse_size

# Without case, spaces or punctuation. Where a table has several, the earlier name wins.
_USUAL_NAMES = {
    "url": "url urlfull urloriginal requesturi uri requesturl requestedurl csuri csuristem clientrequesturi "
    "path requestpath urlpath csuripath clientrequestpath hashedpathquery hashedhostpathquery hashedhostpath "
    "objectid objid object obj cachekey key resource request requestline file filename page id",
    "size": "size objectsize objsize bytes responsesize responsebytes replysize bodybytessent bytessent "
    "sentbytes scbytes bodybytes bodysize responsebodysize responsebodylen downstreamcontentsize "
    "contentlength contentsize filesize edgeresponsebytes edgeresponsebodybytes valuesize length len",
    "time": "timestamp startutc time ts datetime unixtime epoch timelocal timeiso8601 clocktime eventtime "
    "starttime edgestarttimestamp relativeunix optime msec date t",
    "date": "date",
    "client": "client clientip clientid clienthost clientaddress clientaddr remoteaddr remoteaddress "
    "remotehost remoteip cip idorigh ip ipaddress srcip sourceip sourceaddress xforwardedfor "
    "user userid host",
    "site": "cshost httphost vhost domain site requesthost clientrequesthost servername hostname host",
    "query": "csuriquery querystring uriquery query args",
    "method": "method requestmethod httpmethod csmethod clientrequestmethod verb op operation",
    "status": "status statuscode httpstatus httpstatuscode scstatus responsecode responsestatus httpcode "
    "edgeresponsestatus downstreamstatus response code",
    "delay": "delay downloadtime fetchtime responsedelay elapsed elapsedtime responsetime timetaken latency "
    "duration upstreamresponsetime requesttime originresponseduration originresponsetime",
    "cache": "cachestatus upstreamcachestatus cachecachestatus xedgeresulttype cacheresult cachehit xcache "
    "saction responsestate respheaderscachestatus respheadersxcache",
    "aborted": "aborted requestcompletion scwin32status",
    "count": "opcount",
    "range": "contentrange senthttpcontentrange respheaderscontentrange downstreamcontentrange "
    "httprange range requestrange csrange requestheadersrange scrangestart rangestart",
    "range_end": "scrangeend rangeend",
    "service": "cacheidentifier",
}
FIELDS = tuple(_USUAL_NAMES)
NO_COLUMN = "-"
_ALL_NAMES = {name for names in _USUAL_NAMES.values() for name in names.split()}
# What may stand before a usual name in a dotted one, as in http.response.status_code.
_GROUPS = {"http", "httprequest", "request", "req", "response", "resp", "res", "url", "event", "source"}
_GROUPS |= {"fields", "attributes", "json", "data", "message", "access", "nginx", "apache"}
_TIME_UNITS = {"s": "s", "sec": "s", "secs": "s", "seconds": "s", "ms": "ms", "msec": "ms", "millis": "ms"}
_TIME_UNITS |= {"milliseconds": "ms", "us": "us", "μs": "us", "usec": "us", "microseconds": "us"}
_TIME_UNITS |= {"ns": "ns", "nanoseconds": "ns"}
_SIZE_UNITS = {"bytes": "B", "b": "B", "kb": "kB", "kib": "KiB", "mb": "MB", "mib": "MiB"}
_UNITS = {"time": _TIME_UNITS, "delay": _TIME_UNITS, "size": _SIZE_UNITS}


class Column(NamedTuple):
    position: int
    title: str
    unit: str | None

    def factor(self, field: str) -> float:
        """What one of the column's unit is in bytes or seconds."""
        if self.unit == "ns" and field != "size":
            return 1e-9
        return (parse_size if field == "size" else parse_duration)(f"1 {self.unit or ''}")


def parse_mapping(options: Iterable[str]) -> dict[str, str]:
    """From the command line's `--column url=Address --column delay=Wait:ms`, or the same with commas."""
    mapping = {}
    for option in options:
        for pair in re.split(r",(?=\s*\w+=)", option):
            field, equals, title = pair.partition("=")
            if not equals or not title.strip():
                raise UsageError(f"--column takes FIELD=HEADER or FIELD=NUMBER, like url=7; got {pair!r}")
            mapping[field.strip().lower()] = title.strip()
    return mapping


def check_fields(mapping: Mapping[str, str]) -> None:
    for field in mapping:
        if field not in FIELDS:
            raise unknown("column field", field, FIELDS)


def plain_name(title: str) -> str:
    return re.sub(r"[\W_]+", "", title.casefold())


def is_number(wanted: str) -> bool:
    """Whether this names a column by its number, from 1. A unit may follow."""
    return re.fullmatch(r"[0-9]{1,4}(?::.*)?", wanted) is not None


def match_columns(titles: Sequence[str], mapping: Mapping[str, str]) -> dict[str, Column]:
    """Field -> column, for the fields that `mapping` names and those with a usual name."""
    found = {
        field: _mapped(field, wanted, titles) for field, wanted in mapping.items() if wanted != NO_COLUMN
    }
    by_name, by_name_in_replies = (
        _positions(titles, _GROUPS),
        _positions(titles, _GROUPS - {"request", "req"}),
    )
    for field, names in _USUAL_NAMES.items():
        if field in mapping:
            continue
        positions = by_name_in_replies if field == "size" else by_name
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


def _positions(titles: Sequence[str], groups: set[str]) -> dict[str, int]:
    """By each title's whole name, and then by the ends of dotted ones."""
    positions: dict[str, int] = {}
    for position, title in enumerate(titles):
        positions.setdefault(plain_name(title), position)
    for position, title in enumerate(titles):
        parts = [plain_name(part) for part in title.split(".")]
        while len(parts) > 1 and parts[0] in groups and "".join(parts) not in _ALL_NAMES:
            del parts[0]
            positions.setdefault("".join(parts), position)
    return positions


def _mapped(field: str, wanted: str, titles: Sequence[str]) -> Column:
    title, unit = wanted, None
    if field in _UNITS and ":" in wanted and wanted not in titles:
        title, _, unit = wanted.rpartition(":")
    if title in titles:
        position = titles.index(title)
    elif is_number(title) and title.isdecimal():
        if not 0 <= (position := int(title) - 1) < len(titles):
            raise UsageError(f"there is no column {title}; they are numbered from 1 to {len(titles)}")
    elif plain_name(title) in (names := [plain_name(each) for each in titles]):
        position = names.index(plain_name(title))
    else:
        raise unknown("column", title, titles)
    last_word = re.split(r"[\W_]+", titles[position].casefold().strip(" )]"))[-1]
    return Column(position, titles[position], unit or _UNITS.get(field, {}).get(last_word))
