"""report.html for a run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from cachebed.analysis.machines import machine_facts
from cachebed.analysis.summary import RunSummary
from cachebed.analysis.validity import Check
from cachebed.metrics import core
from cachebed.metrics.formats import percent, size
from cachebed.metrics.values import Arms
from cachebed.report import recovery, tables
from cachebed.report.charts import Line, line_chart
from cachebed.report.engines import WHERE
from cachebed.report.network_map.playback import playback_of
from cachebed.report.opening import Findings, measured_runs
from cachebed.report.page import Block, Bullets, Chart, Code, Mark, Page, Playback, Section, Table
from cachebed.report.study import Runs, StudyReport, every_run
from cachebed.report.timeline import link_chart, service_chart
from cachebed.report.topology import topology_chart
from cachebed.report.verdicts import claim_tables
from cachebed.report.violations import violations_section
from cachebed.results.reading import ArmRun, Result
from cachebed.results.records import Calibrated, Ended, Modelled
from nodes.units import format_duration


def run_page(result: Result, summary: RunSummary, studies: Sequence[StudyReport], found: Findings) -> Page:
    manifest, runs, arms = result.manifest, measured_runs(result), summary.arms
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
    by_label = {result.label(run): run for run in result.runs}
    sections = [
        Section("Findings", tables.with_validity(summary, *opening, Bullets(found.opening))),
        violations_section(by_label),
        Section("Figures", tables.with_rows(*figures)),
        Section("Claims", claim_tables(summary.claims)),
        Section("Notes", [*map(str, found.further), *summary.notes]),
        Section("Network", _network(result.arms)),
        *details,
        Section("Faults", tables.with_rows(recovery.fault_table(arms), recovery.evidence_table(arms))),
        Section("Validity", _validity(by_label, summary.checks)),
        Section("Settings", _settings(result)),
    ]
    about = " ".join(manifest.about.split())
    if replay := next((run.plan.replay for run in every_run(runs) if run.plan.replay), None):
        about += f" Here the requests{' and their times' if replay.speed else ''} come from a log."
    if manifest.repeats > 1:
        about += f" Tables and charts give the means of {manifest.repeats} repeats."
    about += f" Run {WHERE[manifest.engine]} on {manifest.started}, seed {manifest.seed}."
    return Page(manifest.scenario, about, sections)


def _network(runs: Mapping[str, ArmRun]) -> list[Block]:
    if not runs:
        return []
    name, first = next(iter(runs.items()))
    differs = any(run.plan.layout != first.plan.layout for run in runs.values())
    drawing = topology_chart(first.plan.layout)
    if differs:
        drawing = replace(drawing, caption=f"{drawing.caption} This is arm {name}; other arms differ.")
    return [Playback(arms), drawing] if (arms := playback_of(runs)) else [drawing]


def _latency_chart(runs: Runs) -> Chart:
    lines = []
    for arm, repeats in runs.items():
        completed = np.concatenate([run.measured.latency_ms[~run.measured.failed] for run in repeats])
        ranks = np.linspace(0, 100, 501 if len(completed) else 0)
        latency = np.percentile(completed, ranks) if len(completed) else ranks
        lines.append(Line(arm, latency, ranks * len(completed) / sum(len(run.measured) for run in repeats)))
    end = "first" if every_run(runs)[0].plan.latency == "first_byte" else "last"
    caption = f"Latency, from the time a request was due to its {end} byte."
    if any(run.measured.failed.any() for run in every_run(runs)):
        caption += " A line ends short of 100% by the share of requests that failed."
    return line_chart(lines, "Latency (ms)", "Requests answered within it (%)", caption, log_x=True)


def _outcomes(arms: Arms) -> Table:
    outcomes = list(dict.fromkeys(outcome for arm in arms.values() for outcome in arm.keys(core.OUTCOMES)))
    rows = []
    for name, arm in arms.items():
        counts, requests = [arm[core.OUTCOMES.at(each)].mean for each in outcomes], arm[core.REQUESTS].mean
        rows.append([name, *(percent(each / requests if each and requests else None) for each in counts)])
    return Table(
        ["Arm", *outcomes], rows, "How requests ended. Revalidated and collapsed ones count as hits."
    )


def _over_time(runs: Runs) -> list[Block]:
    watched = [
        {name for name, link in run.plan.layout.links.items() if link.watched} for run in every_run(runs)
    ]
    return [service_chart(runs), *(link_chart(runs, link) for link in sorted(set.intersection(*watched)))]


def _passed(passed: bool) -> Mark:
    return Mark("pass", "good") if passed else Mark("fail", "bad")


def _validity(runs: Mapping[str, ArmRun], checked: Mapping[str, Sequence[Check]]) -> list[Block]:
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
            Table(["Machine", "Version"], list(machine_facts(result).items()), text_columns=2),
        ),
    ]


def _conditions(run: ArmRun) -> dict[str, str]:
    plan, browsers = run.plan, run.plan.classes or {"": run.plan.browser}
    requests = len(run.requests) if plan.user_requests else plan.requests
    calibrated, modelled = run.event(Calibrated), run.event(Modelled)
    emulation = {"TCP": plan.tcp, "Delay and loss by": calibrated.emulator if calibrated else "not reached"}
    return {
        "Cache system": plan.system,
        "Workload": plan.workload,
        "Requests": f"{requests:,} in {plan.duration_s:.0f} s; the first {plan.warmup_s:g} s warm up",
        **{f"Clients{name and f' of {name}'}": each.describe() for name, each in browsers.items()},
        "Origin service time": format_duration(plan.origin_service_time_s),
        "Origin capacity": "{:,} requests at once, and a queue of {:,}".format(*plan.origin_capacity)
        if plan.origin_capacity
        else "no limit",
        **(modelled.conditions if modelled else emulation),
    }
