"""What `cachebed reproduce` runs: the papers' own experiments at their scale, and otherwise scenarios."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from cachebed.analysis.rule import fingerprint
from cachebed.campaign.campaign import Campaign
from cachebed.campaign.naming import check_names
from cachebed.campaign.repeats import Repeats
from cachebed.papers.model import LabRun, Made, Paper, Planned, SimulatorRun
from cachebed.papers.parts import parts_of, run_of, runs_under
from cachebed.papers.registry import NAMES, paper_named
from cachebed.report.engines import WHERE
from cachebed.results.folder import is_unused, read_stored, write_json
from cachebed.results.records import PAPER, PAPERS, REPRODUCTION, Reproduced
from cachebed.scenario.choices import RETRIES, Choices
from cachebed.scenario.claims import LEAST_SEEDS, figure
from cachebed.scenario.plan import MININET, VIRTUAL
from cachebed.scenario.script import bundled, load_script
from nodes.errors import UsageError, unknown
from nodes.scripts import is_script

_THEN = "; "


@dataclass(frozen=True)
class Request:
    names: Sequence[str] = ()  # of papers or scenarios
    scale: str = "quick"
    seed: int = 1
    repeats: int | None = None
    retries: int = RETRIES
    engine: str | None = None  # the only one to use
    traces: Sequence[Path] = ()
    only: Sequence[str] = ()  # the papers' runs to make, if not all

    def command(self) -> str:
        words = ["cachebed", "reproduce", *self.names, "--scale", self.scale, "--seed", str(self.seed)]
        words += ["--repeat", str(self.repeats)] if self.repeats else []
        words += ["--retry", str(self.retries)] if self.retries != RETRIES else []
        words += ["--engine", self.engine] if self.engine else []
        words += [word for run in self.only for word in ("--only", run)]
        return shlex.join(words + [word for trace in self.traces for word in ("--trace", trace.name)])

    def wants(self, run: LabRun | SimulatorRun) -> bool:
        return not self.only or run.name in self.only or run_of(run.name) in self.only

    def seeds_for(self, run: LabRun | SimulatorRun) -> int:
        """Fewer than a verdict needs are taken as asked. A point that runs on both engines has one."""
        asked = self.repeats or LEAST_SEEDS
        return min(asked, run.seeds) if min(asked, run.seeds) < LEAST_SEEDS else max(asked, run.seeds)


def chosen(request: Request) -> tuple[list[Paper], list[str]]:
    """The papers to judge, and the scenarios to run just as they are."""
    for name in request.names:
        if name not in (*NAMES, *bundled()) and not is_script(name):
            raise unknown("paper or scenario", name, [*NAMES, *bundled()])
    papers, scenarios = [], []
    for name in request.names or NAMES:
        if request.scale != "paper":
            whole_paper = name in NAMES and (not request.names or name not in bundled())
            scenarios += _scenarios_of(paper_named(name)) if whole_paper else [name]
        elif paper := paper_named(name) if name in NAMES else _paper_of(name):
            papers += [paper] * (paper not in papers)
        else:
            scenarios.append(name)
    if request.traces and not any(isinstance(run, SimulatorRun) for each in papers for run in each.runs):
        raise UsageError("--trace is for the papers response-delay and client-cluster, at --scale paper")
    if request.only and not papers:
        raise UsageError("--only picks among a paper's runs, at --scale paper")
    runs = [run.name for paper in papers for run in _with_halves(paper)]
    if strange := [name for name in request.only if name not in runs]:
        raise unknown("run", strange[0], runs)
    return papers, scenarios


def _with_halves(paper: Paper) -> list[LabRun | SimulatorRun]:
    halves = (
        run for run, _ in parts_of(paper) if run_of(run.name) not in (run.name, paper.confirmation.name)
    )
    return [*paper.runs, paper.confirmation, *halves]


def _title_of(scenario: str) -> str:
    script = load_script(scenario)
    return script.scenario(script.settings_type()).paper


def _scenarios_of(paper: Paper) -> list[str]:
    return [name for name in bundled() if _title_of(name) == paper.title]


def _paper_of(scenario: str) -> Paper | None:
    title = _title_of(scenario) if scenario in bundled() else ""
    return next((paper for paper in map(paper_named, NAMES) if paper.title == title), None) if title else None


def engines_for(request: Request, papers: Sequence[Paper]) -> list[str]:
    """Mininet comes last, since one machine's long runs would spoil its timing."""
    if request.engine or not papers:
        return [request.engine or MININET]
    has_scenarios = bool(request.only and chosen(request)[1])
    return [VIRTUAL, *[MININET] * (has_scenarios or any(request.wants(each.confirmation) for each in papers))]


