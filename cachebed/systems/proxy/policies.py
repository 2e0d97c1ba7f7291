"""A live proxy's policy beside the same policy in the simulator, on the same requests and download times."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict
from math import fsum
from typing import Any

from cachebed.report.charts import Bars, bar_panels, heights
from cachebed.report.numbers import Show, by_arm, milliseconds, percent, seconds
from cachebed.report.page import Chart, Section
from cachebed.report.tables import arm_table
from cachebed.results.reading import ArmRun
from cachebed.scenario.study import ArmFigures, Runs, Study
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
    for path in run.logs.glob("*.access.log"):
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


def _totals(served: Sequence[Served]) -> dict[str, Any]:
    hits = [each.size for each in served if each.hit]
    all_bytes, delay_s = sum(each.size for each in served), fsum(each.waited_s for each in served)
    return asdict(Figures.of(len(served), len(hits), all_bytes, sum(hits), delay_s))


def _figures(served: Iterable[Served], warmup: int) -> dict[str, Any]:
    counted = list(served)[warmup:]
    return _totals(counted) | {"large": _totals([each for each in counted if each.size > PAPER_SPLIT])}


def _pair(title: str, name: str, show: Show) -> dict[str, tuple[str, Show]]:
    return {f"{title}, {source}": (f"{source}.{name}", show) for source in _SOURCES}


class _Policies(Study):
    rests_on = ("live.total_delay_s", "live.hit_ratio", "live.byte_hit_ratio")

    def figures(self, run: ArmRun) -> dict[str, Any]:
        warmup = len(run.requests) - len(run.measured_requests)
        live = (Served(each.size, each.outcome in HIT_OUTCOMES, _waited_s(each)) for each in run.requests)
        figures = {"live": _figures(live, warmup)}
        if cache := _cache_of(run):
            arrivals = list(_arrivals(run))
            figures["simulated"] = _figures(replay_in_flight(arrivals, create(*cache)), warmup)
            figures["instant"] = asdict(_instant(arrivals, warmup, lambda log: replay(log, create(*cache))))
            figures["infinite_cache"] = asdict(_instant(arrivals, warmup, RequestLog.infinite_cache))
        return figures

    def findings(self, runs: Runs, figures: ArmFigures) -> list[str]:
        sentences = [
            f"The time spent waiting for downloads was {by_arm(figures, 'live.total_delay_s', seconds)}.",
            f"The hit ratio was {by_arm(figures, 'live.hit_ratio', percent)}.",
            f"The byte hit ratio was {by_arm(figures, 'live.byte_hit_ratio', percent)}.",
        ]
        gaps = {
            name: abs(arm["live"]["hit_ratio"] - arm["simulated"]["hit_ratio"])
            for name, arm in figures.items()
            if "simulated" in arm
        }
        if gaps:
            widest = max(gaps, key=gaps.__getitem__)
            sentences.append(
                f"Live and simulated hit ratios differ by {gaps[widest]:.3f} at most, in {widest}."
            )
        return sentences

    def chart(self, runs: Runs, figures: ArmFigures) -> Chart:
        arms = dict(sorted(figures.items(), key=lambda item: item[1]["live"]["total_delay_s"]))
        panels = [
            Bars(title, {source: heights(arms, f"{source}.{name}", factor) for source in _SOURCES})
            for name, title, factor in (
                ("total_delay_s", "Total delay (s)", 1),
                ("hit_ratio", "Hit ratio (%)", 100),
            )
        ]
        caption = "The policies in order of the time spent waiting for downloads."
        if bound := next((arm["infinite_cache"] for arm in arms.values() if "infinite_cache" in arm), None):
            delay, hits = seconds(bound["total_delay_s"]), percent(bound["hit_ratio"])
            caption += f" An infinite cache would reach {delay} and {hits}."
        return bar_panels(list(arms), panels, caption)

    def sections(self, runs: Runs, figures: ArmFigures) -> list[Section]:
        hits = _pair("Hit ratio", "hit_ratio", percent) | {
            "Hit ratio, instant": ("instant.hit_ratio", percent)
        }
        hits |= _pair("Byte hit ratio", "byte_hit_ratio", percent)
        delays = _pair("Total delay", "total_delay_s", seconds)
        delays |= _pair("Normalised delay", "normalised_delay_s", lambda value: milliseconds(1000 * value))
        tables = arm_table(figures, hits, _INSTANT), arm_table(figures, delays)
        return [Section("Live and simulated", [_METHOD, *tables])]


STUDY = _Policies()
