"""report.html for a run."""

from collections.abc import Mapping, Sequence

import numpy as np

from cachebed.analysis.summary import Analysed
from cachebed.analysis.validity import Check
from cachebed.report import recovery, tables
from cachebed.report.charts import Line, line_chart
from cachebed.report.engines import WHERE
from cachebed.report.findings import Findings, measured_runs
from cachebed.report.numbers import percent, size
from cachebed.report.page import Block, Bullets, Chart, Code, Mark, Section, Table, render_page
from cachebed.report.timeline import link_chart, service_chart
from cachebed.report.topology import topology_chart
from cachebed.report.verdicts import claim_tables
from cachebed.report.violations import violations_section
from cachebed.results.reading import ArmRun, Result
from cachebed.results.records import Calibrated, Ended, Modelled
from cachebed.scenario.study import Study
from nodes.units import format_duration

Runs = Mapping[str, ArmRun]


def run_page(result: Result, analysed: Analysed, studies: Sequence[Study], found: Findings) -> bytes:
    summary = analysed.summary
    manifest, runs, arms = result.manifest, measured_runs(result), summary["arms"]
    opening: list[Block] = []
    details = []
    if runs:
        measured, latency = {arm: arms[arm] for arm in runs}, _latency_chart(runs)
        charts = (study.chart(runs, measured) for study in [*studies, recovery.STUDY])
        opening = [next(filter(None, charts), latency)]
        details = [section for study in studies for section in study.sections(runs, measured)]
        details += [
            Section("Latency", [*([] if latency in opening else [latency]), _outcomes(measured)]),
            Section("Over time", _over_time(runs)),
        ]
    figures = (*tables.headline_tables(arms), *tables.repeat_tables(summary), tables.link_table(arms))
    every_run = {result.label(run): run for each in (result.repeats | result.twins).values() for run in each}
    sections = [
        Section("Findings", tables.with_validity(summary, *opening, Bullets(found.opening))),
        violations_section(every_run),
        Section("Figures", tables.with_rows(*figures)),
        Section("Claims", claim_tables(summary["claims"])),
        Section("Notes", found.notes),
        Section("Network", _network(result.arms)),
        *details,
        Section("Faults", tables.with_rows(recovery.fault_table(arms), recovery.evidence_table(arms))),
        Section("Validity", _validity(every_run, analysed.checks)),
        Section("Settings", _settings(result)),
    ]
    about = " ".join(manifest.about.split())
    if replay := next((run.plan.replay for run in runs.values() if run.plan.replay), None):
        about += f" Here the requests{' and their times' if replay.speed else ''} come from a log."
    if manifest.repeats > 1:
        about += f" Tables and bars are means of {manifest.repeats} repeats; lines show the first."
    about += f" Run {WHERE[manifest.engine]} on {manifest.started}, seed {manifest.seed}."
    return render_page(manifest.scenario, about, sections)


def _network(runs: Runs) -> list[Block]:
    if not runs:
        return []
    name, first = next(iter(runs.items()))
    differs = any(run.plan.layout != first.plan.layout for run in runs.values())
    return [
        topology_chart(first.plan.layout),
        *([f"This is arm {name}; other arms differ."] if differs else []),
    ]


def _latency_chart(runs: Runs) -> Chart:
    lines = []
    for arm, run in runs.items():
        completed = run.measured.latency_ms[~run.measured.failed]
        ranks = np.linspace(0, 100, 501 if len(completed) else 0)
        latency = np.percentile(completed, ranks) if len(completed) else ranks
        lines.append(Line(arm, latency, ranks * len(completed) / len(run.measured)))
    end = "first" if next(iter(runs.values())).plan.latency == "first_byte" else "last"
    caption = f"Latency, from the time a request was due to its {end} byte."
    if any(run.measured.failed.any() for run in runs.values()):
        caption += " A line ends short of 100% by the share of requests that failed."
    return line_chart(lines, "Latency (ms)", "Requests answered within it (%)", caption, log_x=True)


