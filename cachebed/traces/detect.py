"""Tells a trace's format from its first lines: the one that understands the most of them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy

from cachebed.traces import logs
from cachebed.traces.apt_cacher import AptCacher
from cachebed.traces.columns import NO_COLUMN, is_number, match_columns
from cachebed.traces.configured import LANCACHE, Configured
from cachebed.traces.envelopes import Enveloped, unwrapped
from cachebed.traces.formats import Format
from cachebed.traces.json_lines import JsonLines
from cachebed.traces.rules import MALFORMED, NOT_DATA
from cachebed.traces.table import (
    FIELDS_LINE,
    LONGEST_HEADER,
    SEPARATOR_NAMES,
    SEPARATORS,
    Numbered,
    Table,
    all_words,
    header_titles,
    separator_of,
)
from nodes.errors import UsageError

_HEADER_WITHIN = 50  # lines


def detect(sample: Sequence[str], mapping: Mapping[str, str]) -> Format | None:
    """Of formats that understand equally many lines, the earlier wins."""
    if declared := _declared_table(sample, mapping):
        return declared
    # A title may name URLs and sizes too, so the header is the line under which the most rows read.
    table = max(_tables(sample, mapping), key=lambda each: _score(each, sample), default=None)
    candidates: list[Format] = [table] if table else []
    if (bare := [unwrapped(line) for line in sample]) != sample:
        candidates += [*_json(sample, mapping), *map(Enveloped, _programs_logs(bare, mapping))]
    candidates += _programs_logs(sample, mapping)
    if mapping:
        candidates += _by_number(sample, mapping)
    # Under a header that we cannot read, columns of numbers may come in any order.
    elif table or not _is_header(sample[0]):
        candidates += [logs.TimeIdSize(), logs.Twitter(), *[logs.Lrb()] * logs.Lrb.fits(sample)]
    scores = [_score(candidate, sample) for candidate in candidates]
    if any(scores):
        return candidates[scores.index(max(scores))]
    # Any prose may have "file" and "size" among its words.
    return table if table and table.name != SEPARATORS[" "] else None


def fitted(given: Format, sample: Sequence[str]) -> Format | None:
    """The format that the user gave, if it reads any of the lines, as they are or unwrapped."""
    candidates = [deepcopy(given)]
    if any(unwrapped(line) != line for line in sample):
        candidates.insert(0, Enveloped(deepcopy(given)))
    best = max(candidates, key=lambda each: _score(each, sample))
    return best if _score(best, sample) else None


def possible_headers(sample: Sequence[str]) -> Iterator[tuple[int, str, list[str]]]:
    for index, line in enumerate(sample[:_HEADER_WITHIN]):
        if len(line) <= LONGEST_HEADER and line[0] != "{":
            for separator in SEPARATORS:
                if separator in line:
                    yield index, separator, header_titles(line, separator)


def _score(form: Format, sample: Sequence[str]) -> int:
    trial = deepcopy(form)  # a format learns as it reads
    lines = (line for line in sample[form.heading_lines :] if line[0] != "#")
    return sum(trial.parse(line) not in (MALFORMED, NOT_DATA) for line in lines)


def _declared_table(sample: Sequence[str], mapping: Mapping[str, str]) -> Table | None:
    """Under #Fields, even one without a size: a later #Fields line may add it."""
    for index, line in enumerate(sample):
        if line[0] != "#":
            break
        if FIELDS_LINE.match(line) and len(line) <= LONGEST_HEADER:
            row = next((each for each in sample[index:] if each[0] != "#"), "")
            with suppress(UsageError):
                table = Table(sample, index, "\t" if "\t" in row else " ", mapping)
                return table if "url" in table.columns and len(table.rows.titles) > 1 else None
    return None


def _tables(sample: Sequence[str], mapping: Mapping[str, str]) -> Iterator[Table]:
    by_number = any(map(is_number, mapping.values()))  # which any line would satisfy
    for index, separator, titles in possible_headers(sample):
        if by_number and not (all_words(titles) and _is_header_by_number(sample, index, separator, titles)):
            continue
        with suppress(UsageError):
            if match_columns(titles, mapping).keys() >= {"url", "size"}:
                yield Table(sample, index, separator, mapping)


def _is_header_by_number(sample: Sequence[str], index: int, separator: str, titles: Sequence[str]) -> bool:
    """A line of words is a header only if it is as wide as the line below, and no row stands above it."""
    widths = [len(header_titles(line, separator)) for line in sample[: index + 2]]
    return widths[-1] == len(titles) and len(titles) not in widths[:index]


def _json(sample: Sequence[str], mapping: Mapping[str, str]) -> Iterator[Format]:
    with suppress(UsageError):
        if (form := JsonLines(sample, mapping)).rows.is_usable:
            yield form


def _programs_logs(sample: Sequence[str], mapping: Mapping[str, str]) -> Iterator[Format]:
    yield from _json(sample, mapping)
    if any(line[0] == "[" for line in sample) and not any(map(is_number, mapping.values())):
        with suppress(UsageError):
            yield Configured(LANCACHE, mapping, "lancache")
    if not mapping:
        yield from (logs.Squid(), logs.Common(sample), logs.HaProxy(sample), AptCacher())
    elif not mapping.keys() & {"url", "size"}:  # one more column of a Common log
        yield from _numbered(sample, {**logs.Common(sample).numbers, **mapping}, " ")


def _by_number(sample: Sequence[str], mapping: Mapping[str, str]) -> Iterator[Format]:
    """Counted as a refusal shows the columns. In another way only if that reads far more, and with a note."""
    usual = separator_of(sample)
    forms = {by: form for by in SEPARATORS for form in _numbered(sample, mapping, by)}
    scores = {by: _score(form, sample) * (2 if by == usual else 1) for by, form in forms.items()}
    if forms:
        best = max(scores, key=lambda by: (scores[by], by == usual))
        if best != usual:
            names = SEPARATOR_NAMES[best], SEPARATOR_NAMES[usual]
            forms[best].rows.notes.append(
                "the columns are counted by {}, since by {} they do not fit".format(*names)
            )
        yield forms[best]


def _numbered(sample: Sequence[str], mapping: Mapping[str, str], separator: str) -> Iterator[Numbered]:
    if all(is_number(wanted) or wanted == NO_COLUMN for wanted in mapping.values()):
        with suppress(UsageError):
            if (form := Numbered(sample, separator, mapping)).rows.is_usable:
                yield form


def _is_header(line: str) -> bool:
    """Of three columns, which `time id size` would read, or of more, which LRB's format would."""
    widths = {by: len(titles) for _, by, titles in possible_headers([line]) if all_words(titles)}
    return any(width == 3 if by != " " else width > 3 and line[0] != "#" for by, width in widths.items())
