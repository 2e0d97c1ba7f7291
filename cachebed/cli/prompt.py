"""Mininet's prompt on a running system, with commands to load it and to break it by hand."""

import shlex
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from mininet.cli import CLI
from mininet.log import setLogLevel
from msgspec.structs import replace

from cachebed.campaign.following import RecentRequests
from cachebed.cli.watch import far_hosts, narrowest_link, watch
from cachebed.engines.agenda import controls_for
from cachebed.engines.mininet import inside
from cachebed.engines.mininet.conductor import Conductor
from cachebed.faults.controls import link_options
from cachebed.results import jsonl
from cachebed.results.records import LOGS
from cachebed.scenario.bare_numbers import link_warnings
from cachebed.scenario.plan import CLIENT_RECORDS
from cachebed.scenario.planning import START_FILE, assignment_file
from nodes.client.pace import DEMANDS_FILE
from nodes.client.records import DIRECT, Assignment
from nodes.errors import RunError, UsageError, unknown
from nodes.files import read_json
from nodes.start_signal import Start
from nodes.units import format_rate, parse_duration
from topologies.layout import matching
from topologies.transfer import tcp_goodput

_NOTICE_S = 0.2  # every client must have read a demand by its time
_NO_DISPLAY = "the lab cannot reach a display; run a command as HOST COMMAND"
# Mininet's commands that cannot work here.
_ABSENT = {
    "dpctl": "the switches are Linux bridges, with no OpenFlow; try: SWITCH bridge fdb",
    "iperfudp": "there is only `iperf`; a scenario can send UDP with CrossTraffic",
    **dict.fromkeys(("xterm", "gterm", "x"), _NO_DISPLAY),
}
_KEEP_SHELL = "exit() { echo 'a host keeps its shell; exit alone ends the lab'; }; logout() { exit; }"


