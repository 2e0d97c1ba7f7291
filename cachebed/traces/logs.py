"""The formats without a header: the logs of Squid, web servers and HAProxy, and the research traces."""

import re
from collections.abc import Sequence
from itertools import chain

import numpy as np

from cachebed.traces.batch import Batch
from cachebed.traces.formats import (
    PLAIN_SECONDS,
    PLAIN_SIZE,
    Cells,
    Format,
    decimals,
    plain_lines,
    whole_numbers,
)
from cachebed.traces.hosts import client_and_site, first_client, is_domain, on_site, places, words_of
from cachebed.traces.ranges import range_in
from cachebed.traces.rules import CACHE_RESULT, MALFORMED, Logged, judge
from cachebed.traces.table import log_cells
from cachebed.traces.values import epoch_seconds, read_date, read_number

# time elapsed client result/status bytes method URL user hierarchy/peer type. The URL may hold spaces.
_SQUID = re.compile(
    r"(\d{1,19}(?:[.,]\d{1,9})?)\s++(-?\d{1,12}(?:\.\d{1,9})?|-)\s++((?:[^\s,]++, )*\S++)\s++"
    r"([\w-]++)/(\d{1,3}|-)\s++(-?\d{1,19}|-)\s++(\S++)\s++"
    r"(\S++(?:\s++\S++)*?)\s++\S++\s++(?:[A-Z][A-Z_\d]++|-)/\S*+(?:\s|$)",
    re.ASCII,
)
# client ident user [time] "request" status bytes. Servers escape a quote in the request, or forget to.
_COMMON = re.compile(
    r'([^\["]++)\[([^\]]{8,40})\]\s++"([^"\\]*+(?:[^\\]|\\.)*?)"\s++'
    r"(\d{3}|-)\s++(-?\d{1,19}|-)(?=\s|$)",
    re.ASCII,
)
_RESULT = re.compile(rf'\s(?:[\w-]++=)?"?({CACHE_RESULT}|hit|miss|pass)(?=[\s":]|$)')
# client:port [time] frontend backend/server timers status bytes - - end counts queues {headers} "request"
_HAPROXY = re.compile(
    r"(\S+):\d++ \[([^\]]{8,40})\] \S++ (\S++) (?:-?\d++/){4}\+?(-?\d{1,12}) (-?\d{1,3}) (\+?\d{1,19}) "
    r'\S++ \S++ (\S{4}) \S++ \S++ (?:\{([^}]*+)\} )?(?:\{[^}]*+\} )?"([^"]*+)"',
    re.ASCII,
)
# time, key, key's size, value's size, client, operation, time to live
_TWITTER = re.compile(r"(\d{1,19}),(.+),\d++,(\d{1,19}),(\d++),([A-Za-z]++),\d++,*", re.ASCII)
_LRB = re.compile(r"(\d{1,19})\s++(\d++)\s++(\d{1,19})(?:\s++-?\d++)+", re.ASCII)
_TIME_ID_SIZE = (
    re.compile(r"(\S++)\s++(\S++)\s++(\S++)"),
    re.compile(r"([^\s,]++) *+, *+([^,]++), *+([^\s,]++)"),
    re.compile(r"([^\s;]++) *+; *+([^;]++); *+([^\s;]++)"),
    # With spaces in it, only a URL can be told from further columns.
    re.compile(r"(\S++)\s++((?:/|\w++://)\S*+(?:\s++(?!\d++\s)\S++(?=\s))+)\s++(\d++)"),
)


def _size(text: str) -> int | None:
    return None if text == "-" else int(text)


def _method_and_url(request: str) -> tuple[str, str]:
    method, _, url = request.strip().partition(" ")
    before, _, version = url.rpartition(" ")
    return method, (before if version.startswith("HTTP/") else url).strip().replace('\\"', '"')


def parse_squid(line: str) -> Logged | str:
    if not (match := _SQUID.match(line)):
        return MALFORMED
    time, elapsed, client, result, status, size, method, url = match.groups()
    delay_s = None if elapsed[0] == "-" else float(elapsed) / 1000
    seconds = epoch_seconds(float(time.replace(",", ".")))
    client = first_client(client) if "," in client else client
    part = range_in(line[match.end() :]) if status == "206" else ""
    return judge(seconds, client, url, _size(size), delay_s, result, method, status, part)


