"""Tables, with a header or without. A row is one line, so a stray quote spoils that row alone."""

import csv
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import takewhile

from cachebed.traces.batch import Batch
from cachebed.traces.columns import plain_name
from cachebed.traces.formats import Cells
from cachebed.traces.rows import RowFormat, Rows
from cachebed.traces.rules import MALFORMED, NOT_DATA, Parsed
from nodes.errors import UsageError

SEPARATORS = {"\t": "tsv", ",": "csv", ";": "csv", "|": "csv", " ": "table"}
SEPARATOR_NAMES = {"\t": "tabs", ",": "commas", ";": "semicolons", "|": "bars", " ": "spaces"}
FIELDS_LINE = re.compile(r"#\s*fields[:\t]\s*", re.IGNORECASE)  # of W3C logs and of Zeek
LONGEST_HEADER = 8192
# A word, a "quotation", a [time] or a list of addresses. A label before it, as in rt=0.25, is left off.
_LOG_CELL = re.compile(
    r'(?:[a-z_]++=(?=["\dA-Z/]|[\w-]++\.))?'
    r'(?:"((?>(?:[^"\\]|\\.)*))"|\[([^\]\[]*+)\](?!\S)|((?:[\da-f.:]++, )*\S++))'
)
_QUOTATION = re.compile(r'"(?>(?:[^"\\]|\\.)*)"')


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


def log_cells(line: str, separator: str = " ") -> list[str]:
    """The cells of a line that has no header above it."""
    if separator != " ":
        return split_row(line, separator)
    return [quoted or bracketed or word for quoted, bracketed, word in _LOG_CELL.findall(line)]


def separator_of(sample: Sequence[str]) -> str:
    """What parts the columns of lines without a header. A refusal and `--column` both count by it."""
    lines = [_QUOTATION.sub("x", line) for line in sample if line[0] != "#"] or [""]

    def usual_count(text: str) -> int:
        """What three lines in four reach."""
        return sorted(line.count(text) for line in lines)[len(lines) // 4]

    def columns_parted(mark: str) -> int:
        """Where most spaces stand alone, a mark with one belongs to a value, such as a list of addresses."""
        spaced = usual_count(f"{mark} ")
        return usual_count(mark) - spaced * (2 * spaced < usual_count(" "))

    if usual_count("\t"):
        return "\t"
    mark = max(",;|", key=columns_parted)
    return mark if columns_parted(mark) >= max(min(usual_count(" "), 3), 1) else " "


def header_titles(line: str, separator: str) -> list[str]:
    if directive := FIELDS_LINE.match(line):  # CloudFront parts these by spaces, and its rows by tabs
        line = line[directive.end() :]
        return split_row(line, separator if separator in line else " ")
    return split_row(line[1:].lstrip() if line[0] == "#" and line[1:2] != separator else line, separator)


def all_words(titles: Sequence[str]) -> bool:
    names = [name for title in titles if (name := plain_name(title))]
    return len(names) >= 2 and not any(name[0].isdigit() for name in names)


def _in_quotes(line: str, separator: str) -> bool:
    return separator != "\t" and line.replace('\\"', "").count('"') % 2 == 1


class Table(RowFormat):
    """The rows under the header in `sample[index]`, and under any later one."""

    def __init__(self, sample: Sequence[str], index: int, separator: str, mapping: Mapping[str, str]) -> None:
        self.name, self.heading_lines, self._separator = SEPARATORS[separator], index + 1, separator
        titles = header_titles(sample[index], separator)
        lines = takewhile(lambda line: not FIELDS_LINE.match(line), sample[index + 1 :])
        rows = [cells for line in lines if line[0] != "#" and (cells := split_row(line, separator)) != titles]
        self._first = Rows(titles, mapping, rows, separator)
        super().__init__(self._first)
        widths = (len(row) for row in rows[:-1] if len(row) >= self.rows.needed)
        self._usual_width = min([len(titles), *widths])

    def parse(self, line: str) -> Parsed:
        cells = split_row(line, self._separator)
        if not any(cells):
            return NOT_DATA
        width = len(self.rows.titles)
        has_surplus = len(cells) > width and any(cells[width:])
        parsed = self.rows.read(self._with_url_rejoined(cells) if has_surplus else cells)
        # Files joined end to end bring their headers, and not always in one order.
        if parsed == MALFORMED and self.columns.get("size") in cells and self._takes_header(cells):
            return NOT_DATA
        return parsed

    def use(self, rows: Rows) -> None:
        super().use(rows)
        self.plain = rows.plain_pattern()

    def read_plain(self, cells: Cells) -> Batch:
        return self.rows.read_plain(cells)

    def may_be_header(self, line: str) -> bool:
        return bool(FIELDS_LINE.match(line.lstrip())) or self.columns["size"] in line

    def parse_comment(self, line: str) -> Parsed:
        if FIELDS_LINE.match(line) and not self._takes_header(header_titles(line, self._separator)):
            self.use(Rows([], {}, []))  # the rows below must not be read by the columns above
            return MALFORMED
        return NOT_DATA

    def line_is_whole(self, line: str) -> bool:
        cells = split_row(line, self._separator)
        return not _in_quotes(line, self._separator) and len(cells) >= self._usual_width

    def _takes_header(self, titles: list[str]) -> bool:
        if titles != self.rows.titles:
            try:
                self.use(self._first.under(titles))
            except UsageError:
                return False
            self._usual_width = len(titles)
        return True

    def _with_url_rejoined(self, cells: list[str]) -> list[str]:
        """Repairs a row with too many cells if only its URL can be the cause, and empties it if not."""
        if "url" not in self.rows.columns:
            return []
        start, width = self.rows.columns["url"].position, len(self.rows.titles)
        stop = start + len(cells) - width + 1
        # A number among the pieces may as well be the size, with the surplus further on.
        if "/" not in cells[start] or (start + 1 < width and cells[start + 1].isdigit()):
            return []
        return [*cells[:start], self._separator.join(cells[start:stop]), *cells[stop:]]


class Numbered(RowFormat):
    """Lines without a header, whose columns `mapping` names by number."""

    name = "numbered columns"

    def __init__(self, sample: Sequence[str], separator: str, mapping: Mapping[str, str]) -> None:
        self._separator = separator
        rows = [log_cells(line, separator) for line in sample if line[0] != "#"]
        titles = [str(number + 1) for number in range(min(max(map(len, rows), default=0), 500))]
        super().__init__(Rows(titles, mapping, rows, separator))
        self._usual_width = min((len(row) for row in rows[:-1] if len(row) >= self.rows.needed), default=0)

    def parse(self, line: str) -> Parsed:
        return self.rows.read(log_cells(line, self._separator))

    def line_is_whole(self, line: str) -> bool:
        cells = log_cells(line, self._separator)
        return not _in_quotes(line, self._separator) and len(cells) >= self._usual_width
