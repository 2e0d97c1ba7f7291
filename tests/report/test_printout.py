"""How a run ends in the terminal."""

import dataclasses
from pathlib import Path

import pytest
from msgspec.structs import replace

from cachebed.analysis.summarising import summarise
from cachebed.analysis.summary import sweep_summary
from cachebed.report import sweep_page
from cachebed.report.findings import Finding
from cachebed.report.marks import NOTES
from cachebed.report.opening import Findings, findings
from cachebed.report.printout import print_briefly, print_everything
from cachebed.results.records import Died, Sweep, SweepPoint
from tests.support.records import made_up_run, result_of

PAGE = Path("results/congestion-1/report.html")


def repeated(result, count):
    repeats = {
        name: [dataclasses.replace(run, plan=replace(run.plan, seed=seed)) for seed in range(count)]
        for name, (run,) in result.repeats.items()
    }
    return dataclasses.replace(result, manifest=replace(result.manifest, repeats=count), repeats=repeats)


def spoilt():
    run = made_up_run(duration=3, fails=lambda at: at > 2.5)
    run.events.append(Died(1.0, "proxy", -11))
    run.requests[0].error = "corrupt"
    for request in run.requests:
        request.late_ms, request.total_ms = 30, request.total_ms + 30
    return run


def ending_of(result):
    summary = summarise(result, [])
    return summary, findings(result, summary, [])


def sweep():
    points = [SweepPoint(f"a={n}", str(n), {"a": str(n)}) for n in range(30)]
    parts = dict.fromkeys((point.label for point in points), summarise(result_of(arm=spoilt()), []))
    summary = sweep_summary(Sweep(scenario="x", seed=1, command="x", points=points), parts)
    return summary, Findings(sweep_page.sweep_findings(summary))


ENDINGS = {
    "plain": lambda: ending_of(result_of(direct=made_up_run(duration=3), proxy=made_up_run(duration=2))),
    "many arms": lambda: ending_of(result_of(**{f"{'long' * 8}{n}": spoilt() for n in range(12)})),
    "repeats": lambda: ending_of(repeated(result_of(arm=spoilt()), 30)),
    "sweep": sweep,
}


@pytest.mark.parametrize("name", ENDINGS)
def test_the_ending_fits_one_screen_and_explains_its_marks(capsys, name):
    summary, found = ENDINGS[name]()
    print_briefly(summary, found, PAGE)
    text = capsys.readouterr().out
    lines = text.splitlines()
    assert len(lines) <= (25 if summary.valid else 23) and max(map(len, lines)) <= 80
    assert (
        str(found.opening[0]).split()[0] in lines[1] and sum(line.startswith("Arm ") for line in lines) == 1
    )
    assert lines[-1] == f"Report: {PAGE}" and ("NOT valid" in text) != summary.valid
    assert all(note in text for mark, note in NOTES.items() if mark in text)


@pytest.mark.parametrize("show", [print_briefly, print_everything])
@pytest.mark.parametrize("name", ["repeats", "sweep"])
def test_a_problem_that_thirty_runs_share_is_said_once(capsys, name, show):
    summary, found = ENDINGS[name]()
    show(summary, found, PAGE)
    text = " ".join(capsys.readouterr().out.split())
    assert text.count("died unasked") == 1 and "Likewise in 29 more runs" in text
    assert sum("died unasked" in problem.text for problem in summary.problems) == 30


def test_verbose_has_the_other_tables_with_their_notes(capsys):
    print_everything(*ENDINGS["repeats"](), PAGE)
    text = " ".join(capsys.readouterr().out.split())
    assert "Utilisation" in text and "Latency counts from the time a request was due." in text
    assert [note in text for note in NOTES.values()] == [mark in text for mark in NOTES]


def test_a_line_does_not_end_inside_a_figure(capsys):
    summary, _ = ENDINGS["plain"]()
    print_briefly(summary, Findings([Finding("It was 13 Mbit/s (±331 kbit/s), " * 12)]), PAGE)
    assert capsys.readouterr().out.count("13 Mbit/s (±331 kbit/s)") == 12
