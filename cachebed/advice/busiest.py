"""Finding a log's busiest stretch, grouping it into pages, and working out what caches hold by then."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np

from cachebed.advice.choices import Network
from cachebed.advice.lines import TUNNEL, Lines
from cachebed.advice.stretch import DOWNLOADS, PAGES, File, Part, Stretch, Visit, Warm
from cachebed.simulation.sweep import misses_in
from cachebed.traces.batch import Array
from cachebed.traces.slices import SLICE
from cachebed.workloads.arrivals import Flow

LARGE = 2**20  # a larger request is a download
PAGE_S = 2.0
TUNNEL_HEAD = 32 * 1024
_MOST_EFFORT = {300.0: 1, 120.0: 1, 60.0: 1, 30.0: 5, 10.0: inf}  # by length
_SHORTEST_S = 5.0
_RUN_REQUESTS, _RUN_BYTES = 2500, 60e6  # either takes a few seconds of CPU time
_EARLY, _EARLY_WEIGHT = 0.25, 2 / 3
_MOST_TRIED = 200_000
_LEAST_WARMING_BPS = 100e6
_GOLDEN = 0.6180339887


@dataclass(frozen=True, eq=False)
class Busiest:
    lines: Lines
    network: Network
    begins: float  # on the log's clock
    seconds: float

    @property
    def largest(self) -> int:
        return _largest(self.network, self.seconds)

    @cached_property
    def places(self) -> range:
        """Of the rows that begin in it."""
        return range(*np.searchsorted(self.lines.rows["time"], [self.begins, self.begins + self.seconds]))

    @cached_property
    def requests(self) -> Array:
        rows = self.lines.rows[self.places.start : self.places.stop]
        return np.asarray(rows[rows["file"] != TUNNEL])

    @cached_property
    def tunnels(self) -> list[Flow]:
        """Each with the bytes of its time within the stretch."""
        rows = self.lines.rows[: self.places.stop]
        rows, flows = rows[(rows["file"] == TUNNEL) & (rows["time"] + rows["open_s"] >= self.begins)], []
        for time, open_s, client, _, _, _, size in rows.tolist():
            start, stop = max(time - self.begins, 0.0), min(time + open_s - self.begins, self.seconds)
            within = round(size * (stop - start) / open_s) if open_s else min(size, self.largest)
            flows.append(Flow(start, client, stop - start, max(1, within)))
        return flows

    @property
    def bytes(self) -> int:
        cut = np.minimum(self.requests["size"], self.largest)
        return int(cut.sum()) + sum(each.size for each in self.tunnels)

    @property
    def effort(self) -> float:
        """1 for a run that takes a few seconds."""
        return (len(self.requests) + 2 * len(self.tunnels)) / _RUN_REQUESTS + self.bytes / _RUN_BYTES

    def stretch(self, scale: float, caches: Mapping[str, tuple[str, int]]) -> Stretch:
        files, numbers, visits = self._visits
        warm = {
            name: Warm(size, self._held(policy, size, scale, numbers))
            for name, (policy, size) in caches.items()
        }
        return Stretch(
            seconds=self.seconds,
            scale=scale,
            files=files,
            visits=visits,
            tunnels=[
                each._replace(size=each.size - TUNNEL_HEAD)
                for each in self.tunnels
                if each.size > TUNNEL_HEAD
            ],
            caches=warm,
            warming_rate=max(_LEAST_WARMING_BPS, self.network.uplink_bps),
            settling_s=3 + 40 * self.network.delay_s,
            busiest_s=round(self._busiest_s(files, visits), 3),
        )

    @cached_property
    def _visits(self) -> tuple[list[File], dict[int, int], list[Visit]]:
        """With the files, and their numbers by the log's."""
        files, numbers, visits, lines = list[File](), dict[int, int](), list[Visit](), self.lines
        sites, present = dict[int, int](), dict[tuple[int, str], Visit]()
        for time, _, client, site, file, start, size in self.requests.tolist():
            is_sliced, cut = file >= 0 and lines.is_sliced[file], min(size, self.largest)
            if file < 0 or file not in numbers:
                numbers[file], site = len(files), sites.setdefault(site, len(sites) + 1)
                if is_sliced:
                    files.append(File(site, int(lines.file_sizes[file]), 0, bool(lines.is_shared[file])))
                else:
                    room = size * (cut < size) if file >= 0 else None
                    files.append(File(site, cut, room, file >= 0 and bool(lines.is_shared[file])))
            kind, at_s = DOWNLOADS if is_sliced or size > LARGE else PAGES, time - self.begins
            if (client, kind) not in present or at_s > present[client, kind].at_s + PAGE_S:
                visits.append(Visit(at_s, client, kind, []))
                present[client, kind] = visits[-1]
            span = (max(start, 0), max(start, 0) + cut) if is_sliced else None
            present[client, kind].parts.append(Part(numbers[file], span))
        for number, (at_s, client, seconds, size) in enumerate(self.tunnels):
            # Those that were open already must not all ask at the start.
            visits.append(Visit(at_s or number * _GOLDEN % 1 * seconds, client, PAGES, [Part(len(files))]))
            files.append(File(0, min(size, TUNNEL_HEAD), None, False))
        return files, numbers, visits

    def _held(self, policy: str, size: int, scale: float, numbers: Mapping[int, int]) -> list[Part]:
        """Whatever hits at its first use in the stretch. Nothing else in the cache can matter to LRU."""
        lines, slices = self.lines, self.lines.slices
        requests = np.searchsorted(lines.cacheable, [self.places.start, self.places.stop])
        first, stop = np.searchsorted(slices.requests, requests)
        is_own = np.zeros(len(slices.sizes), bool)
        is_own[slices.order] = ~lines.is_shared[lines.rows["file"][lines.cacheable][slices.requests]]
        sizes = np.where(is_own, slices.sizes * scale, slices.sizes)  # each added person has a copy
        missed = misses_in(slices.order[:stop], sizes, policy, size)
        uses = first + np.unique(slices.order[first:stop], return_index=True)[1]
        last_use = np.zeros(len(sizes), np.int64)
        np.maximum.at(last_use, slices.order[:first], np.arange(first))
        parts = []
        for use in sorted(uses[~missed[uses]], key=lambda use: last_use[slices.order[use]]):
            row = lines.rows[lines.cacheable[request := slices.requests[use]]]
            asked_from = max(int(row["start"]), 0)
            start = (asked_from // SLICE + int(use - np.searchsorted(slices.requests, request))) * SLICE
            span = start, start + int(slices.sizes[slices.order[use]])
            if start < asked_from + self.largest:
                parts.append(Part(numbers[int(row["file"])], span if lines.is_sliced[row["file"]] else None))
        return parts

    def _busiest_s(self, files: list[File], visits: list[Visit]) -> float:
        """The start of the busiest tenth that leaves a quarter to watch."""
        spans = ([each.span or (0, files[each.file].size) for each in visit.parts] for visit in visits)
        weights = [self.network.fetch_s(len(own), sum(stop - start for start, stop in own)) for own in spans]
        tenths = np.histogram([each.at_s for each in visits], 10, (0, self.seconds), weights=weights)[0]
        return float(tenths[:8].argmax() * self.seconds / 10)


def find_busiest(lines: Lines, network: Network, scale: float, seconds: float | None = None) -> Busiest:
    """Unless `seconds` is given, the longest that is quick to run."""
    times = lines.rows["time"]
    half_s = max(_SHORTEST_S, float(np.ceil((times + lines.rows["open_s"]).max() - times[0])) // 2)
    for most_s, effort in _MOST_EFFORT.items():
        length_s = seconds or min(most_s, half_s)
        found = Busiest(lines, network, _begins(lines, network, length_s), length_s)
        if seconds or found.effort * scale <= effort:
            break
    return found


def _largest(network: Network, seconds: float) -> int:
    """What the uplink carries in the stretch. More would make the run last as long as that one request."""
    return max(2 * LARGE, int(network.uplink_bps / 8 * seconds))


def _begins(lines: Lines, network: Network, seconds: float) -> float:
    rows = lines.rows
    times, is_paced = np.ascontiguousarray(rows["time"]), (rows["file"] == TUNNEL) & (rows["open_s"] > 0)
    sizes = np.minimum(rows["size"], _largest(network, seconds)) * ~is_paced
    asked_s = np.concatenate([[0], np.cumsum(network.fetch_s(1, 0) + network.fetch_s(0, 1) * sizes)])
    starts = times[:: 1 + len(times) // _MOST_TRIED]
    busy_s = asked_s[np.searchsorted(times, starts + seconds)] - asked_s[np.searchsorted(times, starts)]
    if len(tunnels := rows[is_paced]):
        edges = np.concatenate([tunnels["time"], tunnels["time"] + tunnels["open_s"]])
        order, rates = np.argsort(edges), tunnels["size"] / tunnels["open_s"].astype(float)
        flowing, edges = np.cumsum(np.concatenate([rates, -rates])[order]), edges[order]
        carried = np.concatenate([[0], np.cumsum(flowing[:-1] * np.diff(edges))])
        before, after = np.interp(starts, edges, carried), np.interp(starts + seconds, edges, carried)
        busy_s += network.fetch_s(0, 1) * (after - before)
    busy_s[: int(_EARLY * len(starts))] *= _EARLY_WEIGHT  # the log says little of what a cache held then
    return float(starts[busy_s.argmax()])
