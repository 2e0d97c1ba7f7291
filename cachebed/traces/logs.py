"""The formats without a header: Squid's native log, the Common and Combined Log Formats, `time id size`."""

import re

from cachebed.traces.rules import DENIED, MALFORMED, Fields, judge
from cachebed.traces.values import epoch_seconds, read_date, read_number

# time elapsed client result/status bytes method URL user hierarchy/peer type. The URL may hold spaces.
_SQUID = re.compile(
    r"(\d{1,19}(?:[.,]\d{1,9})?)\s++(-?\d{1,12}(?:\.\d{1,9})?|-)\s++(\S++)\s++([\w-]++)/(\d{1,3}|-)\s++"
    r"(-?\d{1,19}|-)\s++(\S++)\s++(\S++(?:\s++\S++)*?)\s++\S++\s++(?:[A-Z][A-Z_\d]++|-)/\S*+(?:\s|$)",
    re.ASCII,
)
# client ident user [time] "request" status bytes. Servers escape a quote in the request, or forget to.
_COMMON = re.compile(
    r'([^\["]++)\[([^\]]{8,40})\]\s++"((?:[^\\]|\\.)*?)"\s++'
    r"(\d{3}|-)\s++(-?\d{1,19}|-)(?=\s|$)",
    re.ASCII,
)
_VIRTUAL_HOST = re.compile(r"([\w.-]+):\d+")
_TIME_ID_SIZE = (
    re.compile(r"(\S++)\s++(\S++)\s++(\S++)"),
    re.compile(r"([^\s,]++) *+, *+([^,]++), *+([^\s,]++)"),
    re.compile(r"([^\s;]++) *+; *+([^;]++); *+([^\s;]++)"),
    # With spaces in it, only a URL can be told from further columns.
    re.compile(r"(\S++)\s++((?:/|\w++://)\S*+(?:\s++(?!\d++\s)\S++(?=\s))+)\s++(\d++)"),
)


def _size(text: str) -> int | None:
    return None if text == "-" else int(text)


def parse_squid(line: str) -> Fields | str:
    if not (match := _SQUID.match(line)):
        return MALFORMED
    time, elapsed, client, result, status, size, method, url = match.groups()
    if "DENIED" in result:
        return DENIED
    if isinstance(verdict := judge(method, status, url, _size(size)), str):
        return verdict
    delay_s = None if elapsed[0] == "-" else float(elapsed) / 1000
    return epoch_seconds(float(time.replace(",", "."))), client, url, verdict, delay_s


def parse_common(line: str) -> Fields | str:
    if not (match := _COMMON.match(line)):
        return MALFORMED
    names, time, request, status, size = match.groups()
    if "TCP_DENIED" in line[match.end() :]:  # Squid adds its result to these formats
        return DENIED
    method, _, url = request.strip().partition(" ")
    before, _, version = url.rpartition(" ")
    url = (before if version.startswith("HTTP/") else url).strip().replace('\\"', '"')
    if isinstance(verdict := judge(method, status, url, _size(size)), str):
        return verdict
    client, *others = names.split() or [""]
    # Apache's vhost_combined puts site:port first. The same path on two sites is two objects.
    if len(others) >= 3 and url.startswith("/") and (site := _VIRTUAL_HOST.fullmatch(client)):
        client, url = others[0], f"http://{site[1]}{url}"
    return read_date(time), client, url, verdict, None


def parse_time_id_size(line: str) -> Fields | str:
    for pattern in _TIME_ID_SIZE:
        if match := pattern.fullmatch(line):
            time, size = read_number(match[1]), read_number(match[3])
            if time is None or not (match[3] == "-" or (size is not None and size.is_integer())):
                continue
            name = match[2].strip()
            verdict = judge("GET", "200", name, None if size is None else int(size))
            return verdict if isinstance(verdict, str) else (epoch_seconds(time), "", name, verdict, None)
    return MALFORMED


def squid_line_is_whole(line: str) -> bool:
    match = _SQUID.match(line)
    return match is not None and match.end() < len(line)


def common_line_is_whole(line: str) -> bool:
    match = _COMMON.match(line)
    return match is not None and line[match.end() :].replace('\\"', "").count('"') % 2 == 0
