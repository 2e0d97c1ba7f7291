"""What a file without requests seems to be, and what would make it readable."""

import re
from collections.abc import Mapping, Sequence

from cachebed.traces.columns import is_number, match_columns
from cachebed.traces.detect import possible_headers
from cachebed.traces.envelopes import unwrapped
from cachebed.traces.json_lines import flat_record, keys_of
from cachebed.traces.table import (
    FIELDS_LINE,
    SEPARATOR_NAMES,
    all_words,
    header_titles,
    log_cells,
    separator_of,
)
from nodes.errors import UsageError

KNOWN_FORMATS = (
    "Squid native, Common or Combined Log Format, LanCache, apt-cacher-ng, HAProxy, W3C, Zeek, JSON lines, "
    "HAR, CSV or TSV with a header, 'time id size' lines, and the oracleGeneral, Twitter, Meta, Wikimedia "
    "and LRB traces"
)
_GIVE_THE_FORMAT = "if it is an nginx, Apache or Squid log in a format of its own, give --log-format LINE"
_OTHER_FILES = {
    r"\d{4}/\d\d/\d\d [\d:.]+(?: kid\d+)?\|": "Squid's cache.log; the requests are in access.log",
    r"[\d.]+ +(?:SWAPOUT|SWAPIN|RELEASE|CREATE) ": "Squid's store.log; the requests are in access.log",
    r"\d{4}/\d\d/\d\d [\d:]+ \[[a-z]+\] ": "nginx's error log; the requests are in the access log",
    r"\[\w{3} \w{3} [ \d]\d [\d:.]+ \d{4}\] \[": "Apache's error log; the requests are in the access log",
    r"\S+:\d+ \[[^\]]+\] \S+ \S+ -?\d+/-?\d+/\+?\d+ ": "HAProxy's TCP log; `option httplog` logs URLs",
    r"#path\t(?!http$)": "one of Zeek's other logs; the requests are in http.log",
    r"\* +<< (?:Request|Session|BeReq) +>>": "the output of varnishlog; that of varnishncsa can be read",
    r"version https://git-lfs": "a Git LFS pointer; `git lfs pull` fetches the file itself",
    r"(?i)<!doctype html|<html": "a web page, perhaps saved in place of a download",
    r"<\?xml": "an XML document",
    r"\[$|\[ ?\{": "a JSON array; read it with: jq -c '.[]' FILE | cachebed trace -",
    r"(?:[\w.-]++:[^\t]*+\t){3}": f"LTSV; {_GIVE_THE_FORMAT}",
    r'\{ ?"': "JSON that does not parse",
    r"\{$": "indented JSON, where one request a line is needed",
}


def advice(sample: Sequence[str], mapping: Mapping[str, str]) -> str | None:
    """For a file in which no line was understood."""
    bare = [unwrapped(line) for line in sample]
    records = [record for line in bare if (record := flat_record(line))]
    if len(records) * 2 > len(sample):
        return _on_titles("it seems to be JSON lines; of the keys", keys_of(records), mapping, "KEY")
    for line in bare[:5]:
        for pattern, what in _OTHER_FILES.items():
            if re.match(pattern, line[:300]):
                return f"it seems to be {what}"
    if declared := next(filter(FIELDS_LINE.match, sample), None):
        return _on_titles("it is a table; of the headers", header_titles(declared, "\t"), mapping, "HEADER")
    headers = [(by != " ", titles) for _, by, titles in possible_headers(sample) if all_words(titles)]
    rows = [line for line in sample if line[0] != "#" and re.search(r"\d", line)]
    by_number = any(map(is_number, mapping.values()))
    if rows and headers and not by_number:
        _, titles = max(headers, key=lambda header: (header[0], len(header[1])))
        if any(len(header_titles(rows[-1], by)) == len(titles) for by in "\t,;| ") or mapping:
            return _on_titles("if it is a table with the headers", titles, mapping, "HEADER")
    if not rows:
        return "it seems to be text, and not a log"
    return _on_numbers(rows[len(rows) // 2], separator_of(sample), mapping)


def on_missing_size(columns: Mapping[str, str], unused: Sequence[str]) -> str:
    if columns.get("url", "").startswith("cs-"):
        return "it is a W3C log, as IIS writes, in which no size is logged; switch on sc-bytes (Bytes Sent)"
    return f"no size is logged, unless it is among {_listed(unused)}; if so, give --column size=HEADER"


def on_filter(field: str, title: str) -> str:
    """For a table that lost every row to its method or its status."""
    return f"column {title!a} is read as the {field}; if that is wrong, give --column {field}=-"


def _listed(titles: Sequence[str]) -> str:
    return ", ".join(ascii(title[:40]) for title in titles[:40])


def _on_titles(opening: str, titles: Sequence[str], mapping: Mapping[str, str], kind: str) -> str | None:
    try:
        found = match_columns(titles, mapping)
        for field, column in found.items():
            if column.unit:
                column.factor(field)
    except UsageError as error:
        return str(error)
    flags = " ".join(f"--column {field}={kind}" for field in ("url", "size") if field not in found)
    return f"{opening} {_listed(titles)}, say which is which, if both are there: {flags}" if flags else None


def _on_numbers(line: str, separator: str, mapping: Mapping[str, str]) -> str | None:
    cells = log_cells(line, separator)
    if len(cells) < 2:
        return None
    if mapping.keys() >= {"url", "size"} and all(map(is_number, mapping.values())):
        problem = _on_titles("", [str(at + 1) for at in range(len(cells))], mapping, "NUMBER")
        opening = problem or "the column given for size holds no sizes"
    else:
        opening = (
            f"{_GIVE_THE_FORMAT}. Or name its columns by number: --column url=NUMBER,size=NUMBER, "
            "and likewise time, client, site and delay"
        )
    numbered = " ".join(f"{number}={cell[:40]!a}" for number, cell in enumerate(cells[:40], 1))
    return f"{opening}\n  the columns of one line, parted by {SEPARATOR_NAMES[separator]}: {numbered}"
