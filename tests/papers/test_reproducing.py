"""The machinery of `reproduce --scale paper`, on a paper whose truth is known."""

import json
import shutil
from dataclasses import replace

import pytest
from msgspec import structs

from benchmarks.claims_kept import merged
from cachebed import Claim, figure
from cachebed.campaign import evidence as reading
from cachebed.campaign.experiment import set_up
from cachebed.campaign.reproduction import Request, chosen, engines_for
from cachebed.papers.case import Case
from cachebed.papers.evidence import ArmEvidence, Evidence
from cachebed.papers.model import LabRun
from cachebed.results.folder import read_stored
from cachebed.scenario.choices import Choices
from nodes.errors import UsageError
from tests.papers.toy import SCENARIO, toy_paper
from tests.support.judging import judge
from tests.support.labs import cachebed
from tests.support.papers import missing_figures, reproduce_small


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    (script := tmp_path_factory.mktemp("toy") / "toy.py").write_text(SCENARIO)
    return toy_paper(script)


@pytest.fixture(scope="module")
def finished(paper, tmp_path_factory):
    reproduce_small(paper, folder := tmp_path_factory.mktemp("out"), shrink=None, seeds=3, jobs=2)
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy")


def claims_in(folder):
    return {claim["text"]: claim for claim in json.loads((folder / "summary.json").read_text())["claims"]}


def test_each_claim_gets_the_verdict_that_its_truth_calls_for(finished):
    assert [(c["kind"], c["verdict"], c["why_unclear"]) for c in claims_in(finished).values()] == [
        ("paper", "holds", None),
        ("paper", "fails", None),
        ("paper", "unclear", "its control does not clearly fail"),
        ("paper", "unclear", "the verdict turns at half the size"),
        ("paper", "unclear", "arm logged/model was not run"),
        ("own", "holds", None),
        ("lab", "holds", None),
    ]


def test_the_papers_claims_have_labels_beside_their_verdicts(finished):
    labels = [claim.get("label") for claim in claims_in(finished).values()]
    assert labels == ["reproduced", "contradicted", *["too noisy to tell"] * 2, None, None, None]


def test_the_page_has_units_controls_halves_and_three_lists(finished):
    page, hitting = (finished / "claims.md").read_text(), claims_in(finished)["It <b>hits</b>."]
    assert hitting["measured"] == pytest.approx(0.9, abs=0.03)  # 10 first requests of 100
    assert hitting["half"]["measured"] == pytest.approx(0.8, abs=0.05)
    assert f"| A Toy | It hits {hitting['measured']:.0%}. | reproduced | 1 | 0 | 2 | 1 |" in page
    assert "Control, with no cache: 0.0 ± 0.0%, which misses." in page and "| 90% | ≥ 50% |" in page
    assert all(f"| {title} |" in page for title in ("The paper's claim", "Our own claim", "Check of the lab"))
    assert "| row | 4.00 ± 4.97 ms<br>(paper: 3 ms) |" in page  # of 2, 4 and 6
    assert "(claims/a-toy-1.svg)" in page and b"Hits (%)" in (finished / "claims/a-toy-1.svg").read_bytes()
    assert "No point has been confirmed on Mininet." in page
    assert "<b>" not in page + (finished / "report.html").read_text()


def judged_again(folder, paper, claim, **changes):
    evidence = read_stored(folder / "papers/toy", "figures.json", Evidence)
    (judged,) = Case(structs.replace(paper, claims=(claim,)), structs.replace(evidence, **changes)).verdicts
    return judged.verdict, judged.why_unclear


@pytest.mark.parametrize(("factor", "verdict"), [(0.8, "fails"), (1.05, "unclear"), (1.2, "unclear")])
def test_a_miss_fails_only_if_no_point_of_its_sweep_reaches_the_bounds(finished, paper, factor, verdict):
    hits = paper.claims[0].measure  # 90%
    claim = Claim("", hits, at_least=0.93, at_most=0.99, source="Figure 1").swept("the load", hits * factor)
    assert judged_again(finished, paper, claim)[0] == verdict


def evidence_in(folder):
    return read_stored(folder / "papers/toy", "figures.json", Evidence)


def eased(paper):
    """Its second claim, which fails, now holds."""
    first, second, *others = paper.claims
    return structs.replace(paper, claims=(first, structs.replace(second, at_least=0.5), *others))


def fixed_first(paper, evidence):
    return [Case(paper, evidence).was_fixed_first(claim) for claim in paper.claims[:2]]


def test_resuming_does_not_pass_off_a_later_bound_as_an_earlier_one(folder, paper):
    assert fixed_first(paper, evidence_in(folder)) == [True, True]
    reproduce_small(later := eased(paper), folder, shrink=None, seeds=3)
    assert fixed_first(later, evidence_in(folder)) == [True, False]
    assert "It always hits. \N{DOUBLE DAGGER}" in (folder / "claims.md").read_text()


