"""What a replay sends, and what it says about that."""

import gzip
import pickle
from pathlib import Path
from random import Random

import msgspec
import pytest

from cachebed import Load, Replay, Workload
from cachebed.campaign.experiment import set_up
from cachebed.cli.replay_options import chosen_replay
from cachebed.scenario.choices import Choices
from cachebed.traces import read_trace
from nodes.errors import UsageError
from nodes.origin.objects import url_digest
from tests.support.labs import write_scenario
from tests.workloads.logs import line, tunnel, write

MINUTE = Load.steady(10, 60)


def played(path, load=MINUTE, seed=1, skip_over=0, **options):
    return Workload(Replay(path, **options), load, skip_over=skip_over).schedule(seed)


def times(schedule):
    return [round(request.at_s, 6) for request in schedule.requests]


@pytest.fixture
def log(tmp_path):
    return tmp_path / "access.log"


@pytest.fixture
def hours(log):
    """A request every minute, for ten hours."""
    return write(log, (line(60 * n + 0.5, f"http://a.example/{n % 100}") for n in range(600)))


def test_the_logs_own_times_at_a_speed_and_in_their_order(log):
    schedule = played(write(log, (line(at, f"/{at}") for at in (0.5, 100.5, 1, 3))), speed=10)
    assert times(schedule) == [0, 0.05, 0.25, 10]
    assert schedule.requests[-1].wanted.url.endswith("/100.5")
    assert (schedule.duration_s, schedule.replayed.load.total) == (10, pytest.approx(4))


def test_requests_of_one_whole_second_are_spread_over_it(log):
    assert times(played(write(log, map(line, (0, 0, 0, 0, 2))), speed=1)) == [0, 0.25, 0.5, 0.75, 2]


def test_own_times_are_cut_to_the_load_but_a_window_with_an_end_is_whole(hours):
    cut = played(hours, speed=60)
    assert (len(cut.requests), cut.duration_s) == (61, 60)
    assert any("cut to the scenario's 60 s" in each for each in cut.replayed.warnings)
    whole = played(hours, speed=60, window="2h..5h")
    assert times(whole) == list(range(180))
    assert not any("cut" in each for each in whole.notes)


@pytest.mark.parametrize("window", ["2h..3h", "..90min", "9h..", "2023-11-15T01:00..2023-11-15T02:00"])
def test_a_window_holds_what_the_trace_command_reads(hours, window):
    sent = [request.wanted.url for request in played(hours, window=window).requests]
    assert sent == [
        each.url.replace(".example", ".example.test") for each in read_trace(hours, window=window)
    ]


def test_several_files_and_named_columns(tmp_path):
    (tmp_path / "a.csv").write_text("Wann,Wo,Menge\n3,/c,30\n")
    (tmp_path / "b.csv.gz").write_bytes(gzip.compress(b"Wann,Wo,Menge\n1,/a,10\n4,/d,40\n"))
    for paths in ([str(tmp_path)], [str(each) for each in tmp_path.iterdir()]):
        replay = chosen_replay(paths, ["time=Wann,url=Wo", "size=3"], speed=1, mask=False)
        schedule = Workload(replay, MINUTE).schedule(1)
        assert [(each.at_s, each.wanted.size) for each in schedule.requests] == [(0, 10), (2, 30), (3, 40)]


def test_a_replay_is_plain_data(hours):
    replay = Replay(hours, speed=600, sample="50%")
    assert Workload(pickle.loads(pickle.dumps(replay)), MINUTE).schedule(3) == Workload(
        replay, MINUTE
    ).schedule(3)


MIXED = [
    line(0.5),
    line(1, size=200, method="POST"),
    line(2, "http://a.example/gone", 300, result="TCP_MISS/404"),
    line(3, "http://a.example/gone", 300, result="TCP_MISS/404"),
    line(4, size=50, result="TCP_MISS/304"),
    line(5, size=70, result="TCP_HIT/206"),
    line(6, size=90, result="TCP_DENIED/403"),
    tunnel(7, 2, 50_000),
    line(8),
]


