"""requests.csv: every attempt of one arm, in the order they were due."""

import csv
import io
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import msgspec

from cachebed.results.folder import write_whole
from cachebed.results.integrity import DamagedError, record_sizes
from cachebed.results.jsonl import Tail
from cachebed.results.records import EVENTS, LOGS, PLAN, REQUESTS, Ended, Event, Failed, Started
from cachebed.scenario.plan import CLIENT_RECORDS, ORIGIN_LOG, Plan
from nodes.client.records import DIRECT, RequestRecord
from nodes.errors import UsageError
from nodes.files import read_json
from nodes.origin.log import OriginLine

_COLUMNS = RequestRecord.__struct_encode_fields__
_COUNTED = _COLUMNS.index("page")  # newer columns come after it
_REQUIRED = _COLUMNS[: _COLUMNS.index("error") + 1]  # the first release wrote no more


def due_order(record: RequestRecord) -> tuple[float, int, int]:
    return record.scheduled_s, record.id, record.attempt


def gather_requests(folder: Path, judge_by: Sequence[OriginLine] | None = None) -> None:
    """Merges the clients' own files, which a run that was killed leaves behind too.

    With `judge_by`, the origins' log says what was a hit, and not the cache's own word.
    """
    parts, merged = sorted((folder / LOGS).glob(f"*{CLIENT_RECORDS}")), (folder / REQUESTS).exists()
    events = Tail[Event](folder / EVENTS, Event).read()
    if not parts and (merged or any(isinstance(event, Started) for event in events)):
        return
    records = [record for part in parts for record in Tail[RequestRecord](part, RequestRecord).read()]
    if len(records) > (earlier := len(read_requests(folder)) if merged else -1):
        if judge_by is not None:
            _judge_hits(records, judge_by)
        if any(record.kind == "write" for record in records):
            _mark_overwritten(records, read_origin_log(folder))
        _write(folder, records)
    if parts and any(isinstance(event, Ended | Failed) for event in events):  # the clients will add no more
        record_sizes(folder, max(len(records), earlier))
        for part in parts:
            part.unlink()


def read_origin_log(folder: Path) -> list[OriginLine]:
    paths = sorted((folder / LOGS).glob(f"*{ORIGIN_LOG}"))
    return [line for path in paths for line in Tail[OriginLine](path, OriginLine).read()]


def _write(folder: Path, records: Sequence[RequestRecord]) -> None:
    warmup_s = read_json(folder / PLAN, Plan).warmup_s
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*_COLUMNS[:_COUNTED], "counted", *_COLUMNS[_COUNTED:]])
    counted: dict[int, bool] = {}
    for record in sorted(records, key=due_order):
        cells = [*msgspec.structs.astuple(record)]
        cells.insert(_COUNTED, counted.setdefault(record.id, record.scheduled_s >= warmup_s))
        writer.writerow(int(cell) if isinstance(cell, bool) else cell for cell in cells)
    write_whole(folder / REQUESTS, text.getvalue().encode())


def _mark_overwritten(records: Sequence[RequestRecord], origin_log: Sequence[OriginLine]) -> None:
    """A client knows when the clock changes an object, but not when others write it."""
    by_url = defaultdict(list)
    for line in origin_log:
        if line.version is not None:
            by_url[line.url].append((line.at_s, line.version))
    for record in records:
        versions = by_url[record.url]
        if record.version is not None and (place := bisect_left(versions, (record.scheduled_s,))):
            record.outdated |= record.version < versions[place - 1][1]


def _judge_hits(records: Sequence[RequestRecord], origin_log: Sequence[OriginLine]) -> None:
    fetched = {line.request_id for line in origin_log if line.status != 304}
    asked = {line.request_id for line in origin_log}
    for record in records:
        if not record.error and record.route != DIRECT:
            record.outcome = (
                "miss" if record.id in fetched else "revalidated" if record.id in asked else "hit"
            )
            record.served_by = "origin" if record.outcome == "miss" else "cache"


def read_requests(folder: Path) -> list[RequestRecord]:
    path = folder / REQUESTS
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            rows = csv.DictReader(file)
            if missing := [column for column in _REQUIRED if column not in (rows.fieldnames or ())]:
                raise UsageError(f"{path} is not as the run wrote it: it has no column {missing[0]!r}")
            try:
                return [
                    msgspec.convert(
                        {key: row[key] for key in _COLUMNS if row.get(key, "") != ""},
                        RequestRecord,
                        strict=False,
                    )
                    for row in rows
                    if any(row.values())
                ]
            except (msgspec.ValidationError, csv.Error) as error:
                raise UsageError(
                    f"{path}, line {rows.line_num}, is not as the run wrote it: {error}"
                ) from None
    except FileNotFoundError:
        raise DamagedError(path) from None
    except UnicodeError:
        raise UsageError(f"{path} is not as the run wrote it: it is not UTF-8") from None
