"""report.html for advice."""

from datetime import UTC, datetime

import numpy as np

from cachebed.advice.advice import Advice
from cachebed.advice.busiest import LARGE, PAGE_S, TUNNEL_HEAD
from cachebed.advice.choices import TODAY
from cachebed.advice.ranking import DOWNLOAD, FAILED, PAGE, UPLINK
from cachebed.advice.savings import KNEE
from cachebed.advice.wording import (
    COLUMNS,
    choices_table,
    cost_table,
    duration,
    fullness,
    in_order,
    stress_table,
)
from cachebed.metrics.formats import percent
from cachebed.report.charts import Line, add_legend, colour_of, draw_lines, new_figure, to_chart
from cachebed.report.page import Block, Bullets, Chart, Code, Mark, Page, Section
from cachebed.workloads.replay.spans import format_span
from nodes.units import format_duration, format_rate, format_size

_GREY, _PALE = "#4d5766", "#b8c0cc"
_DATES = (1e8, 1e11)  # a log's clock between these counts from 1970


def advice_page(advice: Advice, source: str, command: str, model: str | None = None) -> Page:
    network, scope = advice.network, advice.stretch
    invalid = [Mark("Some runs are not valid.", "bad", advice.problems)] if advice.problems else []
    (first, *others), tone = advice.sentences, "good" if advice.recommended in advice.choices else "unsure"
    sections = [
        Section("Advice", [*invalid, Mark(first, tone), *others, _choices_chart(advice)]),
        Section(
            "The choices",
            [_on_the_stretch(advice), *filter(None, [choices_table(advice), cost_table(advice)])],
        ),
        Section("Growth, and a dead cache", _stress(advice)),
        Section("What a cache could save", _savings(advice)),
        Section("What this assumes", [Bullets(_assumptions(advice, model))]),
        Section(
            "Check it",
            ["To confirm it on Mininet, in real time:", Code(advice.confirm), "Made by:", Code(command)],
        ),
    ]
    subtitle = (
        f"{advice.offers.clients:,} computers behind {format_rate(network.uplink_bps)}, with a cache of "
        f"{format_size(network.disk)}. The busiest {format_span(scope.seconds)} ran through real caches, "
        "on a simulated network."
    )
    return Page(f"Advice on {source}", subtitle, sections)


def _choices_chart(advice: Advice) -> Chart:
    choices = in_order(advice)
    names = [name for name in (PAGE, DOWNLOAD, UPLINK) if name in choices[TODAY].figures]
    names[:0] = [FAILED] * any(each.figures[FAILED].mean for each in choices.values())
    figure = new_figure(2.8)
    colours = [
        _GREY if arm == TODAY else colour_of(0) if arm == advice.recommended else _PALE for arm in choices
    ]
    for axes, name in zip(figure.subplots(1, len(names), sharey=True), names, strict=True):
        own, (title, show) = [each.figures[name] for each in choices.values()], COLUMNS[name]
        means = np.array([each.mean for each in own])
        reaches = np.array([each.interval.reach if each.interval else 0 for each in own])
        spread = [np.minimum(reaches, means), reaches]
        bars = axes.barh(list(choices), means, 0.7, xerr=spread, color=colours, error_kw={"linewidth": 1})
        axes.bar_label(bars, list(map(show, means)), padding=4)
        axes.set(xticks=[], xlim=(0, 1.45 * (means + reaches).max() or 1), ylim=(len(own) - 0.5, -0.5))
        axes.set_title(title, loc="left")
        axes.spines["bottom"].set_visible(False)
        axes.grid(False)
    return to_chart(
        figure, "Shorter is better. p95 is the time within which 19 in 20 were done. Lines are 95% intervals."
    )


def _on_the_stretch(advice: Advice) -> str:
    scope, today = advice.stretch, advice.choices[TODAY]
    when = f"{format_span(scope.after_s)} into the traffic"
    if _DATES[0] < scope.begins < _DATES[1]:
        when += f", on {datetime.fromtimestamp(scope.begins, UTC):%Y-%m-%d at %H:%M:%S} UTC"
    counts = {"page": scope.pages, "download": scope.downloads}
    what = " and ".join(f"{count:,} {noun}{'s' * (count > 1)}" for noun, count in counts.items() if count)
    return (
        f"The busiest stretch begins {when}. It has {what}, with {format_size(scope.bytes)} in all. Today "
        f"the cache answers {today.hit_ratio:.0%} of its requests, and the uplink is "
        f"{fullness(today.uplink_use)}."
    )


