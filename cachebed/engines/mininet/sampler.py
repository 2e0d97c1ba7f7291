"""Reading link counters, CPU use and node metrics while a run goes on."""

import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache

from cachebed.engines.labs import SAMPLE_EVERY_S, prometheus_series
from cachebed.engines.mininet.cpu_time import StallMeter, Use, machine_time, use_of
from cachebed.engines.mininet.supervisor import Supervisor
from cachebed.results.records import LinkSample, Sample, Usage
from nodes.start_signal import Start
from topologies.delay_line import Carried
from topologies.link import ShapedLink
from topologies.network import Network
from topologies.probes import Pinger
from topologies.rate_schedule import Capacity
from topologies.shape import MIN_RATE

DELAY_LINE = "delay line"
_BUSY, _MOST_QUEUES = 0.7, 4


class Sampler:
    def __init__(
        self,
        network: Network,
        supervisor: Supervisor,
        start: Start,
        probe: tuple[str, str] | None = None,
        map_every_s: float = SAMPLE_EVERY_S,
    ) -> None:
        self._others = _OtherLinks(network, map_every_s)
        self.usage: dict[str, Usage] = defaultdict(Usage)
        self._network, self._supervisor, self._start = network, supervisor, start
        self._pinger = Pinger(network, *probe) if probe else None
        self._capacity = cache(Capacity)
        self._use_by_pid: dict[int, Use] = {}
        self._stalls = StallMeter()
        self._last = (start.elapsed(), *machine_time(), time.process_time())
        self._use_since_last()
        self.usage.clear()  # starting up is not part of the run

    def take(self) -> Sample:
        network = self._network
        watched = {name: network.links[name] for name, link in network.layout.links.items() if link.watched}
        now = self._start.elapsed()
        # All at once: reading a queue starts a process, and the bytes must belong to `now`.
        sent = {name: (link.sent(0), link.sent(1)) for name, link in watched.items()}
        others = self._others.read(now)
        links = {
            name: (
                self._link_sample(link, 0, sent[name][0], now),
                self._link_sample(link, 1, sent[name][1], now),
            )
            for name, link in watched.items()
        }
        answers = self._pinger.answers() if self._pinger else []
        before, self._last = self._last, (now, *machine_time(), time.process_time())
        elapsed, busy, stolen, total, own = (new - old for new, old in zip(self._last, before, strict=True))
        used = self._use_since_last()
        busiest, most = max(used.items(), key=lambda item: item[1].cpu_s, default=("", Use()))
        carried = network.delay_line.carried() if network.delay_line else Carried()
        return Sample(
            at_s=round(now, 4),
            cpu=round(busy / max(total, 1e-3), 3),
            busiest=busiest,
            busiest_cpu=round(most.cpu_s / max(elapsed, 1e-3), 3),
            frames=carried.frames,
            late_frames=carried.late_frames,
            links=links,
            stolen=round(stolen / max(total, 1e-3), 3),
            round_trips=[(round(at - self._start.wall, 4), round(took, 6)) for at, took in answers],
            lab_cpu=round((own + sum(use.cpu_s for use in used.values())) / max(total, 1e-3), 3),
            waited_s=round(sum(use.waited_s for name, use in used.items() if name != DELAY_LINE), 4),
            stalls=self._stalls.count,
            stalled_s=round(self._stalls.stalled_s, 4),
            frame_delay_s=round(carried.delay_s, 3),
            frame_lateness_s=round(carried.lateness_s, 3),
            other_links=others,
        )

    def _link_sample(self, link: ShapedLink, side: int, sent: tuple[int, int], now: float) -> LinkSample:
        shape, before = link.shapes[side], max(0.0, self._last[0])
        rate = shape.rate
        if shape.schedule and now > before:
            capacity = self._capacity(shape.schedule)
            mean = (capacity.bits_by(now) - capacity.bits_by(before)) / (now - before)
            rate = mean if mean >= MIN_RATE else 0.0  # a queue over next to nothing is no true delay
        return LinkSample(*sent, *link.queue(side), rate=rate, lost=link.lost(side))

    def _use_since_last(self) -> dict[str, Use]:
        pids = {service.name: pid for service, pid in self._supervisor.running()}
        if self._network.delay_line:
            pids[DELAY_LINE] = self._network.delay_line.process.pid
        used = {}
        for name, pid in pids.items():
            with suppress(OSError):  # it has just ended
                old, new = self._use_by_pid.get(pid, Use()), use_of(pid)
                used[name] = Use(new.cpu_s - old.cpu_s, new.waited_s - old.waited_s)
                self._use_by_pid[pid] = new
                usage = self.usage[name]
                usage.cpu_s = round(usage.cpu_s + used[name].cpu_s, 2)
                usage.peak_memory = max(usage.peak_memory, new.memory)
        return used


class _OtherLinks:
    """Those with no name. Reading a queue starts a process, so only the busiest few are asked for theirs."""

    def __init__(self, network: Network, every_s: float) -> None:
        links = [network.links[name] for name, link in network.layout.links.items() if not link.watched]
        self._ways = [(link, side) for link in links for side in (0, 1)]
        self._every_s, self._read_s, self._sent = every_s, -every_s, [0] * len(self._ways)

    def read(self, now: float) -> list[tuple[int, int, int, int]] | None:
        """None if it is too soon."""
        if (length_s := now - self._read_s) < self._every_s - SAMPLE_EVERY_S / 2:
            return None
        sent = [link.sent(side)[0] for link, side in self._ways]
        uses = [
            (8 * (sent[n] - self._sent[n]) / length_s / rate, n)
            for n, (link, side) in enumerate(self._ways)
            if (rate := link.shapes[side].rate)
        ]
        waiting = [0] * len(sent)
        for use, n in sorted(uses, reverse=True)[:_MOST_QUEUES]:
            if use >= _BUSY:
                link, side = self._ways[n]
                waiting[n] = link.queue(side).backlog_bytes
        self._read_s, self._sent = now, sent
        return list(zip(sent[::2], sent[1::2], waiting[::2], waiting[1::2], strict=True))


def read_metrics(supervisor: Supervisor) -> dict[str, dict[str, float]]:
    """Every running service's Prometheus series. One that does not answer is left out."""
    services = [service for service, _ in supervisor.running() if service.metrics_url]
    with ThreadPoolExecutor(4) as pool:
        texts = list(pool.map(lambda service: supervisor.get(service, service.metrics_url or ""), services))
    return {
        service.name: prometheus_series(text) for service, text in zip(services, texts, strict=True) if text
    }