def test_uncacheable_requests_only_on_request(log):
    assert len(played(write(log, MIXED)).requests) == 2
    schedule = played(log, uncacheable=True)
    sent = [(each.wanted.size, each.wanted.lifetime_s is not None) for each in schedule.requests]
    assert sent == [(1000, True), (200, False), (300, False), (300, False), (1000, True)]
    assert len(schedule.objects()) == 4
    assert "status not 200 (2)" in " ".join(schedule.notes)
    assert "--trace-tunnels adds them" in " ".join(schedule.replayed.warnings)


def test_what_the_logs_cache_passed_on_is_uncacheable_only_on_request(log):
    write(log, ["url,size,cache_status\n", "/cart,10,BYPASS\n" * 2])
    assert [each.lifetime_s for each in played(log, tunnels=True).objects()] == [86400]
    assert [each.lifetime_s for each in played(log, uncacheable=True).objects()] == [None, None]


def test_a_tunnel_brings_the_bytes_of_its_time_within_the_run(log):
    lines = [
        line(0.5),
        tunnel(10.5, 20, 8000),
        tunnel(30.5, 4, 500),
        line(40.5),
        line(70),
        tunnel(80.5, 60, 6000),
    ]
    flows = played(write(log, lines), speed=2, window="..41s", tunnels=True).replayed.tunnels
    assert [(each.at_s, each.seconds, each.size) for each in flows] == [
        (0, 5, 4000),
        (10, 10, 2000),
        (13, 2, 500),
    ]


def test_without_own_times_tunnels_keep_their_share_of_the_bytes(log):
    lines = (each for n in range(1000) for each in (line(n + 0.5, f"/{n}"), tunnel(n + 0.9, 0.2, 9000)))
    schedule = played(write(log, lines), Load.steady(10, 20), tunnels=True)
    account = schedule.replayed.account
    assert account.tunnel_bytes / account.replayed.bytes == pytest.approx(9, rel=0.01)
    assert 19 < max(each.at_s + each.seconds for each in schedule.replayed.tunnels) <= 20


@pytest.mark.parametrize("seed", range(30))
def test_every_line_and_byte_is_replayed_or_accounted_for(log, seed):
    random, lines, size_of_all = Random(seed), [], 0
    for n in range(400):
        size_of_all += (size := 100 * (number := random.randrange(1, 60)))
        kinds = (
            line(n + 0.5, f"/{number}", size),
            tunnel(n + 0.5, random.random() * 50, size),
            line(n + 0.5, size=size, method="POST"),
        )
        lines += random.choices(kinds, (6, 2, 1))
    choices = {
        "load": (Load.steady(5, 10), Load.steps((5, "30kbit"), (5, "90kbit"))),
        "speed": (None, 20),
        "window": (None, "1min..5min"),
        "sample": (1, "50%"),
        "skip_over": (0, 5000),
        "tunnels": (True, False),
        "uncacheable": (True, False),
    }
    schedule = played(write(log, lines), **{name: random.choice(each) for name, each in choices.items()})
    account, sizes = schedule.replayed.account, [request.wanted.size for request in schedule.requests]
    flows = [each.size for each in schedule.replayed.tunnels]
    assert msgspec.json.decode(msgspec.json.encode(account), type=type(account)) == account
    assert msgspec.json.encode([schedule.replayed, schedule.duration_s, times(schedule)])
    assert all(each.lines >= 0 and each.bytes >= 0 for each in account.left_out)
    assert len(sizes + flows) + sum(each.lines for each in account.left_out) == 400
    assert sum(sizes + flows) + sum(each.bytes for each in account.left_out) == size_of_all
    assert (account.replayed.requests, account.replayed.bytes) == (len(sizes), sum(sizes))
    assert account.replayed.infinite_hit_ratio == 1 - len(schedule.objects()) / len(sizes)


def test_the_notes_set_the_part_against_the_whole(hours):
    notes = " ".join(played(hours, Load.steady(10, 20)).notes)
    assert "200 of the log's 600" in notes
    assert "would hit 50.0% of these and 83.3% of all" in notes
    assert "3.32 h of the log take 20 s" in notes


def test_masking_keeps_what_caches_go_by(log):
    urls = [
        "http://a.example/x/y/1",
        "http://a.example/x/2?k=v",
        "http://b.example/x/y/1",
        "http://a.example/x/y/1",
    ]
    masked = [
        each.wanted.url for each in played(write(log, (line(1, url) for url in urls)), mask=True).requests
    ]
    assert masked == [
        "http://site1.test/d1/d2/1",
        "http://site1.test/d1/2?q",
        "http://site2.test/d3/d4/3",
        "http://site1.test/d1/d2/1",
    ]


