"""From the cells of a row to a request, whether a table, a JSON object or a numbered line held them."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import repeat
from string import ascii_letters, digits, punctuation

import numpy as np

from cachebed.traces.batch import Array, Batch
from cachebed.traces.columns import match_columns, plain_name
from cachebed.traces.formats import PLAIN_SIZE, Cells, Format, decimals, plain_lines, whole_numbers
from cachebed.traces.guesses import REQUEST_LINE, STATUS, Guesses
from cachebed.traces.hosts import first_client, on_site
from cachebed.traces.rules import MALFORMED, MISSING, Parsed, Uncacheable, judge
from cachebed.traces.values import epoch_seconds, read_date, read_number, uses_decimal_comma
from nodes.errors import UsageError
from nodes.units import parse_duration, parse_size

_GROUPED_BYTES = re.compile(r"[1-9]\d{0,2}(?:[.,]\d{3})+")
_SIMPLE_NUMBERS = re.compile(r"(?:[0-9]{1,18}+(?:\.[0-9]{1,19}+)?\n)*")
_FINISHED = {*MISSING, "0", "+", "false", "no"}
_OF_THE_URL = ("site", "query", "service")
_UNQUOTED = (ascii_letters + digits + punctuation).replace('"', "")


def _squeezed(text: str) -> str:
    """The unit parsers take quadratic time on a long run of spaces."""
    return " ".join(text.split())


def _whole_url(url: str, site: str, query: str, service: str) -> str:
    if service.lower() not in MISSING:  # LanCache's own key
        return on_site(service, url.partition("?")[0])
    if site.lower() not in MISSING:
        url = on_site(site, url)
    if url and (query := query.lstrip("?")).lower() not in MISSING and "?" not in url[:-1]:
        url = f"{url.removesuffix('?')}?{query}"
    return url


def _range_of(row: Mapping[str, str]) -> str:
    """CloudFront has a column for the first byte, and one for the last."""
    text, last = row.get("range", ""), row.get("range_end", "")
    return f"{text}-{last if last.isdecimal() else ''}" if text.isdecimal() else text


class Rows:
    """Reads the rows under `titles`. The first of them, `sample`, settle what the titles leave open."""

    def __init__(
        self,
        titles: Sequence[str],
        mapping: Mapping[str, str],
        sample: Sequence[Sequence[str]],
        separator: str = ",",
    ) -> None:
        self.titles, self._mapping, self._sample, self._separator = titles, mapping, sample, separator
        self.columns = match_columns(titles, mapping)
        self.notes = Guesses(self.columns, titles, mapping, sample).notes
        if "service" in self.columns:
            self.notes.append(
                "as in LanCache, an object is a path of a service, whatever the host and the query; "
                "--column service=- tells those apart"
            )
        self._positions = {field: column.position for field, column in self.columns.items()}
        self.needed = 1 + max(self._positions.get(field, 0) for field in ("url", "size", "method", "status"))
        self._decimal_comma = {field: self._has_decimal_comma(field) for field in ("time", "size", "delay")}
        self._factors = {field: column.factor(field) for field, column in self.columns.items() if column.unit}
        self._time_noted = False
        # nginx marks the transfers that finished, and the others mark those that did not.
        marks = self.columns.get("aborted")
        self._marks_finished = marks is not None and plain_name(marks.title).endswith("completion")

    @property
    def is_usable(self) -> bool:
        return "url" in self.columns and "size" in self.columns

    def under(self, titles: Sequence[str]) -> "Rows":
        """For a later header. What the sample showed of a column holds wherever the column moves."""
        records = (dict(zip(self.titles, row, strict=False)) for row in self._sample)
        sample = [[record.get(title, "") for title in titles] for record in records]
        return Rows(titles, self._mapping, sample, self._separator)

    def read(self, cells: Sequence[str], time: float | None = None) -> Parsed:
        """`time` is for a format that reads that by itself."""
        if len(cells) < self.needed:
            return MALFORMED
        row = {field: cells[position] for field, position in self._positions.items() if position < len(cells)}
        try:
            size = self._size(row.get("size", ""))
        except UsageError:
            return MALFORMED
        method, url = row.get("method", "GET"), row.get("url", "")
        if " " in url and (request := REQUEST_LINE.fullmatch(url)):
            method, url = request.groups()
        status, result = row.get("status", "200"), row.get("cache")
        if "DENIED" in status:
            result = status
        elif status != "200" and (code := STATUS.fullmatch(status)):
            status, result = code[2], code[1] or result
        if "aborted" in row and not self._has_finished(row["aborted"]):
            result = "ABORTED"
        url = _whole_url(url, row.get("site", ""), row.get("query", ""), row.get("service", ""))
        client, delay_s = first_client(row.get("client", "")), self._delay(row.get("delay", ""))
        if "time" in row:
            time = self._time(row["time"], row.get("date"))
        part = _range_of(row) if status == "206" else ""
        fields = judge(time, client, url, size, delay_s, result, method, status, part)
        count = row.get("count", "1").removesuffix(".0")
        if count == "1" or isinstance(fields, str | Uncacheable):
            return fields
        return [fields] * int(count) if count.isdecimal() and len(count) <= 6 and int(count) else MALFORMED

    def plain_pattern(self) -> re.Pattern[str] | None:
        """For the rows whose cells need no unquoting and no trimming, in the columns that are used."""
        if not self.is_usable or "count" in self.columns or self._factors.get("size", 1) != 1:
            return None
        by = re.escape(self._separator)
        word = f"[{re.escape(_UNQUOTED.replace(self._separator, ''))}]"
        if self._separator == " ":
            cell = unused = f"{word}++"
        else:
            cell, unused = f"(?:{word}++(?: {word}++)?)?", rf'(?:"[^"\n]*+"|[^"{by}\n]*+)'
        special = {
            "url": f"(?P<url>(?!-(?!{word})){word}++)",
            "size": f"(?P<size>{PLAIN_SIZE})",
            "method": "GET",
            "status": "200",
            "aborted": "OK" if self._marks_finished else "[-0]",
            "cache": f"(?P<cache>(?!Error|[^{by}\\n]*(?:DENIED|ABORT|TIMEDOUT|ERR_)){cell})",
        }
        used = {at: special.get(field, f"(?P<{field}>{cell})") for field, at in self._positions.items()}
        if len(used) < len(self._positions):  # one column serves as two fields
            return None
        return plain_lines(by.join(used.get(at, unused) for at in range(len(self.titles))))

    def read_plain(self, cells: Cells) -> Batch:
        urls, times, delays = cells["url"], None, None
        if cells.keys() & _OF_THE_URL:
            urls = list(map(_whole_url, urls, *(cells.get(field, repeat("")) for field in _OF_THE_URL)))
        if "time" in cells and ((times := self._numbers("time", cells)) is None or (times >= 1e11).any()):
            times = np.array(list(map(self._time, cells["time"], cells.get("date", repeat(None)))), float)
        if "delay" in cells and (delays := self._numbers("delay", cells)) is None:
            delays = np.array(list(map(self._delay, cells["delay"])), float)
        clients = map(first_client, cells["client"]) if "client" in cells else None
        return Batch.of_requests(
            urls, whole_numbers(cells["size"]), times, clients, delays, cells.get("cache")
        )

    def _numbers(self, field: str, cells: Cells) -> Array | None:
        """The column in seconds, if it has nothing but simple numbers."""
        text = "\n".join([*cells[field], ""])
        if not _SIMPLE_NUMBERS.fullmatch(text) or (self._decimal_comma[field] and "." in text):
            return None
        return np.asarray(decimals(cells[field]) * self._factors.get(field, 1))

    def _has_finished(self, mark: str) -> bool:
        return mark == "OK" or (not self._marks_finished and mark.lower() in _FINISHED)

    def _size(self, text: str) -> int | None:
        factor = self._factors.get("size", 1)
        if text.isdecimal() and len(text) < 20:
            return int(int(text) * factor)
        if text.lower() in MISSING:
            return None
        # There are no fractions of a byte, so 1.234 groups thousands. But 512.000 may be a float in print.
        is_float = text.endswith(".000") and self._separator == ","
        if factor == 1 and _GROUPED_BYTES.fullmatch(text) and not is_float:
            return int(re.sub("[.,]", "", text)[:20])
        number = read_number(text, self._decimal_comma["size"])
        return parse_size(_squeezed(text)) if number is None else round(number * factor)

    def _delay(self, text: str) -> float | None:
        if text.lower() in MISSING:
            return None
        if (number := read_number(text, self._decimal_comma["delay"])) is not None:
            return number * self._factors["delay"] if number >= 0 else None
        with suppress(UsageError):
            return parse_duration(_squeezed(text))
        return None

    def _time(self, text: str, date: str | None = None) -> float | None:
        if text.lower() in MISSING:
            return None
        if (number := read_number(text, self._decimal_comma["time"])) is not None:
            return epoch_seconds(number * self._factors.get("time", 1))
        time = read_date(text)
        if time is None and date is not None:
            time = read_date(text := f"{date} {text}")
        if time is None and not self._time_noted:
            self._time_noted = True
            self.notes.append(f"times like {text[:40]!r} are left out; write them like 2024-02-01 13:05:00")
        return time

    def _has_decimal_comma(self, field: str) -> bool:
        for fields in ([field], ["size"], ["delay", "time"]):
            positions = [self._positions[name] for name in fields if name in self._positions]
            numbers = (row[position] for row in self._sample for position in positions if position < len(row))
            if (verdict := uses_decimal_comma(numbers)) is not None:
                return verdict
        return self._separator == ";"


class RowFormat(Format):
    """A format of rows, whose columns may change as the file goes on."""

    def __init__(self, rows: Rows) -> None:
        self.use(rows)

    def use(self, rows: Rows) -> None:
        rows.notes[:] = dict.fromkeys([*self.notes, *rows.notes])
        self.rows, self.notes = rows, rows.notes
        self.columns = {field: column.title for field, column in rows.columns.items()}
        self.unused_columns = [title for title in rows.titles if title and title not in self.columns.values()]
