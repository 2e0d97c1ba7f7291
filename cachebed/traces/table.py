"""CSV, TSV and other tables with a header. A row is one line, so a stray quote spoils that row alone."""

import csv
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

from cachebed.traces.columns import Column, match_columns, plain_name
from cachebed.traces.rules import DENIED, MALFORMED, MISSING, NOT_DATA, Fields, judge
from cachebed.traces.values import epoch_seconds, read_date, read_number, uses_decimal_comma
from nodes.errors import UsageError
from nodes.units import parse_duration, parse_size

SEPARATORS = {"\t": "tsv", ",": "csv", ";": "csv", "|": "csv", " ": "table"}
_HEADER_PREFIX = re.compile(r"#\s*(?:Fields:)?\s*")
_REQUEST_LINE = re.compile(r"([A-Z]{3,10}) +(\S.*?)(?: HTTP/[\d.]+)?")
_STATUS = re.compile(r"(?:[A-Z_]+/)?(\d{1,3})(?:[.,]0+| \D*)?")
_SPREADSHEET_DAY = re.compile(r"[34]\d{4}(?:[.,]\d+)?")
_GROUPED_BYTES = re.compile(r"[1-9]\d{0,2}(?:[.,]\d{3})+")


def split_row(line: str, separator: str) -> list[str]:
    if '"' in line:
        # Quotes doubled as in RFC 4180, then escaped with a backslash, then taken as they come.
        for escape, strict in ((None, True), ("\\", True), (None, separator == "\t")):
            rows = csv.reader(
                [line], delimiter=separator, skipinitialspace=True, escapechar=escape, strict=strict
            )
            with suppress(csv.Error):
                return [cell.strip() for cell in next(rows)]
    return line.split() if separator == " " else [cell.strip() for cell in line.split(separator)]


def header_titles(line: str, separator: str) -> list[str]:
    prefix = _HEADER_PREFIX.match(line)
    return split_row(line[prefix.end() :] if prefix and line[1:2] != separator else line, separator)


def _squeezed(text: str) -> str:
    """The unit parsers take quadratic time on a long run of spaces."""
    return " ".join(text.split())


class Table:
    """Reads the rows under one header. The first of them, `sample`, settle how numbers are written."""

    def __init__(
        self, header: str, separator: str, mapping: Mapping[str, str], sample: Sequence[str]
    ) -> None:
        self._separator = separator
        self._titles = header_titles(header, separator)
        self.columns = match_columns(self._titles, mapping)
        self.notes: list[str] = []
        self._positions = {field: column.position for field, column in self.columns.items()}
        self._needed = 1 + max(self._positions.get(field, 0) for field in ("url", "size", "method", "status"))
        rows = [split_row(line, separator) for line in sample]
        self._usual_width = min(
            [len(self._titles), *(len(row) for row in rows[:-1] if len(row) >= self._needed)]
        )
        self._decimal_comma = {
            field: self._has_decimal_comma(field, rows) for field in ("time", "size", "delay")
        }
        if (delay := self.columns.get("delay")) and not delay.unit:
            self.columns["delay"] = self._with_assumed_unit(delay)
        self._factors = {field: column.factor(field) for field, column in self.columns.items() if column.unit}
        self._time_noted = False
        self._note_day_numbers(rows)

    def parse(self, line: str) -> Fields | str:
        cells = split_row(line, self._separator)
        if not any(cells):
            return NOT_DATA
        if len(cells) > len(self._titles) and any(cells[len(self._titles) :]):
            cells = self._with_url_rejoined(cells)
        if len(cells) < self._needed:
            return MALFORMED
        row = {field: cells[position] for field, position in self._positions.items() if position < len(cells)}
        try:
            size = self._size(row["size"])
        except UsageError:
            return NOT_DATA if row["size"] == self.columns["size"].title else MALFORMED
        method, url = row.get("method", "GET"), row["url"]
        if " " in url and (request := _REQUEST_LINE.fullmatch(url)):
            method, url = request.groups()
        status = row.get("status", "200")
        if "DENIED" in status:
            return DENIED
        if status != "200" and (code := _STATUS.fullmatch(status)):
            status = code[1]
        if isinstance(verdict := judge(method, status, url, size), str):
            return verdict
        if url[0] == "/" and row.get("site", "").lower() not in MISSING:
            url = f"http://{row['site']}{url}"
        if row.get("query", "").lower() not in MISSING and "?" not in url:
            url = f"{url}?{row['query'].lstrip('?')}"
        return self._time(row), row.get("client", ""), url, verdict, self._delay(row.get("delay", ""))

    def line_is_whole(self, line: str) -> bool:
        in_quotes = self._separator != "\t" and line.replace('\\"', "").count('"') % 2
        return not in_quotes and len(split_row(line, self._separator)) >= self._usual_width

    def _with_url_rejoined(self, cells: list[str]) -> list[str]:
        """Mends a row with too many cells if only its URL can be the cause, and empties it if not."""
        start = self._positions["url"]
        stop = start + len(cells) - len(self._titles) + 1
        # A number among the pieces may as well be the size, with the surplus further on.
        if "/" not in cells[start] or (start + 1 < len(self._titles) and cells[start + 1].isdigit()):
            return []
        return [*cells[:start], self._separator.join(cells[start:stop]), *cells[stop:]]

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

    def _time(self, row: Mapping[str, str]) -> float | None:
        text = row.get("time", "")
        if text.lower() in MISSING:
            return None
        if (number := read_number(text, self._decimal_comma["time"])) is not None:
            return epoch_seconds(number * self._factors.get("time", 1))
        time = read_date(text)
        if time is None and "date" in row:
            time = read_date(text := f"{row['date']} {text}")
        if time is None and not self._time_noted:
            self._time_noted = True
            self.notes.append(f"times like {text[:40]!r} are left out; write them like 2024-02-01 13:05:00")
        return time

    def _has_decimal_comma(self, field: str, rows: Sequence[Sequence[str]]) -> bool:
        for fields in ([field], ["size"], ["delay", "time"]):
            positions = [self._positions[name] for name in fields if name in self._positions]
            numbers = (row[position] for row in rows for position in positions if position < len(row))
            if (verdict := uses_decimal_comma(numbers)) is not None:
                return verdict
        return self._separator == ";"

    def _note_day_numbers(self, rows: Sequence[Sequence[str]]) -> None:
        column = self.columns.get("time")
        if column and not column.unit and rows:
            cells = ("".join(row[column.position : column.position + 1]) for row in rows)
            if all(map(_SPREADSHEET_DAY.fullmatch, cells)):
                self.notes.append(
                    f"column {column.title!r} is read as seconds; if it holds a spreadsheet's day numbers, "
                    f"give --column {f'time={column.title}:d'!r}"
                )

    def _with_assumed_unit(self, column: Column) -> Column:
        # Squid's `elapsed` and IIS's `time-taken` are in milliseconds.
        unit, other = ("ms", "s") if plain_name(column.title) in ("elapsed", "timetaken") else ("s", "ms")
        self.notes.append(
            f"column {column.title!r} names no unit and is read as download time in {unit}; "
            f"if that is wrong, give --column {f'delay={column.title}:{other}'!r}"
        )
        return column._replace(unit=unit)