class Prompt(CLI):
    prompt = "cachebed> "
    identchars = CLI.identchars + "-"  # a host's name may have one
    helpStr = (
        "  workload [stop]            start the scenario's requests (not its faults) from their beginning\n"
        "  load FACTOR                make them come so many times as fast\n"
        "  downloads COUNT            keep so many downloads going beside them\n"
        "  watch [LINK] [TIME]        show a link's use, queue and drops, and a round trip, until Ctrl-C\n"
        "  kill|leave|pause|resume HOST...\n"
        "  restart [--wipe] HOST...\n"
        "  link [NAME down|up|OPTION=VALUE...]   such as: link uplink rate=2Mbit loss=1%\n"
        "  iperf [SENDER RECEIVER [TIME]]        measure one TCP connection\n"
        "  HOST COMMAND               run a command there, with host names for addresses\n"
    )

    def __init__(self, conductor: Conductor, folder: Path) -> None:
        self._conductor, self._network, self._plan = conductor, conductor.network, conductor.plan
        self._folder = folder
        self._workload: tuple[Start, RecentRequests] | None = None
        self._controls = controls_for(self._plan)
        CLI.readlineInited = not sys.stdin.isatty()
        super().__init__(self._network.mininet)

    def get_names(self) -> list[str]:
        return [name for name in super().get_names() if name.removeprefix("do_") not in _ABSENT]

    def onecmd(self, line: str) -> Any:
        """No mistake may end the lab, whichever command it trips."""
        try:
            if reason := _ABSENT.get(self.parseline(line)[0]):
                raise UsageError(reason)
            return super().onecmd(line)
        except (UsageError, RunError) as error:
            print(error)
        except (Exception, SystemExit) as error:
            print(f"that failed: {error!r}")
        return False

    def default(self, line: str) -> None:
        first, command, _ = self.parseline(line)
        if first not in self.mn:
            commands = (name.removeprefix("do_") for name in self.get_names() if name.startswith("do_"))
            raise unknown("command or host", first or line, [*commands, *self.mn])
        # The host's shell would wait for ever for the rest of a quotation, and so would we if it ended.
        if fault := subprocess.run(["bash", "-nc", command], capture_output=True, text=True).stderr:
            raise UsageError(fault.strip())
        self.mn[first].cmd(_KEEP_SHELL)
        super().default(line)

    def do_workload(self, line: str) -> None:
        """workload [stop]: start the scenario's requests from their beginning, or stop them."""
        if line not in ("", "stop"):
            raise unknown("word", line, ["stop"])
        conductor, self._workload = self._conductor, None
        conductor.supervisor.end_clients()
        if line:
            return
        clients = [service for service in self._plan.services if service.role == "client"]
        # New clients must wait for a new start, and their files' being there says that they are ready.
        for path in (conductor.scratch / START_FILE, *(self._folder / LOGS).glob(f"*{CLIENT_RECORDS}")):
            path.unlink(missing_ok=True)
        (conductor.scratch / DEMANDS_FILE).write_bytes(b"")
        jsonl.append(conductor.scratch / DEMANDS_FILE, replace(self._controls.demand, at_s=0.0))
        conductor.supervisor.start_all(clients, threading.Event())
        self._workload = conductor.begin(), RecentRequests(self._plan, self._folder)
        print(
            f"{self._plan.requests:,} requests over {self._plan.duration_s:.0f} s, and then again. "
            "`watch` shows them."
        )

    def do_watch(self, line: str) -> None:
        """watch [LINK] [TIME]: show a link, a round trip and any running workload, until Ctrl-C."""
        name, seconds = narrowest_link(self._plan.layout), parse_duration("1d")
        for word in line.split():
            if word[0].isdigit():
                seconds = parse_duration(word)
            else:
                name = self._plan.layout.link(word).name
        probe = self._plan.probe or far_hosts(self._network)
        print(f"The round trip is from {probe[0]} to {probe[1]}. Drops count from now.", flush=True)
        with suppress(KeyboardInterrupt):
            for text in watch(self._network, name, probe, seconds, self._request_figures):
                print(text, flush=True)

    def _request_figures(self) -> list[str]:
        if not self._workload:
            return []
        start, requests = self._workload
        return [*requests.figures(start.elapsed()), f"failed {requests.failed:,}"]

    def do_iperf(self, line: str) -> None:
        """iperf [SENDER RECEIVER [TIME]]: measure one TCP connection, for 5 s unless told otherwise."""
        words = line.split() or [*reversed(far_hosts(self._network))]
        if len(words) not in (2, 3) or not (seconds := parse_duration(words[2] if words[2:] else 5)):
            raise UsageError("write it like: iperf o1 c1 5s")
        rate = tcp_goodput(self._network, words[0], words[1], seconds)
        print(f"{words[0]} to {words[1]}: {format_rate(rate)}")

    def do_switch(self, line: str) -> None:
        """switch NAME stop|start: make a switch drop everything, or forward again."""
        name, _, verb = line.partition(" ")
        if (verb := verb.strip()) not in ("start", "stop"):
            raise UsageError("write it like: switch lan stop")
        for switch in matching([name], self._plan.layout.named("switch"), "switch"):
            self._network.set_forwarding(switch, verb == "start")

    def do_kill(self, line: str) -> None:
        """kill HOST...: SIGKILL the cache or origin there."""
        self._obey("kill", line)

    def do_leave(self, line: str) -> None:
        """leave HOST...: let it finish its work and exit."""
        self._obey("leave", line)

    def do_pause(self, line: str) -> None:
        """pause HOST...: SIGSTOP it."""
        self._obey("pause", line)

    def do_resume(self, line: str) -> None:
        """resume HOST...: SIGCONT it."""
        self._obey("resume", line)

    def do_restart(self, line: str) -> None:
        """restart [--wipe] HOST...: start it again, with its disk kept or emptied."""
        self._obey("restart", line)
        self._conductor.supervisor.wait_for_hosts(self._controls.hosts_in(line.replace("--wipe", "").split()))

    def do_load(self, line: str) -> None:
        """load FACTOR: make the workload's pages and users come so many times as fast."""
        self._demand("load", line)

    def do_downloads(self, line: str) -> None:
        """downloads COUNT: keep so many downloads going beside the workload; 0 stops them."""
        self._demand("downloads", line)

    def do_link(self, line: str) -> None:
        """link [NAME down|up|OPTION=VALUE...]: list the links, or change one; two ends name one too."""
        self._obey("link", line)
        names, words = self._controls.links_in(line.split())
        for name in names:
            forward, back = self._controls.shapes_of(name)
            reverse = f"; back: {back}" if back != forward else ""
            print(f"{name}: {'DOWN, ' * self._controls.is_down(name)}{forward}{reverse}")
        for warning in link_warnings(link_options(words)):
            print(f"warning: {warning}")

    def _obey(self, verb: str, line: str) -> None:
        # Only the order of the commands matters here, so each counts as a second.
        controls = self._controls.after([verb, *line.split()], self._controls.latest_s + 1)
        for action in controls.new_actions:
            self._conductor.check(action)
        self._controls = controls
        for action in controls.new_actions:
            self._conductor.act(action)

    def _demand(self, verb: str, line: str) -> None:
        self._obey(verb, line)
        if self._workload:
            at_s = max(0.0, self._workload[0].elapsed() + _NOTICE_S)
            jsonl.append(self._conductor.scratch / DEMANDS_FILE, replace(self._controls.demand, at_s=at_s))
        else:
            print("That takes effect once you start the `workload`.")


def open_prompt(conductor: Conductor, folder: Path) -> None:
    plan, network = conductor.plan, conductor.network
    conductor.supervisor.start_all([s for s in plan.services if s.role != "client"], threading.Event())
    example = ""
    for client in plan.layout.named("client"):
        assignment = read_json(assignment_file(conductor.scratch, client), Assignment)
        if assignment.routes[0] != DIRECT:
            network[client].cmd(f"export http_proxy=http://{assignment.routes[0]}")
        if assignment.errands and not example:
            example = f"{client} curl -sS -D- -o /dev/null {shlex.quote(assignment.errands[0].wanted.url)}"
    print(f"Arm {plan.arm} is up ({plan.system}).\n\n{Prompt.helpStr}")
    print(f"Clients have http_proxy set. Try: {example}")
    print(f"Logs are in {folder / LOGS} until you `exit`.", flush=True)
    setLogLevel("output")
    Prompt(conductor, folder)


if __name__ == "__main__":
    inside.main(open_prompt)
