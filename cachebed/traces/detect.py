"""Tells a trace's format from its first lines: the one that understands the most of them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from cachebed.traces import logs
from cachebed.traces.columns import match_columns, plain_name
from cachebed.traces.rules import MALFORMED, NOT_DATA, Parser
from cachebed.traces.table import SEPARATORS, Table, header_titles
from nodes.errors import UsageError

KNOWN_FORMATS = (
    "Squid native, Common or Combined Log Format, CSV or TSV with a header, and 'time id size' lines"
)
_HEADER_WITHIN = 50  # lines
_LONGEST_HEADER = 8192


@dataclass(frozen=True)
class Format:
    name: str
    parse: Parser
    line_is_whole: Callable[[str], bool]
    heading_lines: int = 0
    columns: Mapping[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def detect(sample: Sequence[str], mapping: Mapping[str, str]) -> Format | None:
    if table := _find_table(sample, mapping):
        candidates = [table]
    elif mapping:
        return None
    else:
        candidates = []
    if not mapping:
        quoted_more = any(line.count('"') >= 6 for line in sample)
        candidates += [
            Format("squid", logs.parse_squid, logs.squid_line_is_whole),
            Format("combined" if quoted_more else "common", logs.parse_common, logs.common_line_is_whole),
            Format("time-id-size", logs.parse_time_id_size, lambda line: True),
        ]
    scores = [
        sum(candidate.parse(line) not in (MALFORMED, NOT_DATA) for line in sample[candidate.heading_lines :])
        for candidate in candidates
    ]
    best = candidates[scores.index(max(scores))]
    # Under a header that we cannot read, three columns of numbers may come in any order.
    if best.name == "time-id-size" and not table and _has_header(sample[0], best.parse):
        return None
    if max(scores):
        return best
    # Any prose may have "file" and "size" among its words.
    return table if table and table.name != SEPARATORS[" "] else None


def header_hint(sample: Sequence[str], mapping: Mapping[str, str]) -> str | None:
    """What to do about a table whose header `detect` could not use."""
    headers = [(by != " ", titles) for _, by, titles in _possible_headers(sample) if _all_words(titles)]
    if not headers:
        return "--column needs a table with a header" if mapping else None
    _, titles = max(headers, key=lambda header: (header[0], len(header[1])))
    try:
        found = match_columns(titles, mapping)
    except UsageError as error:
        return str(error)
    missing = [field for field in ("url", "size") if field not in found]
    flags = " ".join(f"--column {field}=HEADER" for field in missing)
    listed = ", ".join(ascii(title[:30]) for title in titles[:20])
    return f"if it is a table with the headers {listed}, say which is which: {flags}" if missing else None


def _possible_headers(sample: Sequence[str]) -> Iterator[tuple[int, str, list[str]]]:
    for index, line in enumerate(sample[:_HEADER_WITHIN]):
        if len(line) > _LONGEST_HEADER:
            continue
        separators = [separator for separator in SEPARATORS if separator in line]
        for separator in separators:
            yield index, separator, header_titles(line, separator)


def _find_table(sample: Sequence[str], mapping: Mapping[str, str]) -> Format | None:
    """A title may name URLs and sizes too, so the header is the line under which the most rows read."""
    best, best_score = None, -1
    for index, separator, titles in _possible_headers(sample):
        try:
            found = match_columns(titles, mapping)
        except UsageError:
            continue
        if "url" in found and "size" in found:
            rows = sample[index + 1 :]
            table = Table(sample[index], separator, mapping, rows)
            score = sum(table.parse(row) not in (MALFORMED, NOT_DATA) for row in rows)
            if score > best_score:
                columns = {name: column.title for name, column in table.columns.items()}
                best = Format(
                    SEPARATORS[separator], table.parse, table.line_is_whole, index + 1, columns, table.notes
                )
                best_score = score
    return best


def _all_words(titles: Sequence[str]) -> bool:
    names = [name for title in titles if (name := plain_name(title))]
    return len(names) >= 2 and not any(name[0].isdigit() for name in names)


def _has_header(line: str, parse: Parser) -> bool:
    splits = (header_titles(line, separator) for separator in ",;\t" if separator in line)
    return parse(line) == MALFORMED and any(len(titles) == 3 and _all_words(titles) for titles in splits)