def test_damage_matters_only_if_the_run_reaches_it(log):
    text = "".join(line(n, f"/{url_digest(str(n))}") for n in range(20_000))
    packed = bytearray(gzip.compress(text.encode(), 1))
    packed[-2000:-1000] = bytes(1000)
    log.write_bytes(packed)
    assert "Only the log's start was read" in " ".join(played(log).notes)
    with pytest.raises(UsageError, match="more of the trace than was read"):
        played(log, Load.steady(1000, 60))


def test_a_long_log_is_read_no_further_than_a_run_could_use(hours, monkeypatch):
    monkeypatch.setattr("cachebed.workloads.replay.log.MAX_REQUESTS", 100)
    account = played(hours, Load.steady(1, 50)).replayed.account
    assert (account.read_to_the_end, account.whole.requests, account.replayed.requests) == (False, 101, 50)
    late = played(hours, window="5h..6h", speed=60).replayed.account
    assert (late.read_to_the_end, late.replayed.requests) == (False, 60)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"speed": 0}, "above 0"),
        ({"speed": float("nan")}, "above 0"),
        ({"speed": 0.1, "window": "..9h"}, "raise the speed"),
        ({"window": "2h"}, "not a window"),
        ({"window": "11h.."}, "it runs for 9.98 h from 2023-11-14T22:13:20"),
        ({"sample": "0%"}, "holds nothing"),
        ({"sample": 10}, "more than the whole"),
        ({"sample": 1e-9}, "take a larger one"),
    ],
)
def test_a_wrong_option_is_refused_with_its_cause(hours, options, message):
    with pytest.raises(UsageError, match=message):
        played(hours, **options)


def test_options_that_need_times_or_a_trace_say_so(log):
    with pytest.raises(UsageError, match="--column time="):
        played(write(log, ["url,size\n/a,1\n"]), speed=1)
    with pytest.raises(UsageError, match="--trace-speed needs --trace"):
        chosen_replay(None, None, speed=0.0)


SCENARIO = """
def scenario():
    campus = Campus(8, uplink={"rate": "30Mbit"}, lan={"rate": "1Gbit"})
    return Scenario(topology=campus, workload=Workload(Web(), %s), arms=[Arm("direct", Direct())])
"""


def overloads(log, load="Load.steady(10, 10)", **options):
    script = write_scenario(Path(log).parent, SCENARIO % load)
    return [
        each
        for each in set_up(Choices(str(script), trace=Replay(log, **options))).warnings
        if "offer" in each
    ]


def test_an_overload_is_told_before_the_run(log):
    write(log, (line(n * 100 / 99, f"/{n % 50}", 4_850_000) for n in range(100)))
    (warning,) = overloads(log)
    assert "388 Mbit/s to link uplink, which carries 30 Mbit/s" in warning
    assert "would leave 194 Mbit/s" in warning
    assert "below --trace-speed 0.773" in overloads(log, speed=10)[0]
    assert overloads(log, speed=0.76, window="..1h") == []
    assert overloads(log, 'Load.steps((10, "60Mbit"))') == []


def test_tunnels_and_bursts_overload_too(log):
    write(log, [line(0.5), line(10.5), tunnel(10.5, 10, 50_000_000)])
    assert overloads(log, speed=1) == []
    assert "offer 40 Mbit/s" in overloads(log, speed=1, tunnels=True)[0]
    write(log, [line(0.5, "/film", 150_000_000), line(100.5)])
    assert "takes 40 s to cross" in overloads(log, speed=1, window="..1h")[0]


@pytest.mark.parametrize(("hosts", "told"), [(3, False), (12, True)])
def test_client_hosts_that_the_log_leaves_idle_are_told(tmp_path, hosts, told):
    (path := tmp_path / "three.csv").write_text(
        "client,url,size\n" + "".join(f"c{n % 3},/{n},100\n" for n in range(30))
    )
    choices = Choices(
        "showdown", arms=["proxy"], changes=[f"clients={hosts}", "rate=0.5"], trace=Replay(path)
    )
    assert any("only 3 of the 12 client hosts" in each for each in set_up(choices).warnings) == told
