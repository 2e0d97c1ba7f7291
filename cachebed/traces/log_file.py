"""Streams the requests of one file as they were logged, and counts the lines that are not requests."""

import re
from collections import Counter, deque
from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import closing
from itertools import chain, islice

import numpy as np

from cachebed.traces import refusals
from cachebed.traces.batch import Batch
from cachebed.traces.configured import Configured
from cachebed.traces.containers import ORACLE_GENERAL, oracle_general_records
from cachebed.traces.detect import detect, fitted
from cachebed.traces.formats import Format, sift
from cachebed.traces.rules import (
    BINARY,
    CUT,
    MALFORMED,
    NOT_200,
    NOT_DATA,
    NOT_GET,
    TOO_LONG,
    ZERO_SIZE,
    Logged,
    Uncacheable,
)
from cachebed.traces.source import LONGEST_LINE, NotATraceError, Source

_SAMPLE_LINES = 200
_MOST_SAMPLES = 50
_MOST_JUNK_LINES = 100_000  # before the format is known
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f\x7f]")
_TEXT_BYTES = b"\t\n" + bytes(range(0x20, 0x7F)) + bytes(range(0x80, 0x100))
_LONGEST_BATCH = 8192  # of lines read one by one, since a row may stand for a million requests
Lines = Iterable[tuple[int, str]]  # each with its number