def _continued(earlier: Reproduced, latest: Reproduced) -> Reproduced:
    """The earlier command stays for as long as it alone accounts for some scenario or paper."""
    if set(earlier.scenarios) <= set(latest.scenarios) and set(earlier.papers) <= set(latest.papers):
        return latest
    return Reproduced(
        command=_THEN.join(dict.fromkeys([*earlier.command.split(_THEN), latest.command])),
        scenarios=list(dict.fromkeys([*earlier.scenarios, *latest.scenarios])),
        papers=list(dict.fromkeys([*earlier.papers, *latest.papers])),
    )


def _campaign_of(paper: Paper, run: LabRun, common: Choices) -> Campaign:
    changes = [f"{key}={value}".replace(",", "\\,") for key, value in run.settings.items()]
    campaign = Campaign(replace(common, scenario=run.scenario, arms=run.arms, changes=changes, free_cpu=True))
    (outline,) = campaign.outlines
    of_run = [
        figure(used.arm.partition("/")[2], used.path)
        for used in paper.figures()
        if used.arm.startswith(run.arm(""))
    ]
    check_names(of_run, outline.manifest, outline.plans)
    outline.prepared = None  # the requests of all runs together would not fit in memory
    outline.requests_per_s, outline.group = run.requests_per_s, f"{paper.name} {run.name}"
    return campaign


class Reproduction:
    """The part that runs on one engine."""

    name = "reproduce"

    def __init__(
        self, request: Request, papers: Sequence[Paper], scenarios: Sequence[str], engine: str
    ) -> None:
        self._request, self._papers, self._engine = request, papers, engine
        common = Choices("", request.scale, seed=request.seed, retries=request.retries, engine=engine)
        self._scenarios = [load_script(name).name for name in scenarios]
        if len(set(self._scenarios)) < len(scenarios) or (papers and PAPERS in self._scenarios):
            raise UsageError("two of the scenarios have the same name")
        self._campaigns: dict[Path, Campaign] = {}  # by their folders
        for name, folder in zip(scenarios, self._scenarios, strict=True):
            if engine == (request.engine or MININET):
                self._campaigns[Path(folder)] = Campaign(
                    replace(common, scenario=name, repeats=request.repeats or 1)
                )
        for paper in papers:
            for run in (
                part.run
                for part in parts_of(paper)
                if part.engine == engine and self._request.wants(part.run)
            ):
                seeded = replace(common, repeats=request.seeds_for(run))
                self._campaigns[Path(PAPERS, paper.name, run.name)] = _campaign_of(paper, run, seeded)
        self.outlines = [each for campaign in self._campaigns.values() for each in campaign.outlines]

    def describe(self) -> str:
        minutes = sum(campaign.load_s for campaign in self._campaigns.values()) / 60
        names = dict.fromkeys(place.parts[place.parts[0] == PAPERS] for place in self._campaigns)
        return f"{', '.join(names)}: {minutes:,.0f} min of load {WHERE[self._engine]}"

    def results(self, folder: Path) -> list[Repeats]:
        """Refuses a folder that cannot be resumed, and writes nothing."""
        self._record(folder)
        return [
            each
            for place, campaign in self._campaigns.items()
            for each in campaign.results(folder / place, f"{' '.join(place.parts[-2:])} ")
        ]

    def write_index(self, folder: Path) -> None:
        write_json(folder / REPRODUCTION, self._record(folder))
        for paper in self._papers:
            (folder / PAPERS / paper.name).mkdir(parents=True, exist_ok=True)
            write_json(
                folder / PAPERS / paper.name / PAPER, self._planned(paper, folder / PAPERS / paper.name)
            )

    def _planned(self, paper: Paper, place: Path) -> Planned:
        """A run that has begun keeps its record, so resuming cannot pass off a later claim as earlier."""
        command, prints = self._request.command(), [(fingerprint(c), runs_under(c)) for c in paper.claims]
        made = {
            run.name: Made(command, tuple(each for each, runs in prints if run.name in runs))
            for run in _with_halves(paper)
            if self._request.wants(run) and run.name in (run_of(run.name), *self._request.only)
        }
        if (place / PAPER).exists():
            earlier = read_stored(place, PAPER, Planned)
            begun = (each.name for each in place.iterdir() if each.is_dir())
            begun = (name if name in earlier.made else run_of(name) for name in begun)
            made |= {name: earlier.made.get(name, Made(earlier.command)) for name in begun}
        return Planned(command=command, paper=paper, made=made)

    def _record(self, folder: Path) -> Reproduced:
        papers = [paper.name for paper in self._papers]
        record = Reproduced(command=self._request.command(), scenarios=self._scenarios, papers=papers)
        return (
            record if is_unused(folder) else _continued(read_stored(folder, REPRODUCTION, Reproduced), record)
        )
