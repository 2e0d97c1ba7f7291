"""The advice in three plain sentences, and its figures as tables."""

from cachebed.advice.advice import COPES_DOWNLOAD, COPES_FAILED, COPES_PAGE_MS, Advice, Choice, Figure
from cachebed.advice.choices import BIGGER_DISK, CODEL, FASTER_LINK, PEERS, POLICY, TODAY
from cachebed.advice.ranking import DOWNLOAD, FAILED, NOTHING, PAGE, UNCLEAR, UPLINK
from cachebed.metrics.formats import NONE, Show, percent
from cachebed.report.page import Table
from nodes.units import format_duration, format_rate, format_size

_MOSTLY, _LITTLE = 0.5, 0.05
_NOUNS = {
    POLICY: "another replacement policy",
    CODEL: "CoDel on the router",
    BIGGER_DISK: "a bigger disk",
    FASTER_LINK: "a faster link",
    PEERS: "sharing between computers",
}


def duration(milliseconds: float) -> str:
    return f"{milliseconds / 1000:,.1f} s" if milliseconds >= 999.5 else f"{milliseconds:.0f} ms"


def fullness(use: float) -> str:
    return f"{use:.0%} full" if use >= 0.01 else "under 1% full"


COLUMNS: dict[str, tuple[str, Show]] = {
    PAGE: ("Page time, p95", duration),
    DOWNLOAD: ("Download time, p95", duration),
    FAILED: ("Failed", percent),
    UPLINK: ("Over the uplink", format_size),
}


def sentences(advice: Advice, is_modelled: bool) -> list[str]:
    shares, (action, evidence) = advice.savings.shares, _verdict(advice)
    assumes = _assumptions(advice, is_modelled)
    if shares.tunnelled >= _MOSTLY and shares.repeated < _LITTLE:
        https = (
            f"No cache can help much here: {shares.tunnelled:.0%} of your traffic is encrypted (HTTPS), "
            f"and a cache could save {shares.repeated:.0%} of all traffic at best."
        )
        return [https, f"{action}: {evidence}.", assumes]
    return [f"{action}.", f"{evidence[0].upper()}{evidence[1:]}.", assumes]


def _verdict(advice: Advice) -> tuple[str, str]:
    ranking, offers, network, today = advice.ranking, advice.offers, advice.network, advice.choices[TODAY]
    if ranking.recommended == NOTHING or not ranking.decided_by:
        is_failing = today.figures[FAILED].mean > COPES_FAILED
        figure = FAILED if is_failing else next(name for name in (PAGE, DOWNLOAD) if name in today.figures)
        now = f"at the busiest time your link is {fullness(today.uplink_use)} and {_state(today, figure)}"
        if is_failing:
            return "Nothing here is enough", f"{now}, so it takes a larger change than any that was tried"
        return "Nothing here helps enough to notice", f"{now}, and no change that was tried is much better"
    figure, best = ranking.decided_by, ranking.order[0]
    before, after = (COLUMNS[figure][1](each.figures[figure].mean) for each in (today, advice.choices[best]))
    effect = f"at the busiest time, {_state(advice.choices[best], figure, 'would ')}, against {before} today"
    if ranking.recommended == UNCLEAR:
        first, *others = (_NOUNS[each] for each in ranking.order[:2])
        return (
            f"It is too close to call between {first} and {others[0] if others else 'changing nothing'}",
            f"at the busiest time {_state(today, figure)}, and with {first} that would be about {after}, "
            "but the trials vary too much to be sure which is better",
        )
    action = {
        POLICY: f"Change the rule by which the cache chooses what to keep (its policy) to {offers.policy}",
        CODEL: "Turn on CoDel, a router setting that keeps downloads from holding up everything else",
        BIGGER_DISK: f"Give the cache a bigger disk, {format_size(offers.bigger_disk)} "
        f"in place of {format_size(network.disk)}",
        FASTER_LINK: f"Get a faster link, {format_rate(offers.faster_link_bps)} "
        f"in place of {format_rate(network.uplink_bps)}",
        PEERS: "Let your computers share what they fetch, "
        f"each lending {format_size(offers.peer_disk)} of its disk",
    }[best]
    if ranking.easier:
        effect += f"; {_NOUNS[ranking.easier]} is less trouble and would do that too, but "
        effect += "downloads would be slower" if figure == PAGE else "with longer waits"
    return action + ", which gains the most for the money" * ranking.by_cost, effect


def _state(choice: Choice, figure: str, would: str = "") -> str:
    value = COLUMNS[figure][1](choice.figures[figure].mean)
    if figure == FAILED:
        return f"{value} of pages and downloads {would}fail"
    return f"19 in 20 {f'pages {would}load' if figure == PAGE else f'downloads {would}finish'} within {value}"


