"""The response-delay paper's logs, totals, readings and claims."""

import pytest

from cachebed.papers.model import SimulatorRun
from cachebed.papers.response_delay import PAPER, logs, runs
from cachebed.papers.response_delay.readings import PseudoCode, misses_by_section_6
from cachebed.papers.response_delay.sweeps import on_synthetic, on_trace
from cachebed.simulation import RequestLog
from nodes.errors import UsageError
from tests.support.judging import judge_exactly
from tests.traces.samples import real_trace, squid_line, text_of


def test_the_synthetic_log_has_what_the_paper_says_of_its_own():
    facts = on_synthetic(1, [], policies="lru", sizes="60")
    assert facts["log"]["all"]["requests"] == 459_452
    assert facts["log"]["all"]["bytes"] == pytest.approx(3_880_998 * 1024, rel=0.1)
    assert 40 < facts["log"]["small"]["distinct_bytes"] / 2**20 < 60
    assert facts["lru"]["small"]["60MB"]["hit_ratio"] == facts["log"]["small"]["infinite_hit_ratio"]


def test_a_half_keeps_every_request_for_its_objects_and_depends_on_the_seed():
    whole = RequestLog(list(range(1000)) * 3, [1] * 1000, [1.0] * 1000)
    one, two = (list(logs.half_of(whole, seed).order) for seed in (1, 2))
    assert one != two and one == sorted(set(one)) * 3
    assert len(one) == pytest.approx(1500, rel=0.1)


def test_the_pseudo_code_charges_a_hit_more_than_a_miss():
    log = RequestLog([0, 1, 0, 0, 0], [1, 1], [10.0, 1.0])
    assert PseudoCode(log).totals(bytearray([1, 1, 1, 0, 0])) == {
        "pseudo_code_s": 10 + 1 + 10 + 2 * 10 + 3 * 10,
        "pseudo_code_every_request_s": 10 + 1 + 10 + 3 * 10 + 4 * 10,
    }


@pytest.mark.parametrize("accumulates", [False, True])
def test_by_section_6_a_newcomer_may_push_out_a_slower_object(accumulates):
    slow, quick, tied, between = range(4)
    log = RequestLog([slow, quick, tied, quick, between, between, slow], [5, 5, 5, 10], [9.0, 1.0, 1.0, 5.0])
    assert list(misses_by_section_6(log, 10, accumulates)) == [1, 1, 1, 0, 1, 0, 1]


def test_by_section_6_accumulative_counts_requests_for_an_absent_object():
    log = RequestLog([0, 1, 1, 1, 1], [5, 5], [2.5, 1.0])
    assert list(misses_by_section_6(log, 5, accumulates=True)) == [1, 1, 1, 1, 0]
    assert list(misses_by_section_6(log, 5, accumulates=False)) == [1] * 5


def test_a_misled_policy_is_charged_the_true_download_times(tmp_path):
    lines = [squid_line(url=f"/{n}", size=5000, delay=n + 1) for n in range(200)] * 3
    (trace := tmp_path / "a.log").write_text("\n".join(lines) + "\n")
    arms = on_trace(1, [trace], policies="delay,delay-shuffled", sizes="200,4000")
    told, misled = arms["delay"]["all"], arms["delay-shuffled"]["all"]
    assert told["200MB"]["hit_ratio"] == misled["200MB"]["hit_ratio"] == 2 * 31 / 600  # 5.3% of the bytes
    assert told["200MB"]["total_delay_s"] == 3 * sum(range(201)) - 2 * sum(range(170, 201))
    assert misled["200MB"]["total_delay_s"] > 1.05 * told["200MB"]["total_delay_s"]
    assert told["4000MB"] == misled["4000MB"]


def test_a_trace_without_download_times_is_refused(tmp_path):
    (trace := tmp_path / "a.log").write_text(text_of("common"))
    with pytest.raises(UsageError, match="download times"):
        on_trace(1, [trace], policies="lru", sizes="40")


def test_each_claim_is_counted_once_and_has_a_unit():
    assert len({claim.text for claim in PAPER.claims}) == len(PAPER.claims)
    assert all(claim.unit for claim in PAPER.claims)
    assert {each.arm.split("/")[0] for c in PAPER.claims if c.source for each in c.measure.figures()} == {
        runs.HALVES.name
    }


def judged(run: SimulatorRun, arms):
    named = {run.arm(name): figures for name, figures in arms.items()}
    return [judge_exactly(claim, named) for claim in PAPER.claims if not claim.checks_lab]


def test_a_gain_in_total_delay_is_lost_with_its_mechanism():
    policies, sizes = runs.HALVES.settings["policies"], ",".join(map(str, runs.PAPER_SIZES))
    arms = on_synthetic(1, [], policies=policies, sizes=sizes, requests="8000", scatter="2")
    claims = judged(runs.HALVES, arms)
    assert [claim.text for claim in claims if claim.control and claim.control.verdict != "fails"] == []
    assert sum(claim.verdict == "holds" for claim in claims) >= 6


def test_on_the_boston_trace_the_pseudo_codes_total_reverses_the_main_verdict():
    arms = on_trace(1, [real_trace("bu-1995-02.squid.log.gz")], **runs.WHOLE.settings | {"sizes": "200"})
    assert (arms["log"]["all"]["requests"], arms["log"]["all"]["bytes"]) == (97_447, 1_226_353_980)
    figures = {name: arm["all"]["200MB"] for name, arm in arms.items() if name != "log"}
    assert max(figures, key=lambda name: figures[name]["total_delay_s"]) == "delay"
    assert min(figures, key=lambda name: figures[name]["pseudo_code_s"]) == "delay"
