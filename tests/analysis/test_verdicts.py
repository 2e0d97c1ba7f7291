import msgspec
import pytest

from cachebed import Claim, figure
from cachebed.metrics.figures import Counts, LowerBound
from cachebed.metrics.intervals import Interval
from cachebed.report.verdicts import Tally, amount, claim_table
from nodes.errors import UsageError
from tests.support.judging import judge

ARMS = {
    "a": {"latency_ms": {"mean": 50}, "errors": 0, "faults": [{"recovery_s": None}], "outcomes": Counts()},
    "b": {"errors": 200, "p95": LowerBound(5000), "p99": LowerBound(5000)},
}
BY_SEED = {name: {1: figures} for name, figures in ARMS.items()}
MEAN, FAILED, P95 = figure("a", "latency_ms.mean"), figure("b", "errors"), figure("b", "p95")


@pytest.mark.parametrize(
    ("measure", "bounds", "verdict", "measured", "why"),
    [
        (1 - MEAN / FAILED, {"at_least": 0.75}, "holds", 0.75, ""),
        (abs(MEAN - 60) * 2, {"at_least": 5, "at_most": 19}, "fails", 20, ""),
        (MEAN, {"at_least": 51}, "fails", 50, ""),
        (MEAN / figure("a", "errors"), {"at_most": 1}, "unclear", None, "zero"),
        (figure("a", "faults.0.recovery_s"), {"at_most": 1}, "unclear", None, "no value"),
        (figure("a", "latency.mean"), {"at_most": 1}, "unclear", None, "did you mean 'latency_ms.mean'"),
        (figure("a", "outcomes.timout"), {"at_most": 0}, "unclear", None, "mean 'outcomes.timeout'"),
        (figure("a", "outcomes.timeout"), {"at_most": 0}, "holds", 0, ""),
        (figure("c", "errors"), {"at_most": 1}, "unclear", None, "not run"),
    ],
)
def test_verdicts(measure, bounds, verdict, measured, why):
    judged = judge(Claim("text", measure, **bounds), BY_SEED, invalid=())
    assert (judged.verdict, judged.measured) == (verdict, measured)
    assert why in (judged.why_unclear or "")


@pytest.mark.parametrize(
    ("measure", "bounds", "verdict", "shown"),
    [
        (P95, {"at_least": 4000}, "holds", "> 5,000"),
        (P95, {"at_most": 4000}, "fails", "> 5,000"),
        (P95, {"at_least": 6000}, "unclear", "> 5,000"),
        (P95, {"at_most": 6000}, "unclear", "> 5,000"),
        (P95, {"at_least": 4000, "at_most": 6000}, "unclear", "> 5,000"),
        (MEAN / P95, {"at_most": 0.5}, "holds", "< 0.01"),
        (MEAN / P95, {"at_most": 0.001}, "unclear", "< 0.01"),
        (MEAN / P95, {"at_least": 0.5}, "fails", "< 0.01"),
        (P95 / figure("b", "p99"), {"at_most": 2}, "unclear", "unknown"),
        (abs(P95 - 6000), {"at_least": 1}, "unclear", "unknown"),
        (MEAN.min(P95), {"at_most": 60}, "holds", "50"),
    ],
)
def test_a_bound_decides_a_claim_only_if_no_larger_figure_could_turn_it(measure, bounds, verdict, shown):
    judged = judge(Claim("text", measure, **bounds), BY_SEED, invalid=())
    assert (judged.verdict, claim_table([judged]).rows[0][3]) == (verdict, shown)


def test_a_figure_that_some_seeds_lack_decides_nothing():
    arms = {"a": {seed: {"took_s": took} for seed, took in enumerate([1, None, 1, 1])}}
    judged = judge(Claim("text", figure("a", "took_s"), at_most=5), arms, ())
    assert (judged.verdict, judged.why_unclear) == ("unclear", "arm a has took_s in 3 of 4 repeats")


@pytest.mark.parametrize(
    ("control", "verdict"),
    [
        (FAILED, "holds"),
        (MEAN, "unclear"),
        (figure("b", "erors"), "unclear"),
        (figure("c", "errors"), "unclear"),
    ],
)
def test_a_claim_holds_only_if_its_control_has_a_figure_and_fails(control, verdict):
    assert judge(Claim("text", MEAN, at_most=99).controlled("off", control), BY_SEED).verdict == verdict


@pytest.mark.parametrize(
    ("path", "given", "unit", "number"),
    [
        ("latency_ms.p95", "1.5s", "", 1500),
        ("faults.0.recovery_s", "250ms", "", 0.25),
        ("goodput_bps", "2Mbit", "", 2e6),
        ("origin_bytes", "1KiB", "", 1024),
        ("hit_ratio", "-5%", "points", -0.05),
        ("own", "2MB", "kB", 2000),
        ("errors", "3", "", 3),
    ],
)
def test_a_bound_may_have_a_unit(path, given, unit, number):
    assert Claim("text", figure("a", path), at_most=given, unit=unit).at_most == pytest.approx(number)


def test_an_invalid_run_proves_nothing():
    assert judge(Claim("text", MEAN, at_most=99), BY_SEED, invalid={"a"}).verdict == "unclear"


