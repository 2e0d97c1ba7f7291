"""A live proxy's policy beside the same policy in the simulator, on the same requests and download times."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict
from math import fsum

from cachebed.metrics.figures import Figures as RunFigures
from cachebed.metrics.table import Metric, MetricTable
from cachebed.metrics.values import Arms
from cachebed.report.charts import Bars, bar_panels, heights
from cachebed.report.findings import Finding, by_arm
from cachebed.report.page import Chart, Section
from cachebed.report.study import Runs, StudyReport
from cachebed.report.tables import arm_table
from cachebed.results.reading import ArmRun
from cachebed.simulation import Figures, RequestLog, replay
from cachebed.simulation.in_flight import Arrival, Served, replay_in_flight
from cachebed.simulation.sweep import PAPER_SPLIT
from cachebed.traces.logs import parse_squid
from nodes.client.records import HIT_OUTCOMES, RequestRecord
from nodes.policies import NAMES, create

_SOURCES = ("live", "simulated")
_METHOD = (
    "The simulator is given each arm's requests and the download times that its proxy logged, and "
    "decides hits and evictions itself. As in the proxy, an object is stored when its download ends, and a "
    "request that shares a download under way counts as a hit. Total delay is the time spent waiting for "
    "downloads; normalised delay is that over the number of hits."
)
_INSTANT = (
    "Instant is the model of cachebed simulate, in which downloads do not overlap and each object keeps its "
    "first download time. It differs most for a policy that refuses objects which are asked for in bursts."
)

_TABLE = MetricTable(MODEL=[*_SOURCES, "instant", "infinite_cache"])
_add = _TABLE.add
_add("MODEL.requests", "Requests", "count", "After the warm-up.")
HITS = _add("MODEL.hit_ratio", "Hit ratio", "share", "A request that shares a download is a hit.")
BYTE_HITS = _add("MODEL.byte_hit_ratio", "Byte hit ratio", "share", "The same, of the bytes.")
DELAY = _add("MODEL.total_delay_s", "Total delay", "s", "The time spent waiting for downloads.")
NORMALISED = _add("MODEL.normalised_delay_s", "Normalised delay", "s", "That over the hits.", "duration")
for _each in list(_TABLE.metrics):
    _add(_each.name.replace(".", ".large."), _each.label, _each.unit, "Of objects over 4 KiB.", _each.format)


def _cache_of(run: ArmRun) -> tuple[str, int] | None:
    """The policy and size of the arm's one proxy. None for a user's own: a report never runs it."""
    caches = [service for service in run.plan.services if service.role == "cache"]
    flags = dict(word.partition("=")[::2] for word in caches[0].command) if len(caches) == 1 else {}
    policy, size = flags.get("--policy", "").lower(), flags.get("--disk", "")
    return (policy, int(size)) if policy in NAMES and size.isdecimal() else None


def _waited_s(request: RequestRecord) -> float:
    return 0.0 if request.outcome == "hit" else (request.total_ms - request.late_ms) / 1000


def _logged_downloads(run: ArmRun) -> dict[str, deque[float]]:
    """URL -> the times of its misses in the proxy's log. A client's times would add its own lag to them."""
    times: dict[str, deque[float]] = defaultdict(deque)
    for path in run.whole_logs("*.access.log"):
        with path.open(encoding="utf-8", errors="replace") as lines:
            for line in lines:
                if " TCP_MISS/200 " in line and not isinstance(fields := parse_squid(line), str):
                    times[fields[2]].append(fields[4] or 0.0)
    return times


def _arrivals(run: ArmRun) -> Iterator[Arrival]:
    """Where the live request started no download, the object's last measured time stands in."""
    logged = _logged_downloads(run)
    download_s = {url: times[0] for url, times in logged.items()}
    no_store = {line.url for line in run.origin_log if line.is_no_store}
    for request in run.requests:
        url = request.url
        if request.outcome == "miss":
            download_s[url] = logged[url].popleft() if logged[url] else _waited_s(request)
        yield Arrival(request.scheduled_s, url, request.size, download_s.get(url, 0.0), url not in no_store)