@pytest.mark.parametrize(("seed", "counts"), [(1, False), (4, True)])
def test_a_run_is_made_again_alone_and_only_new_seeds_can_judge_a_new_bound(
    finished, paper, tmp_path, seed, counts
):
    kept, later = evidence_in(finished), eased(paper)
    summary = reproduce_small(later, tmp_path / "out", shrink=None, seeds=3, seed=seed, only=["main"])
    new = evidence_in(tmp_path / "out")
    assert summary["valid"] and {name.partition("/")[0] for name in new.arms} == {"main", "main.half"}
    both = merged(later, kept, new)
    assert both.arms["main/proxy"].seeds[0] == seed and both.arms["model/model"] == kept.arms["model/model"]
    assert fixed_first(later, both) == [True, counts]


def test_a_simulation_can_be_made_alone(paper, tmp_path):
    summary = reproduce_small(paper, tmp_path / "out", shrink=None, seeds=3, only=["model"])
    assert (summary["valid"], summary["engine"]) == (True, "simulator")
    assert list(evidence_in(tmp_path / "out").arms) == ["model/model"]


def test_a_run_that_is_not_whole_replaces_nothing(finished, paper):
    kept = evidence_in(finished)
    cut_short = structs.replace(kept, arms=kept.arms | {"main/proxy": ArmEvidence([9], {"hit_ratio": [0.0]})})
    assert merged(paper, kept, cut_short).arms["main/proxy"] == kept.arms["main/proxy"]


def test_a_folder_from_before_the_labels_opens(folder):
    file = folder / "papers/toy/paper.json"
    planned = json.loads(file.read_text())
    del planned["made"]
    planned["paper"]["headline"] = {key: planned["paper"]["headline"][key] for key in ("text", "figures")}
    planned["paper"]["claims"][1]["silences"] = [
        {
            "condition": "the load",
            "measures": [{"operator": "+", "operands": [planned["paper"]["claims"][1]["measure"], 1]}],
        }
    ]
    file.write_text(json.dumps(planned))
    assert cachebed("report", folder).returncode == 0
    claim = claims_in(folder)["It always hits."]
    assert (claim["verdict"], claim["only_if"]) == ("unclear", "the load is value 1 of its sweep")


def test_a_miss_is_no_failure_while_a_point_of_its_sweep_could_hold(finished, paper):
    hits = paper.claims[0].measure
    arms = read_stored(finished / "papers/toy", "figures.json", Evidence).arms
    claim = Claim("", hits, at_least=0.93, source="Figure 1").swept("the load", figure("busy/proxy", "hits"))

    def with_sweep(*values):
        point = ArmEvidence([1, 2, 3], {"hits": list(values)})
        return judged_again(finished, paper, claim, arms=arms | {"busy/proxy": point})

    doubt = "it misses here, but that {} with the load, which the paper does not give"
    assert with_sweep(0.80, 0.81, 0.82) == ("fails", None)
    assert with_sweep(0.90, 0.92, 0.94) == ("unclear", doubt.format("may turn"))
    assert with_sweep(0.96, 0.97, 0.98) == ("unclear", doubt.format("turns"))


def test_a_claim_does_not_hold_without_its_control_or_its_half(finished, paper):
    claim, arms = paper.claims[0], read_stored(finished / "papers/toy", "figures.json", Evidence).arms

    def without(arm):
        return judged_again(finished, paper, claim, arms={k: v for k, v in arms.items() if k != arm})[1]

    spoilt = arms | {"main.half/proxy": structs.replace(arms["main.half/proxy"], valid=False)}
    assert without("main/direct") == "its control has no figure: arm main/direct was not run"
    assert without("main.half/proxy") == "it has no valid run at half the size"
    assert judged_again(finished, paper, claim, arms=spoilt)[1] == without("main.half/proxy")