def test_a_verdict_from_one_seed_says_so():
    claim = Claim("text", MEAN, at_most=99)
    once, twice = judge(claim, BY_SEED, ()), judge(claim, {"a": {1: ARMS["a"], 2: ARMS["a"]}}, ())
    shown = claim_table([once, twice])
    assert [str(row[-1]) for row in shown.rows] == ["holds (on Mininet, one seed)", "holds (on Mininet)"]
    assert "one seed" in str(Tally([once]))
    assert "1 of the verdicts" in str(Tally([once, twice]))
    assert "seed" not in str(Tally([twice]))


def explanation(claim, invalid=()):
    stored = msgspec.json.decode(msgspec.json.encode(claim), type=Claim)
    return claim_table([judge(stored, BY_SEED, invalid)]).rows[0][0].partition("\n")[2]


@pytest.mark.parametrize(
    ("bounds", "said"),
    [
        ({"at_most": 10}, "Why it differs: Slow, with 200 failed."),
        ({"at_least": 60}, "Why it differs: Quick, with 0 time-outs."),
        ({"at_most": 99}, ""),
        ({"at_most": 99, "paper": 5}, "Why it differs: Slow, with 200 failed."),
        ({"at_most": 99, "paper": 45}, ""),
        ({"at_least": 60, "paper": 5}, "Why it differs: Quick, with 0 time-outs."),
    ],
)
def test_a_reason_needs_a_miss_on_its_side_and_all_its_conditions(bounds, said):
    claim = (
        Claim("text", MEAN, **bounds)
        .if_higher("Slow, with {n:.0f} failed.", FAILED > MEAN, n=FAILED)
        .if_higher("Not so here.", FAILED > 100, FAILED < 150)
        .if_higher("Of an arm that was not run.", figure("c", "errors") > -1)
        .if_lower("Quick, with {n} time-outs.", n=figure("a", "outcomes.timeout"))
    )
    assert explanation(claim) == said


def test_no_reason_rests_on_a_run_that_is_not_valid():
    claim = Claim("text", MEAN, at_most=10, paper=5).if_higher("Because.", FAILED > 0)
    assert [explanation(claim, invalid) for invalid in ("", "a", "b")] == ["Why it differs: Because.", "", ""]
    assert "A note." in explanation(Claim("text", MEAN, at_most=10, paper=5, why="A note."), invalid="a")


@pytest.mark.parametrize(
    ("most", "paper", "shown"),
    [(10, None, True), (99, None, False), (99, 5, True), (99, 45, False), (49, 45, True)],
)
def test_a_plain_note_is_shown_for_any_miss_and_not_as_a_finding(most, paper, shown):
    said = explanation(Claim("Quick.", MEAN, at_most=most, paper=paper, why="Far away."))
    assert said == "The scenario's note, not checked against this run: Far away." * shown


@pytest.mark.parametrize(
    ("make", "says"),
    [
        (lambda claim: Claim("text", MEAN), "cannot fail"),
        (lambda claim: Claim("text", MEAN, at_most=float("inf")), "cannot fail"),
        (lambda claim: Claim("text", MEAN, at_most=float("nan")), "must be a number"),
        (lambda claim: Claim("text", MEAN, at_least=1, at_most="nan"), "must be a number"),
        (lambda claim: Claim("text", MEAN * float("nan"), at_most=1), "figures and numbers"),
        (lambda claim: Claim("text", MEAN, at_most="5MiB"), "whose unit is ms"),
        (lambda claim: Claim("text", MEAN / P95, at_most="5ms"), "whose unit is not given"),
        (lambda claim: claim.if_lower("{hitz}", hits=MEAN), "did you mean 'hits'"),
        (lambda claim: claim.if_lower("{n.__class__}", n=MEAN), "like {name}"),
        (lambda claim: claim.if_lower("{n:999999999}", n=MEAN), "like {name}"),
        (lambda claim: claim.if_lower("{n}", n=3), "constant"),
        (lambda claim: claim.if_lower("text", True), "compare a figure"),
        (lambda claim: claim.if_lower("text", 1 < MEAN < 2), "each comparison on its own"),
    ],
)
def test_a_wrong_claim_is_refused(make, says):
    with pytest.raises(UsageError, match=says):
        make(Claim("text", MEAN, at_most=1))


@pytest.mark.parametrize(
    ("value", "reach", "unit", "text"),
    [
        (1.3124, 0.0531, "times", "1.31 ± 0.05 times"),
        (0.99912, 0.000715, "times", "0.9991 ± 0.0007 times"),
        (1.0002, 5.15e-05, "times", "1.0002 ± 0.0001 times"),
        (-0.0001, 2.5, "ms", "0.00 ± 2.50 ms"),
        (111879.2, 3861.4, "s", "111,879 ± 3,861 s"),
        (0.3763, 0.0008, "points", "37.63 ± 0.08 points"),
    ],
)
def test_a_figure_and_its_interval_have_the_same_decimals(value, reach, unit, text):
    assert amount(value, unit, Interval(value - reach, value + reach)) == text
