"""The claims on failures, hot spots and resizing, as functions of `figure`."""

from cachebed.analysis import rule
from cachebed.papers.tulip.claims import Figure, less, mean
from cachebed.scenario.claims import Claim

# Table 3, from the busiest server to the least busy.
SHARES = {
    "hash": (0.4512, 0.2113, 0.1910, 0.1465),
    "dm-nlc": (0.4622, 0.2003, 0.1712, 0.1663),
    "dm-lc": (0.2838, 0.2519, 0.2395, 0.2248),
    "sm-nlc": (0.4721, 0.2138, 0.2037, 0.1104),
    "sm-lc": (0.2801, 0.2436, 0.2416, 0.2347),
}
_BUSIEST = "load.most_answered"


def of_failure(figure: Figure) -> list[Claim]:
    text = "With a server down, Tulip loses few hits (the share of plain hashing's loss that it avoids)."
    kept, plain = (figure(arm, "outage.hit_ratio_kept") for arm in ("tulip", "hash"))
    return [rule.nearly(text, kept, plain, 1, "Figure 10")]


def of_hotspot(figure: Figure, servers: int = 4) -> list[Claim]:
    skew, misses = (
        mean(figure("dm-nlc", _BUSIEST), figure("sm-nlc", _BUSIEST)),
        1 - figure("dm-lc", "hit_ratio"),
    )
    share = round(0.282 * 4 / servers, 4)  # the paper has four
    even = (
        rule.about(
            f"With local caching the load is nearly even: the busiest server answers {share:.0%} (the mean "
            "of both groupings).",
            mean(figure("dm-lc", _BUSIEST), figure("sm-lc", _BUSIEST)),
            share,
            "Table 3",
        )
        .controlled("with no local caches", skew)
        .if_higher(
            "The load was more skewed than the paper's: with no local caches the busiest server answered "
            "{skew:.0%}, and the paper's 47%.",
            skew > 0.52,
            skew=skew,
        )
        .if_higher(
            "{misses:.0%} of requests missed, and every miss goes to its site's server.",
            misses > 0.1,
            misses=misses,
        )
    )
    remedies = (
        ("Hashing by directory", "sm-directory", "sm-nlc", "Section 3.3"),
        ("Sending requests to the secondary", "dm-shed", "dm-nlc", "Section 3.4"),
    )
    return [
        even,
        *(
            rule.better(
                f"{remedy} relieves the busiest server (the share of its load).",
                less(figure, _BUSIEST, arm, plain),
                source=source,
                unit="%",
            )
            for remedy, arm, plain, source in remedies
        ),
    ]


def of_resize(figure: Figure) -> list[Claim]:
    first, *others = (figure(arm, "resize.hit_ratio_kept") for arm in ("simple", "standard", "removal"))
    moved = "resize.moved_bytes"
    return [
        rule.nearly(
            "When a server joins or is removed, Tulip loses few hits (the share of plain hashing's loss that "
            "it avoids, at the worst of three resizes).",
            first.min(*others),
            figure("hash", "resize.hit_ratio_kept"),
            1,
            "Section 3.5",
        ),
        rule.better(
            "The simple strategy for a join moves fewer bytes than the standard one.",
            less(figure, moved, "simple", "standard"),
            "Section 3.5",
        ).if_lower(
            "The simple strategy moved {simple:.0%} of the stored bytes and the standard one {standard:.0%}. "
            "Sites move whole, so the bytes follow the sites in a zone, not its width.",
            simple=figure("simple", "resize.moved_share"),
            standard=figure("standard", "resize.moved_share"),
        ),
    ]
