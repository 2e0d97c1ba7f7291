"""The one rule of tolerance, and the four labels."""

import msgspec
import pytest
from msgspec.structs import replace

from cachebed import figure
from cachebed.analysis import rule
from cachebed.analysis.judge import Judge
from cachebed.metrics.values import ArmSummary
from cachebed.scenario.claims import Claim

SEEDS = {"match": (10, 10.1, 9.9), "miss": (5, 5.1, 4.9), "noisy": (5, 10, 15), "nought": (-4, 1, 6)}
ARMS = {name: ArmSummary({seed: {"x": x} for seed, x in enumerate(xs)}) for name, xs in SEEDS.items()}


def x(arm):
    return figure(arm, "x")


def about_ten(arm):
    return rule.about("It is 10.", x(arm), 10, "Figure 1", "ms")


def judged(claim, half=None):
    return Judge(ARMS, lambda _: "virtual", True, lambda _: half and x(half)).verdict(claim)


@pytest.mark.parametrize(
    ("ours", "others", "label", "only_if", "verdict"),
    [
        ("match", ["noisy"], "reproduced", "", "holds"),
        ("match", ["miss", "match"], "reproduced only if", "the load is ours or match", "holds"),
        ("miss", ["noisy", "match"], "reproduced only if", "the load is match", "unclear"),
        ("noisy", ["miss", "match"], "reproduced only if", "the load is match", "unclear"),
        ("miss", ["miss"], "contradicted", "", "fails"),
        ("miss", ["noisy"], "contradicted", "", "unclear"),
        ("noisy", ["match"], "too noisy to tell", "", "unclear"),
        ("absent", ["match"], None, "", "unclear"),
    ],
)
def test_a_label_follows_from_our_point_and_the_sweep(ours, others, label, only_if, verdict):
    found = judged(about_ten(ours).across("the load", "ours", {arm: x(arm) for arm in others}))
    assert (found.label, found.only_if, found.verdict) == (label, only_if, verdict)


def test_a_match_does_not_count_if_it_turns_with_the_size_or_its_control_matches_too():
    claim = about_ten("match")
    assert judged(claim, half="miss").label == "too noisy to tell"
    assert judged(claim.controlled("off", x("match"))).label == "too noisy to tell"
    assert judged(claim.controlled("off", x("miss")), half="match").label == "reproduced"


def test_nearly_is_measured_from_the_baseline():
    assert judged(rule.nearly("", x("match"), x("miss"), 10.5, "Figure 1")).label == "reproduced"
    assert judged(rule.nearly("", x("match"), x("match") - 1, 11, "Figure 1")).label == "contradicted"


def test_a_tie_is_no_worse_and_not_better():
    tie = x("match") - x("match")
    labels = [judged(form("", tie, "Figure 1")).label for form in (rule.no_worse, rule.better)]
    assert labels == ["reproduced", "contradicted"]


def test_no_reason_rests_on_an_interval_that_spans_zero():
    claim = (
        about_ten("miss")
        .if_lower("Its figure is {n:.0f}.", n=x("nought"))
        .if_lower("Its condition.", x("noisy") > x("miss"))
        .if_lower("It is {n:.0f}.", x("match") > x("miss"), n=x("miss"))
    )
    assert judged(claim).why == "It is 5."


def test_a_fingerprint_follows_the_rule_and_the_bounds_and_not_the_words(monkeypatch):
    claim = rule.about("It is 10.", 1 - x("match") * 2, 10, "Figure 1")
    before = rule.fingerprint(claim)
    stored = msgspec.json.decode(msgspec.json.encode(claim), type=Claim)
    assert rule.fingerprint(replace(stored, text="Other words.")) == before
    changed = (
        replace(claim, at_least=7),
        replace(claim, measure=x("miss")),
        claim.swept("the load", x("miss")),
        claim.controlled("off", x("miss")),
    )
    assert before not in map(rule.fingerprint, changed)
    monkeypatch.setattr(rule, "label_of", lambda *_: "reproduced")
    assert rule.fingerprint(claim) != before
