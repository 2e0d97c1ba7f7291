"""A release: many clients fetch the same files, by ranges, at about the same time."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from random import Random

from cachebed.traces.reader import Paths
from cachebed.workloads.load import MAX_DURATION_S, MAX_REQUESTS, Amount, Load
from cachebed.workloads.replay import Replay
from cachebed.workloads.replay.busiest import busiest_ranges
from cachebed.workloads.schedule import Itinerary, Request, Schedule, Source, TrafficClass
from cachebed.workloads.supply import too_many
from cachebed.workloads.users import MAX_USERS
from nodes.client.records import Browser, Manner, User
from nodes.errors import UsageError
from nodes.origin.objects import WebObject
from nodes.units import format_duration, format_size, parse_duration, parse_size, whole_number

SITE = "http://release.test/"
# An installer waits, where a browser would give up or try another route.
_INSTALLER = Browser(timeout=600, patience=600, retries=5, backoff=1, jitter=0.5)
_Range = tuple[WebObject, int, int]


@dataclass(frozen=True)
class Release:
    """A workload in which `count` clients fetch the same `size` bytes, by ranges.

    - `duration`: a download that is under way after this goes on to its end.
    - `at`, `window`: each client starts at a random time within the window, which opens at this time.
    - `in_flight`: each client's requests at once.
    - `files`, `range_size`: how many files, and the mean size of a range. Each is from half to one and a half
      times that.
    - `log`: a path or a `Replay`. Everyone then fetches the ranges of its busiest client, up to the size.
      `--trace FILE` sets this too.
    - `clients`: the hosts, as names or patterns. Several clients may share one.
    - `browser`: how they wait and retry.
    """

    count: int
    size: Amount
    duration: Amount
    _: KW_ONLY
    at: Amount = 0
    window: Amount = 0
    in_flight: int = 4
    files: int = 2
    range_size: Amount = "1MiB"
    log: Paths | Replay | None = None
    clients: str | Sequence[str] = "*"
    browser: Browser = _INSTALLER

    def __post_init__(self) -> None:
        whole_number("the number of clients", self.count, 1, MAX_USERS)
        whole_number("in_flight", self.in_flight, 1, 64)
        whole_number("files", self.files, 1, 100_000)
        if parse_size(self.size) < self.files or not parse_size(self.range_size):
            raise UsageError("a release needs a byte or more for each file, and for each range")
        if (
            not parse_duration(self.at) + parse_duration(self.window)
            < parse_duration(self.duration)
            <= MAX_DURATION_S
        ):
            raise UsageError("a release's duration must reach past at + window, and may be up to a day")

    def describe(self) -> str:
        size, ranges = format_size(parse_size(self.size)), format_size(parse_size(self.range_size))
        what = f"{size} in {self.files:g} files, by ranges of about {ranges}"
        if self.log:
            what = f"up to {size} of the ranges in a {self._replay().describe()}"
        window = (
            f"within {format_duration(window_s)}" if (window_s := parse_duration(self.window)) else "at once"
        )
        who = f"from {parse_duration(self.at):g} s, {self.count:,.0f} clients start {window}"
        return f"{who} to fetch {what}, {self.in_flight:g} at a time"

    def replaying(self, trace: Source) -> "Release":
        assert isinstance(trace, Replay)
        return replace(self, log=trace)

    def schedule(self, seed: int) -> Schedule:
        random, at_s, end_s = (
            Random(f"{seed}/release"),
            parse_duration(self.at),
            parse_duration(self.duration),
        )
        if (
            not self.log
            and self.count * (self.files + parse_size(self.size) / parse_size(self.range_size)) > MAX_REQUESTS
        ):
            raise too_many()
        ranges = self._logged() if self.log else self._made_up(random)
        if self.count * len(ranges) > MAX_REQUESTS:
            raise too_many()
        starts = [at_s + random.random() * parse_duration(self.window) for _ in range(int(self.count))]
        requests: list[Request] = []
        manners, users = dict[int, Manner](), []
        for client, start_s in sorted(enumerate(starts), key=lambda each: each[1]):
            ids = list(range(len(requests), len(requests) + len(ranges)))
            requests += (Request(start_s, client, wanted) for wanted, _, _ in ranges)
            manners |= {
                n: Manner("range", *span)
                for n, (wanted, *span) in zip(ids, ranges, strict=True)
                if wanted.size
            }
            users.append(
                Itinerary(User(round(start_s, 6), [], end_s, connections=int(self.in_flight)), [(ids, 0.0)])
            )
        load, classes = (
            Load.steady(len(requests) / end_s, end_s),
            [TrafficClass("", self.clients, self.browser, at_s)],
        )
        return Schedule(requests, end_s, 0.0, [], load, manners, None, users, classes)

    def _made_up(self, random: Random) -> list[_Range]:
        """Like a real installer's, they do not start on round numbers."""
        size, files, ranges = parse_size(self.size), int(self.files), list[_Range]()
        for number in range(files):
            file, start = WebObject(f"{SITE}part{number + 1}.bin", (size + number) // files), 0
            while start < file.size:
                stop = min(
                    file.size, start + max(1, round(parse_size(self.range_size) * random.uniform(0.5, 1.5)))
                )
                ranges.append((file, start, stop))
                start = stop
        return ranges

    def _replay(self) -> Replay:
        assert self.log
        return self.log if isinstance(self.log, Replay) else Replay(self.log)

    def _logged(self) -> list[_Range]:
        ranges, room = list[_Range](), parse_size(self.size)
        for wanted, start, stop in busiest_ranges(self._replay()):
            if room > 0:
                ranges.append((wanted, start, min(stop, start + room)))
                room -= stop - start
        return ranges
