"""What real users and origins do besides reading whole objects: seeded shares, all off by default.

Habits change how a workload's requests are made and answered, never their times, clients or URLs.
"""

from dataclasses import dataclass
from random import Random
from typing import TypeVar

from msgspec.structs import replace

from cachebed.workloads.load import Amount
from nodes.client.records import Kind, Manner
from nodes.errors import UsageError
from nodes.origin.objects import Privacy, WebObject, site_of
from nodes.units import parse_duration, parse_share

MAX_SLOW_S = 60
_T = TypeVar("_T")
_MEANINGS = {
    "writes": "of requests are writes",
    "reloads": "of requests are reloads",
    "ranges": "of requests are for a range",
    "aborts": "of requests are aborted",
    "slow": "of requests are read over {seconds:g} s",
    "private": "of objects are private",
    "cookies": "of objects set a cookie",
    "ignoring_ranges": "of sites ignore Range",
    "without_validators": "of sites send no validators",
}


@dataclass(frozen=True, kw_only=True)
class Habits:
    """What clients and origins do besides plain reads. Each is a share, and the seed chooses who has which.

    A request has at most one of these:

    - `writes`: a POST to the object's URL, which makes a new version. It counts as a miss.
    - `reloads`: a GET with `Cache-Control: no-cache`.
    - `ranges`: a request for one range. A quarter of them are `bytes=0-`.
    - `aborts`: the client hangs up within the body. That is not a failure.
    - `slow`: the client spreads its reading over `slow_for`, at most 60 s. That adds to its latency and its
      time-out.

    An object has at most one of these. Each request is a user of its own, so any reuse shows.

    - `private`: half are `Cache-Control: private`, and half are asked for with `Authorization`.
    - `cookies`: anyone may have the body, but each reply sets a cookie for the one who fetched it.

    These are shares of sites:

    - `ignoring_ranges`: the origin answers `Range` with the whole object.
    - `without_validators`: the origin sends no `ETag` or `Last-Modified`.

    Habits leave a seed's times, clients and URLs as they are. They change the figures, so compare only runs
    with the same habits.
    """

    writes: Amount = 0
    reloads: Amount = 0
    ranges: Amount = 0
    aborts: Amount = 0
    slow: Amount = 0
    slow_for: Amount = "2s"
    private: Amount = 0
    cookies: Amount = 0
    ignoring_ranges: Amount = 0
    without_validators: Amount = 0

    def __post_init__(self) -> None:
        self.describe()  # reads every value
        if parse_duration(self.slow_for) > MAX_SLOW_S:
            raise UsageError(f"slow_for may be up to {MAX_SLOW_S} s")
        if sum(self._kinds().values()) > 1 + 1e-9:
            raise UsageError("writes, reloads, ranges, aborts and slow add up to more than 100% of requests")
        if sum(self._privacies().values()) > 1 + 1e-9:
            raise UsageError("private and cookies add up to more than 100% of objects")

    def describe(self) -> str:
        """Empty if all are off."""
        seconds = parse_duration(self.slow_for)
        return ", ".join(
            f"{share * 100:g}% {meaning.format(seconds=seconds)}"
            for name, meaning in _MEANINGS.items()
            if (share := parse_share(getattr(self, name)))
        )

    def applied(self, objects: list[WebObject], seed: int) -> tuple[list[WebObject], dict[int, Manner]]:
        """Each request's object as its origin now serves it, and by place each manner that is not plain."""
        if not self.describe():
            return objects, {}
        served = {wanted: self._served(wanted, seed) for wanted in set(objects)}
        random, kinds, manners = Random(f"{seed}/habits"), self._kinds(), {}
        for place, wanted in enumerate(objects):
            kind, first, second = _pick(kinds, random.random()), random.random(), random.random()
            if kind and (wanted.size or kind not in ("range", "abort")):
                manners[place] = self._manner(kind, wanted.size, first, second)
        return [served[wanted] for wanted in objects], manners

    def _kinds(self) -> dict[Kind, float]:
        return {
            "write": parse_share(self.writes),
            "reload": parse_share(self.reloads),
            "range": parse_share(self.ranges),
            "abort": parse_share(self.aborts),
            "slow": parse_share(self.slow),
        }

    def _privacies(self) -> dict[Privacy, float]:
        half = parse_share(self.private) / 2
        return {"private": half, "login": half, "cookie": parse_share(self.cookies)}

    def _served(self, wanted: WebObject, seed: int) -> WebObject:
        site = Random(f"{seed}/habits/{site_of(wanted.url)}")
        return replace(
            wanted,
            writable=parse_share(self.writes) > 0,
            privacy=_pick(self._privacies(), Random(f"{seed}/habits/{wanted.url}").random()) or "",
            ranges=site.random() >= parse_share(self.ignoring_ranges),
            validators=site.random() >= parse_share(self.without_validators),
        )

    def _manner(self, kind: Kind, size: int, first: float, second: float) -> Manner:
        match kind:
            case "slow":
                return Manner(kind, seconds=parse_duration(self.slow_for))
            case "abort":
                return Manner(kind, stop=1 + int(first * size))
            case "range":
                # Half start at the start and half run to the end, so a quarter are a media player's "0-".
                start = int(max(0, 2 * first - 1) * size)
                return Manner(kind, start, min(size, start + 1 + int(2 * second * (size - start))))
        return Manner(kind)


def _pick(shares: dict[_T, float], draw: float) -> _T | None:
    for choice, share in shares.items():
        if (draw := draw - share) < 0:
            return choice
    return None
