"""The claims on failures, hot spots and resizing, as functions of `figure`."""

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


def keeps_hits(figure: Figure, arm: str = "tulip") -> Claim:
    return Claim(
        "While a server is down, Tulip loses little: it keeps at least 90% of its hits.",
        figure(arm, "outage.hit_ratio_kept"),
        at_least=0.9,
        source="Figure 10",
        unit="%",
    )


def of_failure(figure: Figure) -> list[Claim]:
    return [keeps_hits(figure).controlled("with one copy", figure("hash", "outage.hit_ratio_kept"))]


def of_hotspot(figure: Figure, servers: int = 4) -> list[Claim]:
    skew, misses = (
        mean(figure("dm-nlc", _BUSIEST), figure("sm-nlc", _BUSIEST)),
        1 - figure("dm-lc", "hit_ratio"),
    )
    even = (
        Claim(
            "With local caching the load is nearly even: the busiest server answers at most 1.2 times its "
            "share (the mean of both groupings).",
            mean(figure("dm-lc", _BUSIEST), figure("sm-lc", _BUSIEST)),
            at_most=1.2 / servers,
            paper=0.282,
            source="Table 3",
            unit="%",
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
        ("Hashing by directory", "sm-directory", "sm-nlc", "dm-nlc", "Section 3.3"),
        ("Sending requests to the secondary", "dm-shed", "dm-nlc", "sm-nlc", "Section 3.4"),
    )
    return [
        even,
        *(
            Claim(
                f"{remedy} relieves the busiest server of a twentieth of its load or more.",
                less(figure, _BUSIEST, arm, plain),
                at_least=0.05,
                source=source,
                unit="%",
            ).controlled("with only the grouping changed", less(figure, _BUSIEST, other, plain))
            for remedy, arm, plain, other, source in remedies
        ),
    ]


def of_resize(figure: Figure) -> list[Claim]:
    first, *others = (figure(arm, "resize.hit_ratio_kept") for arm in ("simple", "standard", "removal"))
    moved = "resize.moved_bytes"
    return [
        Claim(
            "After a server joins or is removed, Tulip keeps at least 95% of its hits (the least of the "
            "three resizes).",
            first.min(*others),
            at_least=0.95,
            source="Section 3.5",
            unit="%",
        ).controlled("with nothing moved, as in plain hashing", figure("hash", "resize.hit_ratio_kept")),
        Claim(
            "The simple strategy for a join moves fewer bytes than the standard one, by a twentieth or more.",
            less(figure, moved, "simple", "standard"),
            at_least=0.05,
            source="Section 3.5",
            unit="%",
        )
        .controlled("with the standard strategy on both sides", less(figure, moved, "standard", "standard"))
        .if_lower(
            "The simple strategy moved {simple:.0%} of the stored bytes and the standard one {standard:.0%}. "
            "Sites move whole, so the bytes follow the sites in a zone, not its width.",
            simple=figure("simple", "resize.moved_share"),
            standard=figure("standard", "resize.moved_share"),
        ),
    ]
