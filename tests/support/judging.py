"""The judge, on figures that a test makes up."""

from cachebed.analysis.judge import Judge
from cachebed.metrics.core import CORE
from cachebed.metrics.values import ArmSummary
from cachebed.scenario.plan import MININET


def judge(claim, arms, invalid=(), as_in_paper=True):
    """`arms` has each arm's figures by seed."""
    summaries = {name: ArmSummary(arms[name], CORE, is_trusted=name not in invalid) for name in arms}
    return Judge(summaries, lambda _: MININET, as_in_paper).verdict(claim)


def judge_exactly(claim, arms):
    """As if three seeds had all given these figures."""
    return judge(claim, {name: dict.fromkeys(range(3), figures) for name, figures in arms.items()})
