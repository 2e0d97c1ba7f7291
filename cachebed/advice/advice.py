"""All that `advise` finds, as `advice.json` holds it, and the steps that find it."""

import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from math import ceil, isfinite, log2
from statistics import fmean

import msgspec

from cachebed.advice.busiest import Busiest, find_busiest
from cachebed.advice.choices import CHOICES, TODAY, Network, Offers, scenario_text
from cachebed.advice.lines import Lines
from cachebed.advice.ranking import (
    DOWNLOAD,
    FAILED,
    NOTICED,
    PAGE,
    UPLINK,
    Ranking,
    gain,
    judged_figures,
    rank,
)
from cachebed.advice.savings import Savings, savings_of
from cachebed.advice.stretch import DOWNLOADS, FORMAT, PAGES
from cachebed.advice.trials import SCENARIO, Measured, Trials
from cachebed.metrics.intervals import Interval, interval
from cachebed.results.folder import write_whole
from nodes.errors import UsageError
from nodes.units import format_size

ARMS = (TODAY, *CHOICES)
GROWTHS = (2, 4, 8)
COPES_FAILED, COPES_PAGE_MS, COPES_DOWNLOAD = 0.01, 3000.0, 2.0  # the last in times today's
_IN_A_REPORT = {
    FAILED: ("the failures", "errors"),
    PAGE: ("the p95 of page time", f"classes.{PAGES}.page_ms.p95"),
    DOWNLOAD: ("the p95 of download time", f"classes.{DOWNLOADS}.page_ms.p95"),
}
_FAR_APART = 0.1  # in hit ratio
_USUAL_CLIENTS = 20  # of a log that names none
_MOST_EFFORT, _MOST_EFFORT_TO_GROW = 100.0, 5.0


@dataclass(frozen=True)
class Question:
    network: Network
    clients: int | None = None
    bigger_disk: int | None = None
    faster_link_bps: float | None = None
    peer_disk: int | None = None
    costs: Mapping[str, float] = field(default_factory=dict)
    stretch_s: float | None = None
    seeds: int = 5
    choices_only: bool = False
    logged_hit_ratio: float | None = None


class Figure(msgspec.Struct, frozen=True):
    mean: float
    interval: Interval | None
    seeds: list[float]
    change: float  # against today, as a share of today's
    change_interval: Interval | None


class Choice(msgspec.Struct):
    what: str
    cost: float | None
    figures: dict[str, Figure]
    uplink_use: float
    hit_ratio: float
    cache_dies: Measured | None = None
    growth: dict[int, Measured] = {}
    bears: int | None = None  # times as many people; 0 if it does not cope now
    may_bear_more: bool = False


class Scope(msgspec.Struct, frozen=True):
    """What was run."""

    begins: float  # on the log's clock
    seconds: float
    after_s: float  # the log's start
    busiest_s: float
    bytes: int
    logged_clients: int | None
    scale: float
    pages: int
    downloads: int
    seeds: int


class Advice(msgspec.Struct, kw_only=True):
    format: int = FORMAT
    recommended: str
    sentences: list[str] = []
    ranking: Ranking
    network: Network
    offers: Offers
    savings: Savings
    stretch: Scope
    choices: dict[str, Choice]
    confirm: str  # on Mininet
    notes: list[str]
    problems: list[str]  # why runs are not valid


def advise(lines: Lines, question: Question, trials: Trials) -> Advice:
    network, logged = question.network, lines.clients
    clients = question.clients or logged or _USUAL_CLIENTS
    if logged and clients < logged:
        lines = lines.of_fewer(clients)
    scale = clients / (lines.clients or clients)
    busiest = find_busiest(lines, network, scale, question.stretch_s)
    if busiest.effort * scale > _MOST_EFFORT:
        raise UsageError(
            f"the busiest {busiest.seconds:g} s have {len(busiest.requests) * scale:,.0f} requests for "
            f"{format_size(busiest.bytes * scale)}, which would take hours to run; "
            "give a shorter --stretch, or fewer --clients and a slower --uplink to match"
        )
    savings = savings_of(lines, network.disk, network.fetch_s, partial(trials.between_runs, "simulating"))
    offers = _offers(question, savings, clients)
    write_whole(trials.folder / SCENARIO, scenario_text(network, offers).encode())

    def write_stretch(growth: int) -> float:
        trials.between_runs("working out what the caches hold")
        stretch = busiest.stretch(scale * growth, offers.caches(network, growth))
        write_whole(trials.folder / f"stretch-{growth}.json", msgspec.json.encode(stretch))
        return stretch.busiest_s

    busiest_s = write_stretch(1)
    runs = trials.run("choices", ARMS, seeds=question.seeds)
    figures, first = {arm: _by_figure(own) for arm, own in runs.items()}, runs[TODAY][0]
    judged = judged_figures(first.pages, first.downloads)
    ranking = rank(figures, judged, question.costs)
    choices = {
        arm: Choice(
            what,
            question.costs.get(arm),
            {name: _figure(name, own, figures[TODAY][name]) for name, own in figures[arm].items()},
            fmean(each.uplink_use for each in runs[arm]),
            fmean(each.hit_ratio for each in runs[arm]),
        )
        for arm, what in offers.describe(network).items()
    }
    if not question.choices_only:
        for arm, (run,) in trials.run("cache-dies", ARMS, ["cache=dies"], from_s=busiest_s).items():
            choices[arm].cache_dies = run
        growths = [
            each for each in GROWTHS if each == 2 or busiest.effort * scale * each <= _MOST_EFFORT_TO_GROW
        ]
        _grow(choices, judged, growths, write_stretch, trials)
    top = ranking.order[:2]
    helping = [(arm, *_IN_A_REPORT[ranking.decided_by or PAGE]) for arm in top]
    write_whole(trials.folder / SCENARIO, scenario_text(network, offers, helping).encode())
    confirmed = (word for arm in (TODAY, *top) if top for word in ("--arm", arm))
    after_s = busiest.begins - float(lines.rows["time"][0])
    return Advice(
        recommended=ranking.recommended,
        ranking=ranking,
        network=network,
        offers=offers,
        savings=savings,
        stretch=Scope(
            *(busiest.begins, busiest.seconds, after_s, busiest_s, round(busiest.bytes * scale)),
            *(logged, clients / (logged or clients), first.pages, first.downloads, question.seeds),
        ),
        choices=choices,
        confirm=shlex.join(["cachebed", "run", str(trials.folder / SCENARIO), *confirmed, "--repeat", "3"]),
        notes=[*_on_hits(question, savings), *_notes(busiest, savings, clients, judged, first)],
        problems=trials.problems,
    )