def _assumptions(advice: Advice, is_modelled: bool) -> str:
    network, scope = advice.network, advice.stretch
    traffic = "your traffic is like our model's" if is_modelled else "busy times stay like your log's busiest"
    parts = [traffic + f" (with {advice.offers.clients:,} computers)" * (is_modelled or scope.scale != 1)]
    parts.append(f"your link really carries {format_rate(network.uplink_bps)}")
    caches = "stored copies do not go out of date"
    own = {
        CODEL: f"its queue now holds up to {format_duration(network.queue_s)} of traffic",
        PEERS: f"the computers stay on, and {caches}",
        BIGGER_DISK: caches,
        POLICY: f"{caches}, and the cache now drops what was used longest ago",
    }
    parts += (own[each] for each in advice.ranking.order[:1] if each in own)
    return f"This assumes that {', that '.join(parts[:-1])}{',' * (len(parts) > 2)} and that {parts[-1]}."


def choices_table(advice: Advice, between: str = "\n") -> Table:
    names = [name for name in COLUMNS if name in advice.choices[TODAY].figures]
    rows = [
        [arm, each.what, *(between.join(_cell(name, each.figures[name], arm)) for name in names)]
        for arm, each in in_order(advice).items()
    ]
    caption = (
        f"Means of {advice.stretch.seeds} seeds, and the change against today with its 95% interval. "
        "p95 is the time within which 19 in 20 were done. One that failed counts as its time-out."
    )
    return Table(["Choice", "What it is", *(COLUMNS[name][0] for name in names)], rows, caption, 2)


def _cell(name: str, figure: Figure, arm: str) -> list[str]:
    value, show = figure.mean, COLUMNS[name][1]
    if arm == TODAY or name == FAILED:
        reach = figure.interval.reach if figure.interval else 0
        return [show(value), f"± {show(reach)}"] if reach else [show(value)]
    reach = figure.change_interval.reach if figure.change_interval else 0
    change = f"{round(100 * figure.change):+}% ± {100 * reach:.0f}"
    return [show(value), change.replace("-", "\N{MINUS SIGN}").replace("+0", "0")]


def in_order(advice: Advice) -> dict[str, Choice]:
    return {arm: advice.choices[arm] for arm in (TODAY, *advice.ranking.order, *advice.choices)}


def cost_table(advice: Advice) -> Table | None:
    ranking, rows = advice.ranking, []
    if not (figure := ranking.decided_by) or all(each.cost is None for each in advice.choices.values()):
        return None
    for arm, each in in_order(advice).items():
        if each.cost is not None:
            gain = -each.figures[figure].change
            for_a_point = (
                f"{each.cost / gain / 100:,.2f}" if ranking.by_cost and arm in ranking.order else NONE
            )
            rows.append([arm, f"{each.cost:,.10g}", f"{round(100 * gain)}%", for_a_point])
    caption = f"The gain is what a choice takes off “{COLUMNS[figure][0]}”. A dash means no clear gain."
    unpriced = [arm for arm, each in advice.choices.items() if each.cost is None and arm != TODAY]
    if unpriced and ranking.by_cost:
        caption += f" Not ranked, for want of a --cost: {', '.join(unpriced)}."
    return Table(["Choice", "Cost", "Gain", "Cost for each 1% gained"], rows, caption)


def stress_table(advice: Advice) -> Table | None:
    if not (dead := advice.choices[TODAY].cache_dies):
        return None
    names = [name for name in (PAGE, DOWNLOAD, FAILED) if getattr(dead, name) is not None]
    rows = [
        [arm, _growth(each, advice.offers.clients), *(_once_dead(each, name) for name in names)]
        for arm, each in in_order(advice).items()
    ]
    caption = (
        f"One seed each. A choice copes while at most {COPES_FAILED:.0%} fail, pages take at most "
        f"{duration(COPES_PAGE_MS)}, and downloads at most {COPES_DOWNLOAD:g} times as long as today. "
        "The number of computers is doubled until it does not."
    )
    return Table(
        ["Choice", "Copes with", *(f"Cache dead: {COLUMNS[n][0].lower()}" for n in names)], rows, caption, 2
    )


def _once_dead(choice: Choice, name: str) -> str:
    value = getattr(choice.cache_dies, name)
    return NONE if value is None else COLUMNS[name][1](value)


def _growth(choice: Choice, clients: int) -> str:
    if not choice.bears:
        return f"not even {clients:,} computers"
    most = f"{choice.bears * clients:,} computers"
    return f"at least {most}" if choice.may_bear_more else f"{most}, not {2 * choice.bears * clients:,}"