class Squid(Format):
    name = "squid"
    times_are_ends = True
    parse = staticmethod(parse_squid)
    plain = plain_lines(
        rf"(?P<time>{PLAIN_SECONDS}) ++(?P<ms>[0-9]{{1,12}}+) (?P<client>[!-+\--~]++) "
        r"(?P<result>TCP_(?:MISS|HIT|MEM_HIT|CLIENT_REFRESH_MISS|REFRESH_(?:HIT|MISS|MODIFIED|UNMODIFIED)))"
        rf"/200 (?P<size>{PLAIN_SIZE}) GET (?P<url>[!-~]{{2,}}+) [!-~]++ [A-Z][A-Z_]++/.*+"
    )

    def read_plain(self, cells: Cells) -> Batch:
        sizes, times = whole_numbers(cells["size"]), decimals(cells["time"])
        delays = whole_numbers(cells["ms"]) / 1000
        return Batch.of_requests(cells["url"], sizes, times, cells["client"], delays, cells["result"])

    def line_is_whole(self, line: str) -> bool:
        match = _SQUID.match(line)
        return match is not None and match.end() < len(line)


class Common(Format):
    """The Common and Combined Log Formats, and what servers add before and after them."""

    plain = plain_lines(
        r'(?! )(?P<names>(?:[^\["\n_]++|_(?<!TCP_|UDP_|ONE_))+)'
        r'\[(?P<time>[^\]\n]{8,40}+)\] "GET (?P<url>[/h][!#-\[\]-~]*+) HTTP/[0-9.]++" '
        rf"200 (?P<size>{PLAIN_SIZE})(?=[ \n])(?!.*_(?<=TCP_|UDP_|ONE_))(?P<rest>.*+)"
    )

    def __init__(self, sample: Sequence[str]) -> None:
        self.name = "combined" if any(line.count('"') >= 6 for line in sample) else "common"
        matches = [match for line in sample if (match := _COMMON.match(line))]
        self._has_results = any(_result_in(match[1], match.string[match.end() :]) for match in matches)
        self.numbers = _column_numbers(matches[0]) if matches else {}
        """Where the usual fields are, for a user who names one more by its number."""
        sites = (site for match in matches if (site := client_and_site(match[1])[1]))
        notes = (
            next(
                (f"the name beside the client, such as {site!r}, is read as the site" for site in sites), ""
            ),
            next(filter(None, map(_note_on_further_names, matches)), ""),
            next(filter(None, map(_note_on_further_columns, matches)), ""),
        )
        self.notes = [note for note in notes if note]

    def parse(self, line: str) -> Logged | str:
        if not (match := _COMMON.match(line)):
            return MALFORMED
        names, time, request, status, size = match.groups()
        result = None
        if self._has_results or "TCP_" in line:
            result = _result_in(names, line[match.end() :]) or ("" if self._has_results else None)
        method, url = _method_and_url(request)
        client, site = client_and_site(names)
        url, part = on_site(site, url), range_in(line[match.end() :]) if status == "206" else ""
        return judge(read_date(time), client, url, _size(size), None, result, method, status, part)

    def read_plain(self, cells: Cells) -> Batch:
        names = list(map(client_and_site, cells["names"]))
        urls = [
            on_site(site, url) if site else url for (_, site), url in zip(names, cells["url"], strict=True)
        ]
        times = np.array(list(map(read_date, cells["time"])), float)
        results = map(_result_in, cells["names"], cells["rest"]) if self._has_results else None
        clients = (client for client, _ in names)
        return Batch.of_requests(urls, whole_numbers(cells["size"]), times, clients, results=results)

    def line_is_whole(self, line: str) -> bool:
        match = _COMMON.match(line)
        return match is not None and line[match.end() :].replace('\\"', "").count('"') % 2 == 0


def _result_in(names: str, rest: str) -> str:
    found = _RESULT.search(rest) or _RESULT.search(names)
    return found[1] if found else ""


def _note_on_further_names(match: re.Match[str]) -> str:
    words = words_of(match[1])
    client, site = places(words)
    # The last two are the user's names.
    if all(word == "-" for at, word in enumerate(words[:-2]) if at not in (client, site)):
        return ""
    advice = "--log-format or --column client=NUMBER names another"
    return f"of {' '.join(words)[:80]!a}, the client is read as {words[client][:40]!a}; {advice}"


def _column_numbers(match: re.Match[str]) -> dict[str, str]:
    words = words_of(match[1])
    client, site = places(words)
    positions = {field: len(words) + at for at, field in enumerate(("time", "url", "status", "size"))}
    positions |= {"client": client} if site is None else {"client": client, "site": site}
    return {field: str(position + 1) for field, position in positions.items()}