def test_a_misspelt_figure_is_refused_before_a_paper_runs(paper, tmp_path):
    typo = Claim("None time out.", figure("main/proxy", "outcomes.timeuot"), at_most=0, source="Figure 1")
    with pytest.raises(UsageError, match=r"did you mean 'outcomes\.timeout'"):
        reproduce_small(structs.replace(paper, claims=(typo,)), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_only_arms_that_claims_rest_on_are_run_at_half_the_size(finished, paper):
    assert [arm.name for arm in (finished / "papers/toy/main.half/arms").iterdir()] == ["proxy"]
    assert missing_figures(finished, paper) == [("logged/model", "traces")]


def test_resuming_runs_and_analyses_only_what_is_missing(folder, paper, tmp_path):
    before, runs = claims_in(folder), folder / "papers/toy"
    shutil.rmtree(runs / "main.half/arms/proxy/2")
    (runs / "main/report.html").unlink()
    (trace := tmp_path / "a.log").write_text("one")
    reproduce_small(paper, folder, shrink=None, seeds=3, traces=[trace])
    after = claims_in(folder)
    assert after.pop("The log is read.")["verdict"] == "holds" != before.pop("The log is read.")["verdict"]
    assert after == before and not (runs / "main/report.html").exists()
    trace.write_text("another")
    with pytest.raises(UsageError, match="another trace"):
        reproduce_small(paper, folder, shrink=None, seeds=3, traces=[trace])


def test_one_job_at_a_time_also_holds_for_the_analysis(folder, paper, monkeypatch):
    analysts = []
    for kept in folder.glob("papers/toy/*/kept-figures.json"):
        kept.unlink()
    monkeypatch.setattr(reading, "usable_cores", lambda: 2)
    monkeypatch.setattr(reading, "write_json", lambda path, _: analysts.append(path.parent.name))
    reproduce_small(paper, folder, shrink=None, seeds=3, jobs=1)
    assert {"main", "main.half"} < set(analysts)  # another process would have added to its own copy


def test_report_builds_the_same_page_from_the_folder_alone(folder):
    page = (folder / "claims.md").read_text()
    for file in (
        folder / "claims.md",
        folder / "papers/toy/figures.json",
        folder / "papers/toy/main/report.html",
    ):
        file.unlink()
    assert cachebed("report", folder).returncode == 0
    assert (folder / "claims.md").read_text() == page and (folder / "papers/toy/main/report.html").exists()


def test_a_quick_run_gives_a_direction_and_no_verdict(paper, tmp_path):
    script, out = paper.confirmation.scenario, tmp_path / "out"
    done = cachebed("run", script, "--engine=virtual", "--arm=proxy", "--out", out, "--verbose")
    (claim,) = claims_in(out).values()
    assert (claim["verdict"], claim["direction"]) == ("unclear", "within")
    assert "no verdict (within the bounds)" in done.stdout and "held" not in done.stdout
    assert (
        "No verdict, as the run does not have the paper&#39;s settings." in (out / "report.html").read_text()
    )


def test_a_verdict_on_a_paper_needs_its_settings_and_three_seeds(paper):
    def as_in_paper(scale, *changes):
        return set_up(Choices(paper.confirmation.scenario, scale, changes=changes)).manifest.as_in_paper

    assert as_in_paper("paper") and as_in_paper("paper", "pages=10")
    assert not as_in_paper("quick") and not as_in_paper("paper", "pages=9")

    def verdict(seeds, source):
        claim = Claim("", figure("a", "x"), at_least=2, source=source)
        judged = judge(claim, {"a": {seed: {"x": 1} for seed in range(seeds)}})
        return judged.verdict, judged.direction

    assert verdict(2, "Figure 1") == ("unclear", "lower")
    assert verdict(3, "Figure 1") == verdict(1, "") == ("fails", None)


def test_names_choose_papers_at_their_scale_and_scenarios_otherwise():
    def names(*given, scale):
        papers, scenarios = chosen(Request(given, scale))
        return [paper.name for paper in papers], scenarios

    assert names("tulip-failure", "tulip", "policies", "congestion", scale="paper") == (
        ["tulip", "response-delay"],
        ["congestion"],
    )
    assert names("tulip", "response-delay", scale="quick") == ([], ["tulip", "policies"])
    assert {"tulip-resize", "mesh", "p2p-policies"} < set(names(scale="quick")[1])
    with pytest.raises(UsageError, match="response-delay"):
        names("response-dely", scale="paper")
    with pytest.raises(UsageError, match="did you mean 'reach'"):
        chosen(Request(["mesh"], "paper", only=["reech"]))
    with pytest.raises(UsageError, match="--scale paper"):
        chosen(Request(["mesh"], only=["reach"]))


def test_the_engines_and_the_seeds(paper):
    request = Request(scale="paper")
    assert engines_for(request, [paper]) == ["virtual", "mininet"] and engines_for(request, []) == ["mininet"]
    assert engines_for(replace(request, engine="virtual"), [paper]) == ["virtual"]
    runs = [LabRun(name="a", scenario="", arms=(), seeds=seeds) for seeds in (1, 3, 5)]
    assert {
        asked: [replace(request, repeats=asked).seeds_for(run) for run in runs] for asked in (None, 2, 4, 9)
    } == {None: [1, 3, 5], 2: [1, 2, 2], 4: [1, 4, 5], 9: [1, 9, 9]}


def test_a_control_that_cannot_but_fail_says_so():
    gain = Claim("It gains.", 1 - figure("a", "errors") / figure("b", "errors"), at_least=0.1)
    assert gain.controlled("with none", {"a": "b"}).control.text == "with none (an arm against itself)"
    assert gain.controlled("with none", {"a": "c"}).control.text == "with none"
