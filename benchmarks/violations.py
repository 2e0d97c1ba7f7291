"""Shows that the checker finds real faults. Each arm provokes a known fault of the caches of commit ee603ba.

    ./lab run benchmarks/violations.py --set commit=ee603ba

With those caches every arm has violations, and without --set none has. The counts rest on races, so they
vary.
"""

import subprocess
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import msgspec

from cachebed import (
    Arm,
    Campus,
    ClientCluster,
    Deployment,
    DiskFull,
    EqualSizes,
    Habits,
    Kill,
    Leave,
    Load,
    Mesh,
    Proxy,
    Restart,
    Scenario,
    Setting,
    Settings,
    Site,
    Tulip,
    Web,
    Workload,
)
from cachebed.scenario.site import CacheSystem
from nodes.errors import UsageError

ROOT = Path(__file__).resolve().parents[1]
SERVERS = ["proxy", "proxy2", "proxy3"]


class Violations(Settings):
    commit = Setting.text("", "the commit whose caches run; by default those of the working tree")


@dataclass(frozen=True)
class AsOf:
    """The system as it is deployed today, and with today's promise, but with a commit's code."""

    commit: str
    system: CacheSystem

    def deploy(self, site: Site) -> Deployment:
        today = self.system.deploy(site)
        code = {"PYTHONPATH": str(checked_out(self.commit))}
        services = [msgspec.structs.replace(s, environment=s.environment | code) for s in today.services]
        return replace(today, description=f"{today.description}; as of {self.commit}", services=services)


def checked_out(commit: str) -> Path:
    git = ["git", "-C", str(ROOT)]
    found = subprocess.run(
        [*git, "rev-parse", "--verify", "--end-of-options", commit],
        capture_output=True,
        text=True,
        check=False,
    )
    if found.returncode:
        raise UsageError(f"git knows no commit {commit!r} in {ROOT}")
    folder = ROOT / "results" / "commits" / found.stdout.strip()
    if not folder.exists():
        archive = subprocess.run([*git, "archive", folder.name], capture_output=True, check=True).stdout
        (draft := folder.with_suffix(".draft")).mkdir(parents=True, exist_ok=True)
        subprocess.run(["tar", "-x", "-C", draft], input=archive, check=True)
        draft.rename(folder)
    return folder


def objects(count: int, size: str, **more: Any) -> Web:
    return Web(pages=count, sites=6, embedded=0, zipf=0, sizes=EqualSizes(size), **more)


def scenario(settings: Violations) -> Scenario:
    mixed = Habits(writes="10%", reloads="5%", ranges="5%", aborts="5%", private="10%", cookies="10%")
    small = Workload(objects(40, "8KiB"), Load.steady(80, 5), habits=mixed)
    # Downloads that last, so that writes overtake them.
    overtaken = Workload(objects(3, "1MiB"), Load.steady(12, 10), habits=Habits(writes="20%"))
    far = Campus(4, {"rate": "100Mbit"}, {"rate": None}, origins=["60ms"])
    read_slowly = Habits(writes="20%", slow="50%", slow_for="8s")
    large = Workload(objects(3, "12MiB"), Load.steady(2, 18), habits=read_slowly)
    written = Workload(objects(300, "16KiB"), Load.steady(100, 14), habits=Habits(writes="30%"))
    changing = objects(300, "8KiB", changing="100%", changes_every="2s", changing_lifetime="1h")
    reloaded = Workload(changing, Load.steady(100, 12), habits=Habits(reloads="10%"))
    restart_on_full_disks = [DiskFull(0, SERVERS, 9), Kill(8.8, SERVERS), Restart(9.5, SERVERS)]
    first_up_missed_writes = [
        Leave(3, SERVERS[0]),
        Kill(7, SERVERS[1:]),
        Restart(7.5, SERVERS[0]),
        Restart(12, SERVERS[1:]),
    ]
    proxy, tulip = Proxy(memory="1MiB"), Tulip(memory="1MiB", disk="96MiB")
    arms = [
        Arm("proxy", proxy),
        Arm("mesh", Mesh(memory="1MiB")),
        Arm("cluster", ClientCluster(proxy=proxy, large="256KiB"), workload=overtaken, topology=far),
        Arm("stations", ClientCluster(proxy=None, large="256KiB"), workload=overtaken, topology=far),
        Arm("tulip-slow", tulip, workload=large),
        Arm("tulip-full", tulip, workload=written, faults=restart_on_full_disks),
        Arm("tulip-first", tulip, workload=written, faults=first_up_missed_writes),
        Arm("tulip-reload", Tulip(memory="4MiB", local_cache="3900KiB", disk="512KiB"), workload=reloaded),
    ]
    if settings.commit:
        arms = [replace(arm, system=AsOf(settings.commit, arm.system)) for arm in arms]
    campus = Campus(3, {"rate": None, "delay": 0}, {"rate": None}, origins=[0], caches=len(SERVERS))
    return Scenario(topology=campus, workload=small, arms=arms)
