"""What a table's cells tell where its headers do not. Every guess comes with a note."""

import re
from collections.abc import Iterator, Mapping, Sequence
from http import HTTPMethod, HTTPStatus

from cachebed.traces.columns import NO_COLUMN, Column, plain_name
from cachebed.traces.hosts import is_domain
from cachebed.traces.rules import CACHE_RESULT, MISSING, READS

REQUEST_LINE = re.compile(r"([A-Z]{3,10}) +(\S.*?)(?: HTTP/[\d.]+)?")
STATUS = re.compile(r"(?:([A-Z_]+)/)?(\d{1,3})(?:[.,]0+| \D*)?")
_METHODS = {*HTTPMethod, *READS, "SET", "SET_LEASE", "ADD", "WRITE", "PURGE", "PROPFIND"}
_STATUSES = {*(str(status.value) for status in HTTPStatus), "0", "000", "444", "499"}
_CACHE_RESULT = re.compile(rf"(?:{CACHE_RESULT}|REFRESHHIT|PASS|DYNAMIC)(?::\w+)?", re.IGNORECASE)
_WITHOUT_QUERY = {"csuristem", "csuripath", "urlpath", "clientrequestpath"}
_SPREADSHEET_DAY = re.compile(r"[34]\d{4}(?:[.,]\d+)?")
# A header of download times, a header that tells which program wrote the table, and that program's unit.
_KNOWN_UNITS = (
    ("timetaken", "xedgelocation", "s"),  # CloudFront
    ("duration", "downstreamstatus", "ns"),  # Traefik
    ("duration", "requestremoteip", "s"),  # Caddy
    ("originresponsetime", "edgeresponsebytes", "ns"),  # Cloudflare
    ("requesttime", "bodybytessent", "s"),  # nginx
    ("upstreamresponsetime", "bodybytessent", "s"),
    ("eventduration", "eventduration", "ns"),  # Elastic Common Schema
)


