"""A campaign in virtual time whose caller reads the records itself. `cachebed report` can publish it."""

import threading
from collections.abc import Callable
from pathlib import Path

from cachebed.campaign.campaign import Campaign
from cachebed.campaign.placement import Here
from cachebed.campaign.runner import Runner
from cachebed.campaign.tracker import Tally, Tracker
from cachebed.scenario.choices import Choices
from nodes.errors import RunError


def run_unpublished(
    choices: Choices,
    folder: Path,
    jobs: int | None,
    interrupted: threading.Event,
    show: Callable[[Tally], None],
) -> None:
    """Runs what `folder` lacks."""
    campaign, where, tracker = Campaign(choices), Here(choices.engine, jobs, lock=False), Tracker()
    where.require([needs for outline in campaign.outlines for needs in outline.needs])

    def tick() -> None:
        show(tracker.tally(pool.slots))

    with where.pool(1, tracker, interrupted, tick) as pool:
        failures = Runner(pool, tracker, interrupted, tick).run(campaign.results(folder))
    if interrupted.is_set():
        raise KeyboardInterrupt
    for failure in failures.values():
        raise RunError(f"{failure}; see {folder}")
