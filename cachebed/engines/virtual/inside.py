"""The one process of a virtual lab."""

import gc
import os
import shutil
import sys
import threading
from pathlib import Path
from typing import NoReturn

from cachebed.engines.labs import status_of
from cachebed.engines.virtual import stand_ins
from cachebed.engines.virtual.clock import Clock
from cachebed.engines.virtual.conductor import Conductor
from cachebed.engines.virtual.hosts import Hosts
from cachebed.engines.virtual.network import Network
from cachebed.engines.virtual.supervisor import Supervisor
from cachebed.results.records import LOGS, PLAN
from cachebed.scenario.plan import Plan
from cachebed.scenario.planning import HOSTS_FILE
from nodes.files import read_json

_UPTIME_S = 1000.0  # nodes take a time of 0 for long ago


def _watch_lifeline(lifeline: int, stop: threading.Event, scratch: Path) -> None:
    while os.read(lifeline, 1):
        stop.set()
    # Whoever started us is gone, and cannot clean up. The nodes end with this program, before their files go.
    os.execv(shutil.which("rm") or "/bin/rm", ["rm", "-rf", "--", str(scratch.parent)])


def _run(folder: Path, scratch: Path, lifeline: int) -> None:
    plan, stop, clock = read_json(folder / PLAN, Plan), threading.Event(), Clock(_UPTIME_S)
    threading.Thread(target=_watch_lifeline, args=(lifeline, stop, scratch), daemon=True).start()
    lines = map(str.split, (scratch / HOSTS_FILE).read_text().splitlines())
    names = {name.lower(): address for address, name in lines}
    network = Network(clock, plan.layout, plan.seed)
    supervisor = Supervisor(plan, Hosts(network, names, plan.tcp), scratch, folder / LOGS)
    conductor = Conductor(plan, network, supervisor, folder, scratch, stop)
    gc.disable()
    with stand_ins.installed(clock, names, disks_fill=bool(plan.timeline.filled_hosts())):
        clock.run(supervisor.loop.create_task(conductor.run()))


def main() -> NoReturn:
    folder, scratch, lifeline = sys.argv[-3:]
    status = status_of(lambda: _run(Path(folder), Path(scratch), int(lifeline)), Path(folder))
    sys.stderr.flush()
    os._exit(status)  # no node's finaliser may run


if __name__ == "__main__":
    main()
