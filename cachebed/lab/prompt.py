"""Mininet's prompt on a running system."""

import shlex
import sys
import threading
from pathlib import Path

from mininet.cli import CLI
from mininet.log import setLogLevel

from cachebed.lab.conductor import Conductor
from cachebed.lab.planning import assignment_file
from nodes.client.records import DIRECT, Assignment
from nodes.files import read_json


def open_prompt(conductor: Conductor, logs: Path) -> None:
    plan, network = conductor.plan, conductor.network
    conductor.supervisor.start_all([s for s in plan.services if s.role != "client"], threading.Event())
    conductor.begin()
    clients, example = plan.layout.named("client"), ""
    for client in clients:
        assignment = read_json(assignment_file(conductor.scratch, client), Assignment)
        if assignment.routes[0] != DIRECT:
            network[client].cmd(f"export http_proxy=http://{assignment.routes[0]}")
        if assignment.errands and not example:
            example = f"{client} curl -sS -D- -o /dev/null {shlex.quote(assignment.errands[0].wanted.url)}"
    print(f"Arm {plan.arm} is up ({plan.system}). Clients have http_proxy set to their first proxy. Try:")
    print(f"  {example}\n  {clients[0]} ping -c3 {plan.layout.named('origin')[0]}")
    print(f"  sh ls {shlex.quote(str(logs))}")
    print("Leave with `exit`; nothing is kept.", flush=True)
    setLogLevel("output")
    CLI.readlineInited = not sys.stdin.isatty()
    CLI(network.mininet)
