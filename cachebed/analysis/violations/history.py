"""A run's records, arranged for the rules that judge them."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from operator import attrgetter
from typing import Literal, NamedTuple

from cachebed.analysis.violations.fault_windows import FaultWindows
from cachebed.results.reading import ArmRun
from nodes.client.records import DIRECT, RequestRecord
from nodes.origin.log import OriginLine

ROUNDING_S = 0.001  # all hosts read one clock, but records round it
_AT = attrgetter("at_s")


class Violation(NamedTuple):
    kind: Literal["stale", "expired", "no-store", "private", "spliced", "cut off"]
    request: RequestRecord
    text: str
    earlier: Sequence[RequestRecord | OriginLine] = ()  # with the request, these prove it


class History:
    def __init__(self, run: ArmRun) -> None:
        self._run = run
        self.promise = run.plan.promise
        self.fault_windows = FaultWindows(run)
        self.attempts = run.attempts
        self._by_id = defaultdict(list)
        for each in run.attempts:
            self._by_id[each.id].append(each)

    @cached_property
    def replies(self) -> list[RequestRecord]:
        """Reads that a cache answered with some version, whether or not the body then arrived."""
        return [
            each
            for each in self.attempts
            if each.version is not None
            and each.kind != "write"
            and each.route != DIRECT
            and each.error != "corrupt"
        ]

    @cached_property
    def answers(self) -> dict[str, list[OriginLine]]:
        """By URL and in order: each time an origin sent or confirmed a version."""
        answers = defaultdict(list)
        for line in sorted(self._run.origin_log, key=_AT):
            if line.version is not None and not line.is_write:
                answers[line.url].append(line)
        return dict(answers)

    def answers_until(self, url: str, at_s: float) -> list[OriginLine]:
        lines = self.answers.get(url, [])
        return lines[: bisect_right(lines, at_s, key=_AT)]

    def answers_during(self, request: RequestRecord) -> list[OriginLine]:
        lines = self.answers.get(request.url, [])
        first = bisect_left(lines, request.sent_s - ROUNDING_S, key=_AT)
        return lines[first : bisect_right(lines, request.done_s + ROUNDING_S, key=_AT)]

    def answer_before(self, request: RequestRecord) -> list[OriginLine]:
        """The last one, if any."""
        lines = self.answers.get(request.url, [])
        place = bisect_left(lines, request.sent_s, key=_AT)
        return lines[max(0, place - 1) : place]

    def cause_of(self, line: OriginLine) -> RequestRecord | None:
        return self.attempt_by(line.request_id, line.at_s)

    def attempt_by(self, request_id: int | None, at_s: float) -> RequestRecord | None:
        """The last one of that request that had been sent by then, or else its first."""
        own = [] if request_id is None else self._by_id.get(request_id, [])
        return next((each for each in reversed(own) if each is own[0] or each.sent_s <= at_s), None)