def _stress(advice: Advice) -> list[Block]:
    if not (table := stress_table(advice)) or not (dead := advice.choices[TODAY].cache_dies):
        return []
    text = (
        f"The proxy is killed {advice.stretch.busiest_s:g} s into the stretch, and stays dead. Browsers then "
        f"fetch for themselves, and today's uplink is {fullness(dead.uplink_use)}"
    )
    if dead.page_p95_ms is not None:
        text += f", with 19 in 20 pages loaded within {duration(dead.page_p95_ms)}"
    return [f"{text}. A browser that may use only the proxy would get nothing at all.", table]


def _savings(advice: Advice) -> list[Block]:
    savings, disk = advice.savings, advice.network.disk
    text = (
        f"All {savings.requests:,} requests asked for {format_size(savings.bytes)}. "
        f"No cache could save more than {percent(savings.shares.repeated)} of that."
    )
    if not savings.knee:
        return [text, _shares_chart(advice)]
    today, knee = (next(each for each in savings.curve if each.size == size) for size in (disk, savings.knee))
    curve = (
        f"Of the cacheable bytes, today's {format_size(disk)} saves {percent(today.byte_hit_ratio)}, and no "
        f"size saves more than {percent(savings.curve[-1].byte_hit_ratio)}. The knee is the smallest size "
        f"that gets {KNEE:.0%} of the way there: {format_size(knee.size)}, which saves "
        f"{percent(knee.byte_hit_ratio)}."
    )
    return [text, _shares_chart(advice), curve, _curve_chart(advice, savings.knee)]


def _shares_chart(advice: Advice) -> Chart:
    shares, figure = advice.savings.shares, new_figure(1.9)
    parts = {
        "in tunnels (HTTPS)": shares.tunnelled,
        "uncacheable": shares.uncacheable,
        "asked for once": shares.asked_once,
        "the first fetch of the rest": shares.first_fetch,
        "repeats, which a cache can save": shares.repeated,
    }
    axes = figure.subplots()
    bars = axes.barh(list(parts), list(parts.values()), 0.7, color=[*[_PALE] * 4, colour_of(0)])
    axes.bar_label(bars, list(map(percent, parts.values())), padding=4)
    axes.set(xticks=[], xlim=(0, 1.1), ylim=(len(parts) - 0.5, -0.5))
    axes.spines["bottom"].set_visible(False)
    axes.grid(False)
    return to_chart(figure, "All the bytes, by what a cache could do about them.")


def _curve_chart(advice: Advice, knee: int) -> Chart:
    curve, figure = advice.savings.curve, new_figure(3.4)
    axes, sizes = figure.subplots(), [each.size / 2**20 for each in curve]
    requests = Line("requests", sizes, [100 * each.hit_ratio for each in curve])
    draw_lines(
        axes, [requests, Line("bytes", sizes, [100 * each.byte_hit_ratio for each in curve])], log_x=True
    )
    for name, size, style in (("today", advice.network.disk, "-"), ("knee", knee, "--")):
        axes.axvline(
            size / 2**20, color=_GREY, linestyle=style, linewidth=1, label=f"{name}: {format_size(size)}"
        )
    axes.set(xlabel="Cache size (MiB)", ylabel="Served from the cache (%)")
    add_legend(axes)
    return to_chart(figure, "One simulated LRU cache that starts empty, on all the cacheable requests.")


def _assumptions(advice: Advice, model: str | None) -> list[str]:
    network, scope = advice.network, advice.stretch
    items = {
        f"The traffic is made up. For one hour, {model}. None of it is HTTPS.": model,
        f"The uplink has a round trip of {format_duration(2 * network.delay_s)}, and a plain queue of "
        f"{format_duration(network.queue_s)}. Servers and the local network are never the limit.": True,
        "Today's cache is one proxy with LRU, which drops what was used longest ago. "
        "Nothing in a cache goes out of date, and peers stay on.": True,
        f"A page is all that one client asks for within {PAGE_S:g} s. "
        f"Ranges and requests over {format_size(LARGE)} are downloads.": True,
        f"A tunnel's first {format_size(TUNNEL_HEAD)} count as a page. "
        "The rest flows at its logged pace.": advice.savings.shares.tunnelled,
        "Each added computer repeats a logged one at another moment of the stretch. It asks for the same "
        "objects where two logged clients did, and otherwise for its own.": (
            scope.scale > 1 or advice.choices[TODAY].cache_dies
        ),
        f"The log has {scope.logged_clients or 0:,} clients. "
        + ("The curve is of those alone." if scope.scale > 1 else "The others are left out."): scope.scale
        != 1,
        "Seeds move each page by up to a second. So intervals show chance within this stretch, "
        "and not how other days differ.": True,
    }
    notes = (f"{note[:1].upper()}{note[1:]}." for note in advice.notes)
    return [*notes, *(text for text, holds in items.items() if holds)]
