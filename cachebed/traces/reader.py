"""Streams the requests of a trace, and counts the lines that are not requests."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import closing
from itertools import chain, islice
from typing import NamedTuple

from cachebed.traces.columns import check_fields
from cachebed.traces.detect import KNOWN_FORMATS, Format, detect, header_hint
from cachebed.traces.rules import BINARY, CUT, MALFORMED, NOT_DATA, TOO_LONG
from cachebed.traces.source import LONGEST_LINE, Source
from nodes.errors import UsageError

_SAMPLE_LINES = 200
_MOST_SAMPLES = 50
_MOST_JUNK_LINES = 100_000  # before the format is known
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f\x7f]")


class TraceRequest(NamedTuple):
    """`size` and `delay_s` come from the object's first request. Objects are numbered as they appear."""

    time: float | None
    client: str
    url: str
    size: int
    delay_s: float | None
    object_number: int


class Trace:
    """Iterate for the requests in file order. The attributes describe what has been read so far."""

    def __init__(self, path: str | os.PathLike[str], columns: Mapping[str, str] | None = None) -> None:
        self._mapping = dict(columns or {})
        check_fields(self._mapping)
        self._source = Source(os.fspath(path))
        self.name = self._source.name
        self._start()

    def _start(self) -> None:
        self.skipped: dict[str, int] = Counter()
        self.first_skipped: dict[str, tuple[int, str]] = {}  # reason -> line number and text
        self._format: Format | None = None

    @property
    def format(self) -> str | None:
        return self._format.name if self._format else None

    @property
    def compression(self) -> str | None:
        return self._source.compression

    @property
    def columns(self) -> Mapping[str, str]:
        """For a table, field -> the header it was read from."""
        return self._format.columns if self._format else {}

    @property
    def notes(self) -> list[str]:
        """Guesses and losses that the user should hear of."""
        notes = list(self._format.notes) if self._format else []
        if self._source.cut_short:
            notes.append(f"the {self.compression} data is cut short; what comes before the cut is used")
        return notes

    def __iter__(self) -> Iterator[TraceRequest]:
        self._start()
        source = self._source = Source(self._source.path)
        objects: dict[str, tuple[str, int, float | None, int]] = {}
        with closing(source.lines()) as text:
            form, lines = self._detect(self._worth_parsing(text))
            for number, line in lines:
                fields = NOT_DATA if line[0] == "#" else form.parse(line)
                is_suspect = number == source.unterminated and fields != NOT_DATA
                if is_suspect and (fields == MALFORMED or source.cut_short or not form.line_is_whole(line)):
                    fields = CUT
                if isinstance(fields, str):
                    self._skip(fields, number, line)
                    continue
                time, client, url, size, delay_s = fields
                if (first := objects.get(url)) is None:
                    first = objects[url] = (url, size, delay_s, len(objects))
                yield TraceRequest(time, client, *first)
        if not objects:
            raise self._nothing_usable()

    def _worth_parsing(self, text: Iterator[str]) -> Iterator[tuple[int, str]]:
        for number, line in enumerate(text, 1):
            if len(line) > LONGEST_LINE:
                self._skip(TOO_LONG, number, line)
            elif not line.isprintable() and _CONTROL.search(line):
                self._skip(BINARY, number, line)
            elif line and not line.isspace():
                yield number, line.strip(" \r")
                continue
            if self._format is None and number > _MOST_JUNK_LINES:
                raise self._nothing_usable()

    def _detect(self, lines: Iterator[tuple[int, str]]) -> tuple[Format, Iterator[tuple[int, str]]]:
        hint = None
        for attempt in range(_MOST_SAMPLES):
            if not (sample := list(islice(lines, _SAMPLE_LINES))):
                break
            texts = [line for _, line in sample]
            if form := detect(texts, self._mapping):
                self._format = form
                return form, chain(sample[form.heading_lines :], lines)
            for number, line in sample:
                self._skip(MALFORMED, number, line)
            if attempt == 0:
                hint = header_hint(texts, self._mapping)
        raise self._nothing_usable(hint)

    def _skip(self, reason: str, number: int, line: str) -> None:
        if reason != NOT_DATA:
            self.skipped[reason] += 1
            if reason not in self.first_skipped:
                self.first_skipped[reason] = (number, line[:200])

    def _nothing_usable(self, hint: str | None = None) -> UsageError:
        parts = [f"{self.name} has no usable request (a GET with status 200 and a size above 0)"]
        if self.first_skipped:
            (number, line), reason = min((first, reason) for reason, first in self.first_skipped.items())
            parts.append(f"first bad line is {number} ({reason}): {quote(line)}")
            if self._format:
                parts.append(f"read as {self.format}, skipped: {describe_skipped(self.skipped)}")
        else:
            parts.append("it has a header and no rows" if self._format else "it is empty")
        parts += [*self.notes, *([hint] if hint else []), f"formats known: {KNOWN_FORMATS}"]
        return UsageError("\n  ".join(parts))


def quote(line: str) -> str:
    """A line of a trace, made short and safe for a terminal."""
    text = ascii(line)
    return text if len(text) <= 160 else text[:157] + "..."


def describe_skipped(skipped: Mapping[str, int]) -> str:
    return ", ".join(f"{reason} ({count:,})" for reason, count in Counter(skipped).most_common())


def read_trace(path: str | os.PathLike[str], columns: Mapping[str, str] | None = None) -> Trace:
    """The trace in a file, or on standard input for "-". Reading it raises UsageError if it is unusable.

    `columns` names a table's unusual headers: {"url": "Address", "delay": "Wait:ms"}.
    """
    return Trace(path, columns)