def _outcomes(arms: tables.Arms) -> Table:
    outcomes = list(dict.fromkeys(outcome for arm in arms.values() for outcome in arm["outcomes"]))
    rows = []
    for name, arm in arms.items():
        counts = [arm["outcomes"].get(outcome) for outcome in outcomes]
        rows.append([name, *(percent(each / arm["requests"] if each else None) for each in counts)])
    return Table(
        ["Arm", *outcomes], rows, "How requests ended. Revalidated and collapsed ones count as hits."
    )


def _over_time(runs: Runs) -> list[Block]:
    watched = [
        {name for name, link in run.plan.layout.links.items() if link.watched} for run in runs.values()
    ]
    return [service_chart(runs), *(link_chart(runs, link) for link in sorted(set.intersection(*watched)))]


def _passed(passed: bool) -> Mark:
    return Mark("pass", "good") if passed else Mark("fail", "bad")


def _validity(runs: Runs, checked: Mapping[str, Sequence[Check]]) -> list[Block]:
    checks: list[list[str | Mark]] = []
    links: list[list[str | Mark]] = []
    usage: list[list[str | Mark]] = []
    for arm, run in runs.items():
        checks += ([arm, check.name, _passed(check.passed), check.text] for check in checked[arm])
        for each in calibrated.checks if (calibrated := run.event(Calibrated)) else ():
            what = (
                f"{'round trip' if each.quantity == 'rtt' else 'goodput'}, {each.sender} to {each.receiver}"
            )
            links.append(
                [
                    arm,
                    each.link,
                    what,
                    each.show(each.expected),
                    each.show(each.measured),
                    _passed(each.passed),
                ]
            )
        for name, used in ended.usage.items() if (ended := run.event(Ended)) else ():
            usage.append([arm, name, f"{used.cpu_s:.1f} s", size(used.peak_memory)])
    return tables.with_rows(
        Table(
            ["Arm", "Check", "Result", "Evidence"],
            checks,
            "Every check of every arm",
            4,
            folded=len(runs) > 3,
        ),
        Table(
            ["Arm", "Link", "What", "Asked", "Measured", "Result"], links, "Link measurements", 3, folded=True
        ),
        Table(
            ["Arm", "Process", "CPU time", "Peak memory"], usage, "CPU and memory by process", 2, folded=True
        ),
    )


def _settings(result: Result) -> list[Block]:
    manifest = result.manifest
    facts: dict[str, dict[str, list[str]]] = {}
    for arm, run in result.arms.items():
        for subject, text in _conditions(run).items():
            facts.setdefault(subject, {}).setdefault(text, []).append(arm)
    conditions = [
        [subject, "all" if len(texts) == 1 else ", ".join(arms), text]
        for subject, texts in facts.items()
        for text, arms in texts.items()
    ]
    settings = [[name, setting.value, setting.about] for name, setting in manifest.settings.items()]
    return [
        "To repeat this run:",
        Code(manifest.command),
        *tables.with_rows(
            Table(["Setting", "Value", "Meaning"], settings, f"At scale {manifest.scale}.", text_columns=3),
            Table(["Condition", "Arms", "Value"], conditions, text_columns=3),
            Table(["Machine", "Version"], list(manifest.machine.items()), text_columns=2),
        ),
    ]


def _conditions(run: ArmRun) -> dict[str, str]:
    plan, browser = run.plan, run.plan.browser
    calibrated, modelled = run.event(Calibrated), run.event(Modelled)
    emulation = {"TCP": plan.tcp, "Delay and loss by": calibrated.emulator if calibrated else "not reached"}
    return {
        "Cache system": plan.system,
        "Workload": plan.workload,
        "Requests": f"{plan.requests:,} in {plan.duration_s:.0f} s; the first {plan.warmup_s:g} s warm up",
        "Clients": (
            f"time out after {browser.timeout:g} s; fail over after {browser.connect_patience:g} s without a "
            f"connection or {browser.patience:g} s of silence; "
            f"try a failed proxy again after {browser.retry_after:g} s"
        ),
        "Origin service time": format_duration(plan.origin_service_time_s),
        **(modelled.conditions if modelled else emulation),
    }
