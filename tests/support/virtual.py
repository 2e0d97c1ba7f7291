"""One arm in virtual time, without the command or a report."""

import threading

from cachebed.engines.virtual.engine import VirtualEngine
from cachebed.results.reading import read_arm
from cachebed.scenario.plan import VIRTUAL
from cachebed.scenario.planning import prepare


def run_virtually(scenario, folder, seed=1, free_cpu=False):
    """The records of the scenario's first arm."""
    arm = prepare(scenario, scenario.arms[0], scenario.workload, scenario.workload.schedule(seed), seed)
    VirtualEngine().run(arm.on(VIRTUAL, free_cpu), folder, threading.Event(), lambda: None)
    return read_arm(folder)
