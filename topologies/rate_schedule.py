"""A rate that changes over time, read from a Mahimahi trace or from rows of time and rate."""

import csv
import os
import re
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import accumulate, pairwise

import msgspec
import webencodings

from nodes.errors import UsageError
from nodes.units import parse_duration, parse_rate

FRAME_BYTES = 1514  # a full Ethernet frame, which is what a rate counts
MAX_FILE_BYTES, MAX_STEPS = 16 * 2**20, 200_000
_MAHIMAHI_STEP_MS = 10
_TIME_UNITS = {"ms": "ms", "millis": "ms", "milliseconds": "ms", "us": "us", "min": "min", "minutes": "min"}
_RATE_UNIT = re.compile(r"(?<![a-z])([kmg]?)(bit|bps|b/s|byte|b(?![a-z]))", re.IGNORECASE)
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)")  # but not a spreadsheet's #DIV/0!
_TIME_TITLE = re.compile(r"time|second|^t\b", re.IGNORECASE)
_RATE_TITLE = re.compile(r"rate|bandwidth|throughput|capacity|bit|bps", re.IGNORECASE)

_Lines = list[tuple[int, str]]  # each with its number
_Steps = list[tuple[float, float]]  # from this time, this rate


class RateSchedule(msgspec.Struct, frozen=True):
    name: str
    starts: tuple[float, ...]  # seconds, from 0
    rates: tuple[float, ...]  # bit/s
    period: float | None  # it begins again after this long; with None the last rate stays


class Capacity:
    """The bits that a schedule lets through, from its time 0."""

    def __init__(self, schedule: RateSchedule) -> None:
        self._starts, self._rates, self._period = schedule.starts, schedule.rates, schedule.period
        edges = [*self._starts, self._period or self._starts[-1]]
        areas = (
            (end - start) * rate for (start, end), rate in zip(pairwise(edges), self._rates, strict=True)
        )
        *self._before, self._total = accumulate(areas, initial=0.0)
        self.mean_rate = self._total / edges[-1] if self._total else self._rates[-1]

    def bits_by(self, time: float) -> float:
        rounds, time = divmod(time, self._period) if self._period else (0, time)
        step = bisect_right(self._starts, time) - 1
        return rounds * self._total + self._before[step] + (time - self._starts[step]) * self._rates[step]

    def time_of(self, bits: float) -> float:
        """The first time by which that many have passed; `bits` is above 0."""
        rounds, bits = divmod(bits, self._total) if self._period else (0, bits)
        if not bits:
            rounds, bits = rounds - 1, self._total
        step = bisect_left(self._before, bits) - 1
        within = (bits - self._before[step]) / self._rates[step]
        return rounds * (self._period or 0) + self._starts[step] + within


def read_rate_file(path: object) -> RateSchedule:
    if not isinstance(path, str | os.PathLike):
        raise UsageError(f"rate_file is the path of a file, not {path!r}")
    with _naming(f"rate file {path}"):
        lines = _lines(path)
        if not any(text[0].isdigit() or _is_numeric(re.split("[,;\t]", text)[-1]) for _, text in lines):
            raise UsageError("it holds no rates")
        is_mahimahi = all(text.isdecimal() for _, text in lines[:1] + lines[-1:])
        steps, period = _mahimahi(lines) if is_mahimahi else (_table(lines), None)
        if len(steps) > MAX_STEPS:
            raise UsageError(f"it has {len(steps):,} rates, and the limit is {MAX_STEPS:,}")
    starts, rates = zip(*steps, strict=True)
    return RateSchedule(os.path.basename(path), starts, rates, period)


@contextmanager
def _naming(place: str) -> Iterator[None]:
    try:
        yield
    except (UsageError, csv.Error) as error:
        raise UsageError(f"{place}: {error}") from None