class LogFile:
    def __init__(self, path: str, mapping: Mapping[str, str], given: Configured | None = None) -> None:
        self._mapping, self._given = mapping, given
        self._start(path)

    def _start(self, path: str) -> None:
        self.source = Source(path)
        self.form: Format | None = None
        self.skipped: Counter[str] = Counter()
        self.skipped_bytes: Counter[str] = Counter()
        self.first_skipped: dict[str, tuple[int, str]] = {}  # reason -> line number and text
        self.advice: str | None = None  # for a file in no known format
        self.lines_read = 0
        self.without_range = 0  # 206 replies
        self._unterminated: int | None = None  # the number of the last line, if no break follows it

    @property
    def format(self) -> str | None:
        return self.source.container or (self.form.name if self.form else None)

    @property
    def notes(self) -> list[str]:
        notes = list(self.form.notes) if self.form else []
        if self.source.cut_short:
            notes.append(
                f"the {self.source.compression} data is cut short; what comes before the cut is used"
            )
        return notes

    def batches(self) -> Generator[Batch, None, None]:
        """None is empty. Raises NotATraceError if no format fits."""
        self._start(self.source.path)
        with closing(self.source.chunks()) as rest:
            chunks = chain([next(rest)], rest)
            if self.source.container == ORACLE_GENERAL:
                yield from self._from_records(chunks)
            else:
                yield from self._from_text(chunks)

    def refusal(self) -> NotATraceError:
        parts = [f"{self.source.name} has no usable request (a GET with status 200 and a size above 0)"]
        if self.without_range:
            parts.append("its 206 replies do not say which part they held; log the Content-Range header")
        elif self.form and self.form.columns and "size" not in self.form.columns:
            parts.append(refusals.on_missing_size(self.form.columns, self.form.unused_columns))
        elif self.form:
            for field, reason in (("method", NOT_GET), ("status", NOT_200)):
                if self.skipped[reason] and field in self.form.columns:
                    parts.append(refusals.on_filter(field, self.form.columns[field]))
        elif self.advice:
            parts.append(self.advice)
        if self.first_skipped:
            (number, line), reason = min((first, reason) for reason, first in self.first_skipped.items())
            parts.append(f"first bad line is {number} ({reason}): {quote(line)}")
            if self.form:
                parts.append(f"read as {self.format}, skipped: {describe_skipped(self.skipped)}")
        else:
            parts.append("it has a header and no rows" if self.form else "it is empty")
        notes = self.notes[-1:] if self.source.cut_short else []
        known = [] if self._given else [f"formats known: {refusals.KNOWN_FORMATS}"]
        return NotATraceError("\n  ".join([*parts, *notes, *known]))

    def _from_records(self, chunks: Iterator[bytes]) -> Iterator[Batch]:
        self.form = Format()
        for records in oracle_general_records(chunks):
            if isinstance(records, bytes):
                self._skip(CUT, self.lines_read + 1, records.hex())
                return
            for row in np.flatnonzero(records["size"] == 0).tolist():
                self._skip(ZERO_SIZE, self.lines_read + 1 + row, "{} {} {}".format(*records[row].item()))
            self.lines_read += len(records)
            if len(used := records[records["size"] > 0]):
                names = list(map(str, used["id"].tolist()))
                yield Batch.of_requests(names, used["size"].astype(np.int64), used["time"].astype(float))

    def _from_text(self, chunks: Iterator[bytes]) -> Iterator[Batch]:
        blocks = self._numbered(self.source.blocks(chunks))
        waiting: deque[tuple[int, str]] = deque()
        form, sample = self._detect(self._worth_parsing(_drawn(blocks, waiting)))
        yield from self._one_by_one(form, sample)
        if waiting:
            blocks = chain([(waiting[0][0], "".join(f"{line}\n" for _, line in waiting))], blocks)
        for first, block in blocks:
            if (batch := self._at_once(form, first, block)) is None:
                yield from self._one_by_one(form, self._worth_parsing(_lines_of(first, block)))
            elif batch.length:
                yield batch

    def _numbered(self, blocks: Iterable[str]) -> Iterator[tuple[int, str]]:
        for block in blocks:
            first = self.lines_read + 1
            self.lines_read += block.count("\n") or 1
            self._unterminated = None if block.endswith("\n") else first
            yield first, block

    def _at_once(self, form: Format, first: int, block: str) -> Batch | None:
        """None if the block has to be read line by line."""
        if not form.plain or not _is_tidy(block):
            return None
        if not (sifted := sift(form.plain, block, self.lines_read - first + 1)):
            return None
        cells, places, others = sifted
        if any(form.may_be_header(line) for _, line in others):
            return None
        batch = form.read_plain(cells)
        lines = self._worth_parsing((first + place, line) for place, line in others)
        if not (rest := list(self._parsed(form, lines))):
            return batch
        numbers, logged = zip(*rest, strict=True)
        order = np.argsort(np.concatenate((first + places, numbers)), kind="stable")
        return Batch.joined([batch, Batch.of_lines(logged)]).take(order)

    def _one_by_one(self, form: Format, lines: Lines) -> Iterator[Batch]:
        parsed = self._parsed(form, lines)
        while logged := [each for _, each in islice(parsed, _LONGEST_BATCH)]:
            yield Batch.of_lines(logged)

    def _parsed(self, form: Format, lines: Lines) -> Iterator[tuple[int, Logged]]:
        for number, line in lines:
            parsed = form.parse_comment(line) if line[0] == "#" else form.parse(line)
            is_suspect = number == self._unterminated and parsed != NOT_DATA
            if is_suspect and (parsed == MALFORMED or self.source.cut_short or not form.line_is_whole(line)):
                parsed = CUT
            if isinstance(parsed, tuple):
                if isinstance(parsed, Uncacheable):
                    self._skip(parsed.why, number, line, parsed.size)
                    self.without_range += parsed.status == "206" and parsed.why == NOT_200
                yield number, parsed
            elif isinstance(parsed, str):
                self._skip(parsed, number, line)
            else:
                yield from ((number, each) for each in parsed)

    def _worth_parsing(self, lines: Lines) -> Iterator[tuple[int, str]]:
        for number, line in lines:
            if len(line) > LONGEST_LINE:
                self._skip(TOO_LONG, number, line)
            elif not line.isprintable() and _CONTROL.search(line):
                self._skip(BINARY, number, line)
            elif line and not line.isspace():
                yield number, line.strip(" \r")
                continue
            if self.form is None and number > _MOST_JUNK_LINES:
                raise self.refusal()

    def _detect(self, lines: Iterator[tuple[int, str]]) -> tuple[Format, Lines]:
        for attempt in range(_MOST_SAMPLES):
            if not (sample := list(islice(lines, _SAMPLE_LINES))):
                break
            texts = [line for _, line in sample]
            if form := fitted(self._given, texts) if self._given else detect(texts, self._mapping):
                self.form = form
                return form, sample[form.heading_lines :]
            if attempt == 0:
                self.advice = self._advice(texts)
            for number, line in sample:
                self._skip(MALFORMED, number, line)
        raise self.refusal()

    def _advice(self, sample: list[str]) -> str | None:
        if self.skipped[BINARY] > len(sample):
            return "it seems to be binary"
        return self._given.misfit(sample) if self._given else refusals.advice(sample, self._mapping)

    def _skip(self, reason: str, number: int, line: str, size: int = 0) -> None:
        if reason != NOT_DATA:
            self.skipped[reason] += 1
            self.skipped_bytes[reason] += size
            if reason not in self.first_skipped:
                self.first_skipped[reason] = (number, line[:200])


def _lines_of(first: int, block: str) -> Lines:
    return enumerate(block.removesuffix("\n").split("\n"), first)


def _drawn(blocks: Iterator[tuple[int, str]], waiting: deque[tuple[int, str]]) -> Lines:
    """Line by line. What is not drawn of the last block stays in `waiting`."""
    for first, block in blocks:
        waiting.extend(_lines_of(first, block))
        while waiting:
            yield waiting.popleft()


def _is_tidy(block: str) -> bool:
    """Without a control character, and without a line that could be too long."""
    step = LONGEST_LINE // 2
    has_breaks = all(block.find("\n", at, at + step) >= 0 for at in range(0, len(block), step))
    return has_breaks and not block.encode(errors="replace").translate(None, _TEXT_BYTES)


def quote(line: str) -> str:
    """A line of a trace, made short and safe for a terminal."""
    text = ascii(line)
    return text if len(text) <= 160 else text[:157] + "..."


def describe_skipped(skipped: Mapping[str, int]) -> str:
    return ", ".join(f"{reason} ({count:,})" for reason, count in Counter(skipped).most_common())
