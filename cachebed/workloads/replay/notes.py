"""A replay in sentences, for the terminal and the report."""

from collections.abc import Iterator

from cachebed.traces.rules import CONNECT
from cachebed.workloads.account import Account
from cachebed.workloads.replay.part import Clock, Part
from cachebed.workloads.replay.spans import format_span
from nodes.units import format_size

_UNMASKED = "The result holds the log's host names, paths and queries. To share one, run with --trace-mask."
_MASKED = "The log's URLs are masked in this result. Its sizes, order and times are not."


def notes_on(account: Account, part: Part, clock: Clock, cut: bool) -> list[str]:
    """All that a result may store."""
    log = part.log
    readers = log.notes_on_counts if account.masked else log.notes
    notes = [*([_cut(clock)] if cut else []), *_on_the_part(account, clock.duration_s)]
    notes += (*_on_the_options(account, part), *_in_vain(account, part), *map(_sentence, readers))
    if log.logged_hit_ratio is not None:
        notes.append(f"The log's own hit ratio is {log.logged_hit_ratio:.1%}.")
    if log.unread:
        why = "" if account.masked else f": {log.unread}"
        notes.append(f"Only the log's start was read, and stands for the whole here{why}.")
    if account.masked and any(note not in readers for note in log.notes):
        notes.append("Further notes on reading the log may quote it, so only the terminal showed them.")
    return [*notes, _MASKED if account.masked else _UNMASKED]


def warnings_on(account: Account, part: Part, clock: Clock, cut: bool) -> list[str]:
    """What the user may want to act on before the run."""
    warnings = [*map(_sentence, part.log.notes), *_in_vain(account, part)]
    if CONNECT in part.log.skipped and not part.log.wanted.tunnels:
        warnings.append("The log's tunnels are left out. --trace-tunnels adds them as load on the links.")
    return warnings + [_cut(clock)] * cut + [_UNMASKED] * (not account.masked)


def _cut(clock: Clock) -> str:
    return (
        f"The trace was cut to the scenario's {format_span(clock.duration_s)}. To replay more, raise "
        "--trace-speed, or give --trace-window an end: such a window is replayed whole."
    )


def _in_vain(account: Account, part: Part) -> Iterator[str]:
    if part.log.wanted.uncacheable and not account.replayed.uncacheable:
        yield "The part replayed has no uncacheable request."
    if part.log.wanted.tunnels and not account.tunnels:
        yield "The part replayed has no tunnel with a time and a size."


def _sentence(note: str) -> str:
    return f"{note[0].upper()}{note[1:]}."


def _on_the_part(account: Account, duration_s: float) -> Iterator[str]:
    whole, own = account.whole, account.replayed
    if own.requests < whole.requests:
        yield (
            f"The run replays {own.requests:,} of the log's {whole.requests:,} usable requests, with "
            f"{own.bytes / (whole.bytes or 1):.1%} of their bytes. An infinite cache would hit "
            f"{own.infinite_hit_ratio:.1%} of these and {whole.infinite_hit_ratio:.1%} of all; by bytes, "
            f"{own.infinite_byte_hit_ratio:.1%} and {whole.infinite_byte_hit_ratio:.1%}."
        )
    if account.speed:
        span = format_span(duration_s * account.speed)
        yield f"At speed {account.speed:g}, {span} of the log take {format_span(duration_s)}."
    elif own.span_s:
        yield (
            f"The scenario's load sets the times: {format_span(own.span_s)} of the log take "
            f"{format_span(duration_s)}. --trace-speed keeps the log's own."
        )


def _on_the_options(account: Account, part: Part) -> Iterator[str]:
    if part.whole_seconds:
        yield "The log counts whole seconds, so the requests of each are spread evenly over it."
    if checks := account.sample_checks:
        scaled_too = " or a link" if account.speed else ""
        worst = [max(abs(each.sample[n] - each.window[n]) for each in checks) * 100 for n in (0, 1)]
        yield (
            f"In a sample of {account.sample * 100:g}%, a cache{scaled_too} stands for one "
            f"{1 / account.sample:.3g} times as large. Simulated with LRU at three sizes, this sample moves "
            f"the hit ratio by up to {worst[0]:.1f} points, and the byte hit ratio by up to {worst[1]:.1f}."
        )
    if (part.log.start[part.lines] >= 0).any():
        yield "The log's ranges are sent as ranges. An infinite cache is taken to keep them in slices."
    if count := account.replayed.uncacheable:
        yield f"Uncacheable requests, which count as misses: {count:,} of {account.replayed.requests:,}."
    if account.tunnels:
        yield (
            f"Tunnels beside the requests: {account.tunnels:,}, with {format_size(account.tunnel_bytes)}. "
            "They load the links, and count in no hit ratio, latency or goodput."
        )
