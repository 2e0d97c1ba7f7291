"""The claims that the scenario shares with the paper's reproduction, for the arms of any one run."""

from collections.abc import Callable

from cachebed.analysis import rule
from cachebed.scenario.claims import Claim, Measure

Figure = Callable[[str, str], Measure]

TITLE = "Improving Web Access Efficiency Using P2P Proxies"
HITS, MEAN = "hit_ratio", "latency_ms.mean"


def hits_alone(figure: Figure) -> Claim:
    return rule.about(
        "A proxy on its own has a hit ratio of about 7%.", figure("individual", HITS), 0.07, "Figure 4"
    )


def hits_together(figure: Figure, arm: str = "cooperative") -> Claim:
    claim = rule.about(
        "Cooperating proxies have a hit ratio of about 57%.", figure(arm, HITS), 0.57, "Figure 4"
    )
    return claim.controlled("with each proxy on its own", figure("individual", HITS))


def with_reach_as_reason(claim: Claim, figure: Figure) -> Claim:
    """For `hits_together` on the paper's grid, with searches of 6 hops."""
    farthest = figure("cooperative", "mesh.share.6")
    return claim.if_lower(
        "Only a copy within 6 hops beats the origin, and that last hop still answered {farthest:.1%} of "
        "requests. The paper does not say whether a copy farther away counts as a hit.",
        farthest > 0.005,
        farthest=farthest,
    )


def speed_up(figure: Figure, arm: str = "cooperative") -> Claim:
    hits, alone = figure(arm, HITS), figure("individual", MEAN)
    stale = figure(arm, "mesh.searches.followed") - figure(arm, "mesh.searches.found_by_link")
    text = "The mean response takes about 38% longer alone than with cooperation."
    return (
        rule.about(text, alone / figure(arm, MEAN) - 1, 0.38, "Figure 5")
        .if_lower("The mesh hit {hits:.0%} of requests, the paper's 57%.", hits < 0.55, hits=hits)
        .if_lower("{stale:.0%} of requests followed a link and found no copy.", stale > 0.01, stale=stale)
        .if_higher("The mesh hit {hits:.0%} of requests, the paper's 57%.", hits > 0.59, hits=hits)
    )


def worth_is_faster(figure: Figure) -> Claim:
    return rule.better(
        "Keeping only the copies that save the most hops (rule worth) shortens the mean response.",
        1 - figure("worth", MEAN) / figure("cooperative", MEAN),
        source="",
    )


def delay_checks(figure: Figure) -> list[Claim]:
    """The paper assumes these times, so they test our links and not its design."""
    median = {source: figure("cooperative", f"mesh.median_ms.{source}") for source in ("local", "1", "miss")}
    return [
        Claim(
            f"{what} takes {ms:,} ms, within 2% (the median).",
            median[source],
            at_least=0.98 * ms,
            at_most=1.02 * ms,
            paper=ms,
            unit="ms",
            checks_lab=True,
        )
        for what, source, ms in (
            ("A local hit", "local", 200),
            ("A hit at a neighbour", "1", 600),
            ("A miss", "miss", 3000),
        )
    ]
