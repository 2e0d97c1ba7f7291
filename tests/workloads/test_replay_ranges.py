"""A log's ranges are replayed as ranges."""

import csv

import pytest

from cachebed import Load, Replay, Workload
from cachebed.cli.replay_options import chosen_replay
from cachebed.workloads.replay import busiest_ranges
from nodes.client.records import Manner
from nodes.errors import UsageError
from tests.support.labs import cachebed, write_scenario

MIB = 2**20
FORMAT = "log_format short '$msec $remote_addr $request_uri $status $body_bytes_sent $http_range';"
LINES = f"""\
1.0 a /index 200 700 -
2.0 b /pack 206 1000 bytes={3 * MIB}-{3 * MIB + 999}
3.0 a /pack 206 50 bytes={3 * MIB + 500}-
4.0 b /index 200 700 -
5.0 a /pack 206 100 bytes=0-99
6.0 a /gone 404 9000 -
"""


@pytest.fixture
def log(tmp_path):
    (tmp_path / "access.log").write_text(LINES)
    return tmp_path / "access.log"


@pytest.mark.parametrize("speed", [None, 1])
def test_a_range_is_sent_of_a_file_that_is_large_enough(log, speed):
    schedule = Workload(Replay(log, log_format=FORMAT, speed=speed), Load.steady(1, 60)).schedule(1)
    assert [each.size for each in schedule.objects()] == [700, 3 * MIB + 1000]
    assert schedule.manners == {
        1: Manner("range", 3 * MIB, 3 * MIB + 1000),
        2: Manner("range", 3 * MIB + 500, 3 * MIB + 550),
        4: Manner("range", 0, 100),
    }
    own = schedule.replayed.account.replayed
    assert (own.bytes, own.objects, own.infinite_hit_ratio) == (2550, 2, pytest.approx(2 / 5))
    assert own.infinite_byte_hit_ratio == pytest.approx(750 / 2550)


def test_skip_over_goes_by_the_range(log):
    schedule = Workload(Replay(log, log_format=FORMAT), Load.steady(1, 60), skip_over=800).schedule(1)
    left_out = {each.why: each.bytes for each in schedule.replayed.account.left_out}
    assert (len(schedule.requests), left_out["larger than skip_over"]) == (4, 1000)


def test_the_busiest_client_is_the_one_with_the_most_bytes(log):
    fetched = busiest_ranges(Replay(log, log_format=FORMAT, uncacheable=True))
    assert [(each.url, each.size, start, stop) for each, start, stop in fetched] == [
        ("http://trace.test/pack", 3 * MIB + 1000, 3 * MIB, 3 * MIB + 1000),
        ("http://trace.test/index", 700, 0, 700),
    ]


def test_a_format_needs_a_log():
    with pytest.raises(UsageError, match="--log-format needs --trace"):
        chosen_replay(None, None, log_format=FORMAT)


def test_the_clients_get_their_ranges(log, tmp_path):
    script = write_scenario(
        tmp_path,
        "def scenario():\n"
        "    workload = Workload(Web(), Load.steady(5, 2))\n"
        "    return Scenario(topology=Campus(2), workload=workload, arms=[Arm('proxy', Proxy())])\n",
    )
    out = tmp_path / "result"
    run = cachebed("run", script, "--engine=virtual", "--trace", log, "--log-format", FORMAT, "--out", out)
    assert run.returncode == 0, run.stderr
    with next(out.rglob("requests.csv")).open() as rows:
        assert [(each["status"], each["size"]) for each in csv.DictReader(rows)] == [
            ("200", "700"),
            ("206", "1000"),
            ("206", "50"),
            ("200", "700"),
            ("206", "100"),
        ]