class Guesses:
    """Completes and corrects `columns` in place. What `mapping` names is left alone."""

    def __init__(
        self,
        columns: dict[str, Column],
        titles: Sequence[str],
        mapping: Mapping[str, str],
        rows: Sequence[Sequence[str]],
    ) -> None:
        self._columns, self._titles, self._mapping, self._rows = columns, titles, mapping, rows
        self._names = [plain_name(title) for title in titles]
        self.notes: list[str] = []
        self._prefer_the_request_line()
        self._place_host()
        self._find_by_content()
        self._find_delay_unit()
        self._warn_of_day_numbers()
        self._warn_of_bare_paths()

    def _cells(self, position: int) -> list[str]:
        cells = (row[position] for row in self._rows if position < len(row))
        return [cell for cell in cells if cell.lower() not in MISSING]

    def _cells_of(self, field: str) -> list[str]:
        return self._cells(self._columns[field].position) if field in self._columns else []

    def _name_of(self, field: str) -> str:
        return plain_name(self._columns[field].title) if field in self._columns else ""

    def _unused(self) -> Iterator[tuple[Column, list[str]]]:
        taken = {column.position for column in self._columns.values()}
        for position, title in enumerate(self._titles):
            if position not in taken:
                yield Column(position, title, None), self._cells(position)

    def _say(self, column: Column, meaning: str, *otherwise: str) -> None:
        flags = " ".join(f"--column {each!r}" for each in otherwise)
        self.notes.append(f"column {column.title!r} {meaning}; if that is wrong, give {flags}")

    def _prefer_the_request_line(self) -> None:
        """A path beside it may lack the query."""
        paths = self._cells_of("url")
        if "url" in self._mapping or "query" in self._columns or not _mostly([p[0] == "/" for p in paths]):
            return
        for column, cells in self._unused():
            if _mostly([" HTTP/" in cell and bool(REQUEST_LINE.fullmatch(cell)) for cell in cells]):
                self._columns["url"] = column
                return

    def _place_host(self) -> None:
        """To nginx `host` is the site, and in the Common Log Format it is the client."""
        if "host" not in self._names or self._mapping.keys() & {"site", "client"}:
            return
        if self._name_of("client") not in ("host", "user", "userid"):
            return
        if self._name_of("site") not in ("host", "") or "host" in map(plain_name, self._mapping.values()):
            return
        if not any(cell[0] == "/" or " /" in cell for cell in self._cells_of("url")):
            return
        position = self._names.index("host")
        host = Column(position, self._titles[position], None)
        from_common_log = bool({"logname", "ident", "identity", "rfc931", "authuser"} & set(self._names))
        is_site = not from_common_log and _mostly([is_domain(cell) for cell in self._cells(position)])
        field, other = ("site", "client") if is_site else ("client", "site")
        if self._name_of(other) == "host":
            del self._columns[other]
        self._columns[field] = host
        if not from_common_log:
            self._say(host, f"is read as the {field}", f"{other}={host.title}")

    def _find_by_content(self) -> None:
        is_vague = self._name_of("method") in ("op", "operation") and "method" not in self._mapping
        if is_vague and self._rows and not _are_methods(self._cells_of("method")):
            del self._columns["method"]
        for field, fits, meaning in (
            ("method", _are_methods, "the method"),
            ("status", _are_statuses, "the status"),
            ("cache", _are_cache_results, "the cache's result"),
        ):
            if field in self._columns or field in self._mapping:
                continue
            if column := next((column for column, cells in self._unused() if fits(cells)), None):
                self._columns[field] = column
                self._say(column, f"is read as {meaning}, by what it holds", f"{field}={NO_COLUMN}")

    def _find_delay_unit(self) -> None:
        if not (column := self._columns.get("delay")) or column.unit:
            return
        name = self._name_of("delay")
        unit = next((unit for title, by, unit in _KNOWN_UNITS if title == name and by in self._names), None)
        if not unit and _mostly([cell.endswith("s") for cell in self._cells_of("delay")]):
            unit = "s"  # the cells bring their own
        if not unit:
            # Squid's `elapsed` and IIS's `time-taken` are in whole milliseconds. The W3C's has decimals.
            has_decimals = any("." in cell for cell in self._cells_of("delay"))
            in_ms = name == "elapsed" or (name == "timetaken" and not has_decimals)
            unit, other = ("ms", "s") if in_ms else ("s", "ms")
            meaning = f"names no unit and is read as download time in {unit}"
            self._say(column, meaning, f"delay={column.title}:{other}")
        self._columns["delay"] = column._replace(unit=unit)

    def _warn_of_day_numbers(self) -> None:
        if (cells := self._cells_of("time")) and all(map(_SPREADSHEET_DAY.fullmatch, cells)):
            column = self._columns["time"]
            if not column.unit:
                meaning = "is read as seconds, and not as a spreadsheet's day numbers"
                self._say(column, meaning, f"time={column.title}:d")

    def _warn_of_bare_paths(self) -> None:
        name = self._name_of("url")
        is_path = name in _WITHOUT_QUERY or (name == "uri" and "bodybytessent" in self._names)  # nginx's
        if is_path and "query" not in self._columns and "?" not in "".join(self._cells_of("url")):
            self.notes.append(
                f"column {self._columns['url'].title!r} has no queries, so URLs that differ only in theirs "
                "count as one object, and hit ratios may be too high"
            )


def _mostly(verdicts: Sequence[bool]) -> bool:
    return bool(verdicts) and sum(verdicts) >= 0.75 * len(verdicts)


def _are_methods(cells: Sequence[str]) -> bool:
    return _mostly([cell.upper() in _METHODS for cell in cells])


def _are_statuses(cells: Sequence[str]) -> bool:
    codes = [match[2] if (match := STATUS.fullmatch(cell)) else "" for cell in cells]
    return "200" in codes and sum(code in _STATUSES for code in codes) >= 0.95 * len(codes)


def _are_cache_results(cells: Sequence[str]) -> bool:
    return _mostly([bool(_CACHE_RESULT.fullmatch(cell)) for cell in cells])