def _instant(arrivals: Sequence[Arrival], warmup: int, model: Callable[[RequestLog], Figures]) -> Figures:
    """The model sees only what may be stored. The rest are misses."""
    storable = [each for each in arrivals if each.storable]
    figures = model(_request_log(storable, sum(each.storable for each in arrivals[:warmup])))
    if len(storable) == len(arrivals):
        return figures
    counted = arrivals[warmup:]
    hit_bytes = round(figures.byte_hit_ratio * sum(each.size for each in counted if each.storable))
    delay_s = (figures.total_delay_s or 0.0) + fsum(each.download_s for each in counted if not each.storable)
    hits = round(figures.hit_ratio * figures.requests)
    return Figures.of(len(counted), hits, sum(each.size for each in counted), hit_bytes, delay_s)


def _request_log(arrivals: Sequence[Arrival], warmup: int) -> RequestLog:
    first: dict[str, Arrival] = {}
    for arrival in arrivals:
        first.setdefault(arrival.url, arrival)
    numbers = {url: number for number, url in enumerate(first)}
    sizes, delays = [each.size for each in first.values()], [each.download_s for each in first.values()]
    return RequestLog([numbers[arrival.url] for arrival in arrivals], sizes, delays, warmup)


def _totals(served: Sequence[Served]) -> RunFigures:
    hits = [each.size for each in served if each.hit]
    all_bytes, delay_s = sum(each.size for each in served), fsum(each.waited_s for each in served)
    return asdict(Figures.of(len(served), len(hits), all_bytes, sum(hits), delay_s))


def _figures(served: Iterable[Served], warmup: int) -> RunFigures:
    counted = list(served)[warmup:]
    return {**_totals(counted), "large": _totals([each for each in counted if each.size > PAPER_SPLIT])}


def _of(metric: Metric, *models: str) -> list[Metric]:
    return [metric.at(model).labelled(f"{metric.label}, {model}") for model in (*_SOURCES, *models)]


class _Policies(StudyReport):
    table, rests_on = _TABLE, tuple(metric.at("live") for metric in (DELAY, HITS, BYTE_HITS))

    def figures(self, run: ArmRun) -> RunFigures:
        warmup = len(run.requests) - len(run.measured_requests)
        live = (Served(each.size, each.outcome in HIT_OUTCOMES, _waited_s(each)) for each in run.requests)
        figures = {"live": _figures(live, warmup)}
        if cache := _cache_of(run):
            arrivals = list(_arrivals(run))
            figures["simulated"] = _figures(replay_in_flight(arrivals, create(*cache)), warmup)
            figures["instant"] = asdict(_instant(arrivals, warmup, lambda log: replay(log, create(*cache))))
            figures["infinite_cache"] = asdict(_instant(arrivals, warmup, RequestLog.infinite_cache))
        return figures

    def findings(self, runs: Runs, arms: Arms) -> list[Finding]:
        subjects = ("time spent waiting for downloads", "hit ratio", "byte hit ratio")
        told = zip(subjects, self.rests_on, strict=True)
        found = [Finding("The {} was {}.", subject, by_arm(arms, metric)) for subject, metric in told]
        gaps = {
            name: abs(gap.mean)
            for name, arm in arms.items()
            if (gap := arm[HITS.at("live")].less(arm[HITS.at("simulated")]))
        }
        if widest := max(gaps, key=gaps.__getitem__, default=None):
            text = "Live and simulated hit ratios differ by {:.3f} at most, in {}."
            found.append(Finding(text, gaps[widest], widest))
        return found

    def chart(self, runs: Runs, arms: Arms) -> Chart:
        arms = dict(sorted(arms.items(), key=lambda item: item[1][DELAY.at("live")].mean or 0))
        panels = [
            Bars(metric.axis_label, {source: heights(arms, metric.at(source)) for source in _SOURCES})
            for metric in (DELAY, HITS)
        ]
        caption = "The policies in order of the time spent waiting for downloads."
        best = ([arm[each.at("infinite_cache")].mean for each in (DELAY, HITS)] for arm in arms.values())
        delay, hits = next((pair for pair in best if None not in pair), (None, None))
        if delay is not None and hits is not None:
            caption += f" An infinite cache would reach {DELAY.show(delay)} and {HITS.show(hits)}."
        return bar_panels(list(arms), panels, caption)

    def sections(self, runs: Runs, arms: Arms) -> list[Section]:
        hits = arm_table(arms, (*_of(HITS, "instant"), *_of(BYTE_HITS)), _INSTANT)
        return [
            Section("Live and simulated", [_METHOD, hits, arm_table(arms, (*_of(DELAY), *_of(NORMALISED)))])
        ]


STUDY = _Policies()