def _note_on_further_columns(match: re.Match[str]) -> str:
    rest = match.string[match.end() :]
    cells = list(enumerate(log_cells(rest), len(log_cells(match[0])) + 1))
    further = [
        f"{number}={cell[:30]!a}"
        for number, cell in cells[2 if rest.lstrip().startswith('"') else 0 :][:10]
        if cell not in ("", "-") and not _RESULT.match(f" {cell}") and not range_in(cell)
    ]
    advice = "give --log-format, or name one by number, as in --column site=NUMBER"
    return f"the last columns are not used ({', '.join(further)}); {advice}" if further else ""


class HaProxy(Format):
    name = "haproxy"

    def __init__(self, sample: Sequence[str]) -> None:
        self._has_cache = any("/<CACHE> " in line for line in sample)
        if any((match := _HAPROXY.match(line)) and _captured_site(match[8]) for line in sample):
            self.notes = ["a captured header that looks like a host name is read as the site"]

    def parse(self, line: str) -> Logged | str:
        if not (match := _HAPROXY.match(line)):
            return MALFORMED
        client, time, server, total_ms, status, size, ending, captured, request = match.groups()
        method, url = _method_and_url(request)
        result = "HIT" if server.endswith("/<CACHE>") else "MISS" if self._has_cache else None
        if ending[0] != "-" and ending[1] in "DL":
            result = "ABORTED"
        # With `option logasap` the line is written before the body is sent, and a plus marks its size.
        sent = None if size[0] == "+" else int(size)
        delay_s = None if total_ms[0] == "-" else int(total_ms) / 1000
        url = on_site(_captured_site(captured), url)
        part = range_in(re.sub("[{|}]", " ", line[match.end(7) : match.start(9)])) if status == "206" else ""
        return judge(read_date(time), first_client(client), url, sent, delay_s, result, method, status, part)


def _captured_site(headers: str | None) -> str:
    return next(filter(is_domain, headers.split("|")), "") if headers else ""


def _bare_requests(cells: Cells) -> Batch:
    sizes, times = whole_numbers(cells["size"]), decimals(cells["time"])
    return Batch.of_requests(cells["url"], sizes, times, cells.get("client"))


class Twitter(Format):
    name = "twitter"
    notes = ("read as one of Twitter's cache traces: an object's size is its value's, without the key",)
    plain = plain_lines(
        rf"(?P<time>[0-9]{{1,11}}+),(?P<url>[!-+\--~]{{2,}}+),[0-9]++,(?P<size>{PLAIN_SIZE}),"
        r"(?P<client>[0-9]++),gets?,[0-9]++"
    )
    read_plain = staticmethod(_bare_requests)

    def parse(self, line: str) -> Logged | str:
        as_saved = (",".join(log_cells(line, separator)) for separator in ",;\t")  # by a spreadsheet
        if not (match := next(filter(None, map(_TWITTER.fullmatch, chain([line], as_saved))), None)):
            return MALFORMED
        time, key, size, client, operation = match.groups()
        return judge(epoch_seconds(float(time)), client, key, int(size), method=operation)


class TimeIdSize(Format):
    name = "time-id-size"
    plain = plain_lines(
        rf"(?P<time>{PLAIN_SECONDS})(?P<by>[ \t,;])(?!-[ \t,;])"
        rf"(?P<url>[!-+\--:<-~]++)(?P=by)(?P<size>{PLAIN_SIZE})"
    )
    read_plain = staticmethod(_bare_requests)

    def parse(self, line: str) -> Logged | str:
        for pattern in _TIME_ID_SIZE:
            if match := pattern.fullmatch(line):
                time, size = read_number(match[1]), read_number(match[3])
                if time is not None and (match[3] == "-" or (size is not None and size.is_integer())):
                    return _bare_request(time, match[2].strip(), None if size is None else int(size))
        return MALFORMED


class Lrb(Format):
    name = "lrb"
    notes = (
        "the first three columns are read as time, id and size, as in LRB's traces, and the rest are not "
        "used; for another order, give --column time=NUMBER,url=NUMBER,size=NUMBER",
    )
    plain = plain_lines(rf"(?P<time>[0-9]{{1,11}}+) (?P<url>[0-9]++) (?P<size>{PLAIN_SIZE})(?: [0-9]++)+")
    read_plain = staticmethod(_bare_requests)

    @staticmethod
    def fits(sample: Sequence[str]) -> bool:
        """Any numbers would match, so the first column must behave like a clock."""
        times = [int(match[1]) for line in sample if (match := _LRB.fullmatch(line))]
        return len(times) > 1 and times == sorted(times)

    def parse(self, line: str) -> Logged | str:
        match = _LRB.fullmatch(line)
        return _bare_request(float(match[1]), match[2], int(match[3])) if match else MALFORMED


def _bare_request(time: float, name: str, size: int | None) -> Logged | str:
    return judge(epoch_seconds(time), "", name, size)