def _offers(question: Question, savings: Savings, clients: int) -> Offers:
    disk = question.network.disk
    return Offers(
        question.bigger_disk or disk << max(2, ceil(log2((savings.knee or disk) / disk))),
        question.faster_link_bps or 2 * question.network.uplink_bps,
        savings.policy,
        clients,
        question.peer_disk or disk // 5,  # as in the client-cluster's paper
    )


def _by_figure(runs: list[Measured]) -> dict[str, list[float]]:
    values = {name: [getattr(run, name) for run in runs] for name in (PAGE, DOWNLOAD, FAILED, UPLINK)}
    return {name: own for name, own in values.items() if None not in own}


def _figure(name: str, seeds: list[float], today: list[float]) -> Figure:
    mean, low, high = gain(today, seeds, NOTICED[name] if name == FAILED else 1)
    return Figure(
        fmean(seeds), interval(seeds), seeds, 0 - mean, Interval(-high, -low) if isfinite(low) else None
    )


def _grow(
    choices: dict[str, Choice],
    judged: list[str],
    growths: list[int],
    write: Callable[[int], object],
    trials: Trials,
) -> None:
    """A choice is tried with more people for as long as it copes."""
    limits = {FAILED: COPES_FAILED, PAGE: COPES_PAGE_MS}
    if DOWNLOAD in judged:
        limits[DOWNLOAD] = COPES_DOWNLOAD * max(choices[TODAY].figures[DOWNLOAD].mean, COPES_PAGE_MS)
    for each in choices.values():
        each.may_bear_more = all(each.figures[name].mean <= limits[name] for name in judged)
        each.bears = int(each.may_bear_more)
    for growth in growths:
        if coping := [arm for arm, each in choices.items() if each.may_bear_more]:
            write(growth)
            for arm, (run,) in trials.run(f"growth-{growth}", coping, [f"growth={growth}"]).items():
                each = choices[arm]
                each.growth[growth] = run
                each.may_bear_more = all(getattr(run, name) <= limits[name] for name in judged)
                each.bears = growth if each.may_bear_more else each.bears


def _on_hits(question: Question, savings: Savings) -> list[str]:
    logged = question.logged_hit_ratio
    simulated = next((each.hit_ratio for each in savings.curve if each.size == question.network.disk), 0)
    if logged is None or abs(logged - simulated) < _FAR_APART:
        return []
    why = "much may not be stored or soon expires, and a cache would gain less than is shown here"
    return [
        f"the log's own cache hit {logged:.0%} of the requests, and one of --disk would hit {simulated:.0%}. "
        f"Either --disk is not its size, or {why if logged < simulated else 'it was warm when the log began'}"
    ]


def _notes(busiest: Busiest, savings: Savings, clients: int, judged: list[str], run: Measured) -> list[str]:
    lines, cut = busiest.lines, int((busiest.requests["size"] > busiest.largest).sum())
    notes = {
        f"the log names no clients, so each request is a page, and they are taken to come from {clients:,} "
        "computers; --clients gives another number": lines.clients is None,
        "the log has only one client, so any that are added ask for the very same objects": lines.clients
        == 1,
        f"requests that were cut to {format_size(busiest.largest)}, to keep the runs short: {cut:,}": cut,
        "the busiest stretch is at the log's start, so the caches begin almost empty; "
        "a longer log would be fairer to them": busiest.places.start < len(busiest.places) / 2,
        f"the curve and the choice of policy come from a sample of {savings.sample:.0%} of the objects": (
            savings.sample < 1
        ),
        f"downloads in the stretch: {run.downloads}. That is too few for their time to decide anything": (
            run.downloads and DOWNLOAD not in judged
        ),
        f"pages in the stretch: {run.pages}. That is too few for their time to decide anything": (
            run.pages and PAGE not in judged
        ),
    }
    return [text for text, holds in notes.items() if holds]