def _lines(path: str | os.PathLike[str]) -> _Lines:
    try:
        with open(os.path.expanduser(path), "rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise UsageError(error.strerror) from None
    if len(content) > MAX_FILE_BYTES:
        raise UsageError(f"it is over {MAX_FILE_BYTES >> 20} MiB")
    text = webencodings.decode(content, "utf-8")[0].rstrip("\x1a")
    if "\0" in text:
        raise UsageError("it is not text; unpack it, or save it as CSV")
    lines = enumerate((line.strip() for line in text.splitlines()), start=1)
    return [(number, line) for number, line in lines if line.strip(',;"') and not _COMMENT.match(line)]


def _mahimahi(lines: _Lines) -> tuple[_Steps, float]:
    """Each line is a millisecond at which one full packet may pass. The last one ends the round."""
    times = [0]
    for number, text in lines:
        if not text.isdecimal() or len(text) > 15 or int(text) < times[-1]:
            raise UsageError(
                f"line {number}: a Mahimahi trace has whole milliseconds in order, not {text[:40]!r}"
            )
        times.append(int(text))
    period, step = times[-1], _MAHIMAHI_STEP_MS
    if not 0 < period <= MAX_STEPS * step:
        raise UsageError(f"a Mahimahi trace must last from 1 to {MAX_STEPS * step:,} ms, not {period:,}")
    packets = Counter((time - 1) % period // step * step for time in times[1:])
    return [
        (start / 1000, packets[start] * FRAME_BYTES * 8000 / min(step, period - start))
        for start in range(0, period, step)
    ], period / 1000


def _table(lines: _Lines) -> _Steps:
    delimiter = next(
        (each for each in "\t;,|" if 2 * sum(each in text for _, text in lines) >= len(lines)), " "
    )
    titles: list[str] = []
    steps: _Steps = []
    for number, text in lines:
        with _naming(f"line {number}"):
            cells = [
                cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
            ]
            if not steps:
                if not any(map(_is_numeric, cells)):
                    above = titles if len(titles) == len(cells) else [""] * len(cells)  # a row of units
                    titles = [" ".join(words).strip() for words in zip(above, cells, strict=True)]
                    continue
                columns, (time_unit, rate_unit) = _columns(titles, cells)
            if len(cells) <= max(columns) or any(cells[max(len(titles), 2) :]):
                raise UsageError(f"{text[:40]!r} is not a time and a rate")
            time = _value(cells[columns[0]], time_unit, parse_duration, delimiter)
            if steps and time <= steps[-1][0]:
                raise UsageError("its time must be later than that of the row before")
            steps.append((time, _value(cells[columns[1]], rate_unit, parse_rate, delimiter)))
    if not steps or not steps[-1][1]:
        raise UsageError("it must end on a rate above 0, which then stays")
    return [(time - steps[0][0], rate) for time, rate in steps]


def _is_numeric(cell: str) -> bool:
    return bool(re.fullmatch(r"""['" ]*[-+]?[\d.,]+ ?[a-zA-Z/]{0,6}["]?""", cell))


def _columns(titles: list[str], cells: list[str]) -> tuple[tuple[int, int], tuple[str, str]]:
    """Where the time and the rate stand, and the units that their titles name."""
    times, rates = (
        [i for i, title in enumerate(titles) if kind.search(title)] for kind in (_TIME_TITLE, _RATE_TITLE)
    )
    rates = [index for index in rates if index not in times]
    if len(times) == len(rates) == 1:
        time, rate = times[0], rates[0]
    elif any(cells[2:]):
        raise UsageError("with more than two columns, one must have the title time and one the title rate")
    elif len(titles) < 2:
        return (0, 1), ("", "")
    else:
        time, rate = 0, 1
    words = re.findall("[a-z]+", titles[time].lower())
    time_unit = next((_TIME_UNITS[word] for word in words if word in _TIME_UNITS), "")
    if not (unit := _RATE_UNIT.search(titles[rate])):
        return (time, rate), (time_unit, "")
    if unit[2].lower() == "byte" or unit[2] in ("B", "Bps", "B/s"):
        raise UsageError(f"the title {titles[rate]!r} reads as bytes a second; give rates in bits")
    return (time, rate), (time_unit, f"{unit[1]}bit")


def _value(cell: str, unit: str, parse: Callable[[str], float], delimiter: str) -> float:
    # Semicolons come from countries that write a thousand as 1.000.
    if (mark := re.match(r"[1-9]\d{0,2}([,.])\d{3}(?!\d)", cell)) and (mark[1] == "," or delimiter == ";"):
        raise UsageError(f"{cell!r} may have decimals or thousands; write it so that it is clear")
    return parse(cell.replace(",", ".") + (unit if cell[-1:].isdigit() else ""))
