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

from cachebed.campaign.following import RecentRequests
from cachebed.cli.watch import far_hosts, narrowest_link, watch
from cachebed.engines.mininet import inside
from cachebed.engines.mininet.conductor import Conductor
from cachebed.faults.actions import Verb
from cachebed.results.records import LOGS
from cachebed.scenario.bare_numbers import link_warnings
from cachebed.scenario.plan import CLIENT_RECORDS
from cachebed.scenario.planning import START_FILE, assignment_file
from nodes.client.records import DIRECT, Assignment
from nodes.errors import RunError, UsageError, unknown
from nodes.files import read_json
from nodes.start_signal import Start
from nodes.units import format_rate, parse_duration
from topologies.layout import matching
from topologies.transfer import tcp_goodput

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
        self._shapes = {name: link.shapes for name, link in self._network.links.items()}  # when up
        self._down: set[str] = set()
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
        conductor.supervisor.start_all(clients, threading.Event())
        self._workload = conductor.begin(), RecentRequests(self._plan, self._folder)
        print(f"{self._plan.requests:,} requests over {self._plan.duration_s:.0f} s. `watch` shows them.")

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
        self._signal("kill", line.split())

    def do_leave(self, line: str) -> None:
        """leave HOST...: let it finish its work and exit."""
        self._signal("leave", line.split())

    def do_pause(self, line: str) -> None:
        """pause HOST...: SIGSTOP it."""
        self._signal("pause", line.split())

    def do_resume(self, line: str) -> None:
        """resume HOST...: SIGCONT it."""
        self._signal("resume", line.split())

    def do_restart(self, line: str) -> None:
        """restart [--wipe] HOST...: start it again, with its disk kept or emptied."""
        words = line.split()
        self._signal("start-wiped" if "--wipe" in words else "start", [w for w in words if w != "--wipe"])

    def _signal(self, verb: Verb, patterns: list[str]) -> None:
        served = list(dict.fromkeys(s.host for s in self._plan.services if s.role != "client"))
        if not patterns:
            raise UsageError(f"name a host: {', '.join(served)}")
        hosts = matching(patterns, served, "host with a cache or an origin")
        for host in hosts:
            self._conductor.supervisor.signal(verb, host)
        if verb in ("start", "start-wiped"):
            self._conductor.supervisor.wait_for_hosts(hosts)

    def do_link(self, line: str) -> None:
        """link [NAME down|up|OPTION=VALUE...]: list the links, or change one; two ends name one too."""
        names, words = self._links_named(line.split() or ["*"])
        options: dict[str, Any] = {}
        for word in words:
            key, equals, value = word.partition("=")
            if equals:
                options[key] = int(value) if key == "queue" and value.isdecimal() else value
            elif word not in ("down", "up"):
                raise UsageError(f"{word!r} is not down, up or OPTION=VALUE")
        for name in names:
            forward, back = (shape.changed(options) for shape in self._shapes[name])
            down = "down" in words or (name in self._down and "up" not in words)
            if words:
                self._network.links[name].reshape((forward.down(), back.down()) if down else (forward, back))
            self._shapes[name] = forward, back
            (self._down.add if down else self._down.discard)(name)
            reverse = f"; back: {back}" if back != forward else ""
            print(f"{name}: {'DOWN, ' * down}{forward}{reverse}")
        for warning in link_warnings(options):
            print(f"warning: {warning}")

    def _links_named(self, words: list[str]) -> tuple[list[str], list[str]]:
        """The links, and the words that are left."""
        layout, ends = self._plan.layout, set(words[:2])
        if len(ends) < 2 or not ends <= layout.nodes.keys():
            return matching(words[:1], list(layout.links), "link"), words[1:]
        if names := [
            name for name, link in (layout.links | layout.blocked).items() if set(link.ends) == ends
        ]:
            return [layout.link(name).name for name in names], words[2:]
        raise UsageError(f"no link joins {words[0]} and {words[1]}; `link` lists them all")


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
