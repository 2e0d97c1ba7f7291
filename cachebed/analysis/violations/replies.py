"""What every shared cache owes, whatever else it promises."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate

from cachebed.analysis.violations.history import ROUNDING_S, History, Violation
from nodes.client.records import DIRECT, RequestRecord
from nodes.origin.log import OriginLine

AGE_ROUNDING_S = 2.0  # Date and Age each count whole seconds


def leaked(history: History) -> Iterator[Violation]:
    for request in history.attempts:
        if request.made_for is not None and request.made_for != request.id:
            text = (
                f"request {request.id} got a private reply or a cookie from {request.url} "
                f"that was meant for the user of request {request.made_for}"
            )
            owner = history.attempt_by(request.made_for, request.done_s)
            yield Violation("private", request, text, [owner] if owner else [])


class _Copies:
    """The origin's answers with one version of one URL. Each may have begun a copy's life anew."""

    def __init__(self, history: History, lines: list[OriginLine]) -> None:
        self._times = [line.at_s for line in lines]
        self._youngest = list(
            accumulate(((_arrival_s(history, line), n) for n, line in enumerate(lines)), max)
        )
        self._lines = lines

    def youngest(self, at_s: float) -> tuple[float, OriginLine] | None:
        if not (count := bisect_right(self._times, at_s + ROUNDING_S)):
            return None
        arrival_s, place = self._youngest[count - 1]
        return arrival_s, self._lines[place]


def _arrival_s(history: History, line: OriginLine) -> float:
    """Some caches count a lifetime from when the head reaches them, which is before their client has it."""
    if (cause := history.cause_of(line)) is None:
        return line.at_s
    return max(line.at_s, cause.scheduled_s + (cause.first_byte_ms or cause.total_ms) / 1000)


def expired(history: History) -> Iterator[Violation]:
    """Also replies that had no lifetime at all."""
    by_version = defaultdict(list)
    for lines in history.answers.values():
        for line in lines:
            by_version[line.url, line.version].append(line)
    copies = {key: _Copies(history, lines) for key, lines in by_version.items()}
    for read in history.replies:
        key = read.url, read.version
        if key not in copies or not (youngest := copies[key].youngest(read.done_s)):
            continue
        arrival_s, line = youngest
        if line.lifetime_s is None:
            if not history.answers_during(read):
                text = f"request {read.id} got {read.url}, which is no-store, but no origin was asked"
                yield Violation("no-store", read, text, history.answer_before(read))
        elif read.sent_s - arrival_s > line.lifetime_s + AGE_ROUNDING_S:
            if history.fault_windows.overlap(read):
                continue
            text = (
                f"request {read.id} got {read.url}, which lives {line.lifetime_s} s, "
                f"{read.sent_s - line.at_s:.1f} s after an origin last vouched for that version"
            )
            yield Violation("expired", read, text, [line])


def spliced(history: History) -> Iterator[Violation]:
    """The client has checked each byte against the version that the head named."""
    for request in history.attempts:
        if request.error != "corrupt" or request.route == DIRECT or request.version is None:
            continue
        lines = history.answers_until(request.url, request.done_s)
        if others := [line for line in lines if line.version != request.version]:
            text = (
                f"request {request.id} got the head of version {request.version} of {request.url} and bytes "
                f"that are not of it, after an origin had sent version {others[-1].version}"
            )
            own = [line for line in lines if line.version == request.version]
            yield Violation("spliced", request, text, [*own[-1:], others[-1]])


def cut_off(history: History) -> Iterator[Violation]:
    for request in history.attempts:
        if request.cut_off_s is None or request.cut_off_by == DIRECT:
            continue
        if not _may_cut_off(history, request, request.cut_off_s):
            text = (
                f"the body of {request.url} for request {request.id} broke off "
                f"at {request.cut_off_s:.3f} s, with no fault to explain it"
            )
            yield Violation("cut off", request, text)


def _may_cut_off(history: History, request: RequestRecord, cut_s: float) -> bool:
    fault_windows = history.fault_windows
    lines = history.answers_until(request.url, cut_s)
    if fault_windows.may_cut_off(request.sent_s, cut_s) or _changed_between_slices(request, lines):
        return True
    if not history.promise.split_bodies:
        return False
    if fault_windows.had_a_full_disk(request.sent_s, cut_s):
        return True
    # A part that was lost, however long ago, can be had again only if it can be shown not to have changed.
    return fault_windows.lost_a_cache(cut_s) and any(
        line.version != lines[0].version or not line.validators for line in lines
    )


def _changed_between_slices(request: RequestRecord, lines: list[OriginLine]) -> bool:
    """A cache that asks for the next slice and gets another version can only break off."""
    # After a retry, the record has the version of the last reply, and not of the one that broke.
    begun = {line.version for line in lines} if request.retries else {request.version}
    return any(
        line.status == 206 and line.at_s >= request.sent_s and begun - {line.version} for line in lines
    )
