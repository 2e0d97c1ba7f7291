"""The first process in a lab's namespaces. When it ends, all else in them does."""

import os
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from cachebed.engines.labs import status_of
from cachebed.engines.mininet.conductor import Conductor
from cachebed.engines.mininet.scratch import open_to_every_user, remove_from_inside
from cachebed.engines.mininet.supervisor import Supervisor
from cachebed.results import jsonl
from cachebed.results.records import EVENTS, LOGS, PLAN, Phase
from cachebed.scenario.plan import Plan
from cachebed.scenario.planning import HOSTS_FILE
from nodes.files import read_json
from nodes.running import raise_file_limit
from topologies.namespaces import run_checked
from topologies.network import Network

ByHand = Callable[[Conductor, Path], None]  # drives the lab, in place of the plan's timeline


def _use_lab_names(scratch: Path) -> None:
    """Only the lab's own hosts file answers, never DNS or a resolver daemon outside."""
    run_checked("mount", "--no-mtab", "--bind", str(scratch / HOSTS_FILE), "/etc/hosts")
    switch = Path("/etc/nsswitch.conf")
    if switch.exists():
        kept = [line for line in switch.read_text().splitlines() if not line.startswith("hosts:")]
        (scratch / switch.name).write_text("\n".join([*kept, "hosts: files", ""]))
        run_checked("mount", "--no-mtab", "--bind", str(scratch / switch.name), str(switch))
    if Path("/run/nscd").is_dir():
        run_checked("mount", "--no-mtab", "-t", "tmpfs", "tmpfs", "/run/nscd")


def _watch_lifeline(lifeline: int, stop: threading.Event, supervisor: Supervisor, scratch: Path) -> None:
    while os.read(lifeline, 1):
        stop.set()
    # Whoever started us is gone, and cannot clean up.
    supervisor.kill_all()
    remove_from_inside(scratch)
    os._exit(1)


def _run(by_hand: ByHand | None, folder: Path, scratch: Path, lifeline: int) -> None:
    plan, stop = read_json(folder / PLAN, Plan), threading.Event()
    supervisor = Supervisor(plan.services, scratch, folder / LOGS)
    threading.Thread(target=_watch_lifeline, args=(lifeline, stop, supervisor, scratch), daemon=True).start()
    jsonl.append(folder / EVENTS, Phase("building"))
    raise_file_limit()
    open_to_every_user(scratch)
    _use_lab_names(scratch)
    adjustable = plan.layout.links if plan.by_hand else plan.timeline.impaired_links()
    supervisor.network = Network(plan.layout, tcp=plan.tcp, seed=plan.seed, adjustable=adjustable)
    conductor = Conductor(plan, supervisor, folder, scratch, stop)
    if by_hand:
        by_hand(conductor, folder)
    else:
        conductor.run()


def _status(by_hand: ByHand | None, folder: str, scratch: str, lifeline: str) -> int:
    if os.getpid() != 1:
        raise SystemExit("this changes the network it runs in; use `cachebed run`")
    os.set_inheritable(int(lifeline), False)
    return status_of(lambda: _run(by_hand, Path(folder), Path(scratch), int(lifeline)), Path(folder))


def main(by_hand: ByHand | None = None) -> NoReturn:
    status = _status(by_hand, *sys.argv[1:])
    sys.stdout.flush()
    os._exit(status)  # no teardown of our own: the namespaces' end does it all, and faster


if __name__ == "__main__":
    main()
