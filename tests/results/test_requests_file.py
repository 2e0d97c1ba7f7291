import csv

import pytest

from cachebed.results import jsonl
from cachebed.results.folder import write_json
from cachebed.results.records import EVENTS, LOGS, PLAN, REQUESTS, Ended
from cachebed.results.requests_file import gather_requests, read_requests
from cachebed.scenario.plan import CLIENT_RECORDS, ORIGIN_LOG
from nodes.origin.log import OriginLine
from tests.support.records import made_up_run


@pytest.fixture
def run(tmp_path):
    run = made_up_run(duration=4, rate=2, warmup=1)
    write_json(tmp_path / PLAN, run.plan)
    (tmp_path / LOGS).mkdir()
    return run


def gathered(folder, requests):
    for request in requests:
        jsonl.append(folder / LOGS / f"c1{CLIENT_RECORDS}", request)
    gather_requests(folder)
    return read_requests(folder)


def test_requests_come_back_as_written_and_the_warm_up_is_not_counted(run, tmp_path):
    assert gathered(tmp_path, run.requests) == run.requests
    rows = list(csv.DictReader((tmp_path / REQUESTS).read_text().splitlines()))
    assert [row["counted"] for row in rows] == ["0"] * 2 + ["1"] * 6


def test_reading_an_arm_that_still_runs_loses_nothing(run, tmp_path):
    assert gathered(tmp_path, run.requests[:3]) == run.requests[:3]
    jsonl.append(tmp_path / EVENTS, Ended(4, False, {}))
    assert gathered(tmp_path, run.requests[3:]) == run.requests
    assert list((tmp_path / LOGS).iterdir()) == []
    assert gathered(tmp_path, run.requests[:1]) == run.requests  # a file left by a crash in the clearing up


def test_a_write_makes_older_versions_outdated(run, tmp_path):
    for request in run.requests:
        request.url, request.version = "http://a.test/", int(request.id == 7)
    run.requests[4].kind, run.requests[4].version = "write", 1
    written = OriginLine(2.1, "10.0.0.9", "POST", "http://a.test/", 200, 0, 4, version=1)
    jsonl.append(tmp_path / LOGS / f"o1{ORIGIN_LOG}", written)
    assert [each.id for each in gathered(tmp_path, run.requests) if each.outdated] == [5, 6]
