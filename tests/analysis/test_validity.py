"""Each check, fired alone on an otherwise valid run."""

import re

import pytest
from msgspec.structs import replace

from cachebed.analysis.failures import describe_failures
from cachebed.analysis.validity import check_validity, is_spoilt_by_timing
from cachebed.faults.actions import FaultSpan
from cachebed.results.records import Died, Ended
from tests.support.records import made_up_run
from topologies.link_check import LinkCheck


def link_measures(quantity, expected, measured):
    def spoil(run):
        run.events[0].checks.append(LinkCheck("uplink", quantity, "a", "b", expected, measured))

    return spoil


def samples_have(first, last, **values):
    def spoil(run):
        run.samples[first:last] = [replace(sample, **values) for sample in run.samples[first:last]]

    return spoil


def requests_have(count, having, **values):
    def spoil(run):
        for request in [each for each in run.requests if each.outcome == having][:count]:
            for key, value in values.items():
                setattr(request, key, value)

    return spoil


def refused(share):
    def spoil(run):
        route = f"{run.plan.layout.address('proxy')}:3128"
        for request in run.requests[: round(share * len(run.requests))]:
            request.outcome, request.error, request.route = "error", "status", route
            request.status = 502 if request.id % 4 else 503

    return spoil


SPOILT = [
    ("Links", link_measures("rtt", 0.010, 0.0111), "11.10 ms, not 10.00 ms"),
    ("Links", link_measures("rtt", 1.0, 1.021), "missed calibration"),
    ("Links", link_measures("rtt", 0.010, None), "nothing"),
    ("Links", link_measures("goodput", 10e6, 9.4e6), "9.4 Mbit/s"),
    ("Requests", refused(1), "none of 2,000 requests succeeded; the commonest ending was status 502 (1,500"),
    ("CPU", samples_have(5, 15, cpu=0.99), "the machine was over 92% busy for 5 s"),
    ("CPU", samples_have(0, 15, cpu=0.99, lab_cpu=0.5), "for 7 s (other programs took 18%"),
    ("CPU", samples_have(5, 15, busiest_cpu=0.99), "proxy was over 92% busy"),
    ("CPU", samples_have(0, None, cpu=0.99, stolen=0.2), "host withheld 20% of its CPU time"),
    ("Processes", lambda run: run.events.append(Died(3.0, "proxy", -11)), "proxy died unasked at 3.0 s"),
    ("Bodies", requests_have(1, "hit", outcome="error", error="corrupt"), "1 bodies were corrupt"),
    ("Counts", requests_have(1, "hit", outcome="miss"), "1 misses that no origin answered"),
    ("Counts", requests_have(2, "miss", outcome="hit"), "2 hits that an origin answered"),
    ("Counts", lambda run: run.requests.pop(), "1 requests with no record"),
    ("Counts", lambda run: run.origin_log.append(replace(run.origin_log[0], request_id=10**6)), "no client"),
    ("Finished", lambda run: run.events.pop(), "cut off"),
    ("Finished", lambda run: run.events.insert(0, Ended(5.0, True, {})), "interrupted"),
]


@pytest.mark.parametrize(("name", "spoil", "says"), SPOILT)
def test_a_check_fires_alone(name, spoil, says):
    run = made_up_run(duration=20)
    spoil(run)
    (failed,) = [check for check in check_validity(run) if not check.passed]
    assert failed.name == name
    assert says in failed.text
    assert is_spoilt_by_timing(check_validity(run)) == (name in ("Links", "CPU"))
    run.events.append(Died(3.0, "proxy", -11))
    assert not is_spoilt_by_timing(check_validity(run))  # a retry must not hide a crash


def test_many_failures_name_their_commonest_status_and_the_log():
    run = made_up_run(duration=20)
    refused(0.01)(run)
    assert describe_failures(run) is None
    refused(0.2)(run)
    assert describe_failures(run) == (
        "400 of 2,000 requests failed; the commonest ending was status 502 (300 times); see logs/proxy.log"
    )
    for request in run.requests[:1000]:
        request.error, request.route = "timeout", "DIRECT"
    assert re.search(r"a time-out \(1,000 times\); see logs/o\d-origin.log$", describe_failures(run))


def test_a_missed_link_names_a_host_that_withholds_time():
    run = made_up_run(duration=20)
    link_measures("rtt", 0.010, 0.015)(run)
    samples_have(0, None, stolen=0.2)(run)
    (failed,) = [check for check in check_validity(run) if not check.passed]
    assert failed.name == "Links" and "host withheld 20%" in failed.text


@pytest.mark.parametrize(
    "blemish",
    [
        lambda run: None,
        link_measures("rtt", 1.0, 1.019),
        refused(0.99),
        samples_have(5, 7, cpu=1.0),
        samples_have(0, None, stolen=0.2),
        requests_have(1, "miss", outcome="hit", retries=1),  # its first try reached the origin
    ],
)
def test_a_small_blemish_leaves_a_run_sound(blemish):
    run = made_up_run(duration=20)
    blemish(run)
    assert [check.text for check in check_validity(run) if not check.passed] == []
    assert not is_spoilt_by_timing(check_validity(run))


@pytest.mark.parametrize(("fault_at", "passes"), [(9.0, True), (1.0, False), (15.0, False)])
def test_only_a_fault_at_the_time_excuses_a_hit_that_an_origin_answered(fault_at, passes):
    run = made_up_run(duration=20, faults=[FaultSpan("kill", "proxy2", fault_at, None)])
    next(r for r in run.requests if r.outcome == "miss" and r.scheduled_s > 10).outcome = "hit"
    assert next(check for check in check_validity(run) if check.name == "Counts").passed == passes
