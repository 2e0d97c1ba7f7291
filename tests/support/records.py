"""Records of runs that never happened, for testing analysis."""

import dataclasses
from random import Random

from msgspec.structs import replace

from cachebed import Arm, Campus, Load, Proxy, Scenario, Web, Workload
from cachebed.faults.actions import Timeline
from cachebed.results.reading import ArmRun, Result
from cachebed.results.records import Calibrated, Ended, LinkSample, Manifest, Sample
from cachebed.scenario.planning import prepare
from nodes.client.records import RequestRecord
from nodes.origin.log import OriginLine
from topologies.link_check import LinkCheck


def made_up_run(
    *, duration=60, rate=100, warmup=0, hit_ratio=lambda at: 0.6, faults=(), seed=1, page=1, **more
):
    """A valid run. Requests come `page` at a time and hit or miss together.

    `slowdown(at)` multiplies latency, and `fails(at)` says whether a request fails.
    """
    slowdown, fails = more.get("slowdown", lambda at: 1), more.get("fails", lambda at: False)
    random, requests = Random(seed), []
    for number in range(duration * rate):
        at = number / rate
        if number % page == 0:
            hit = random.random() < hit_ratio(at)
        took = random.lognormvariate(1 if hit else 4.5, 0.5) * slowdown(at)
        record = RequestRecord(number, "c1", f"http://a.test/{number}", 1000, at, 1.0, took / 2, took, 200)
        record.outcome, record.error = ("error", "timeout") if fails(at) else ("hit" if hit else "miss", "")
        record.page = number - number % page
        requests.append(record)
    workload = Workload(Web(pages=1), Load.steady(1, duration), warmup)
    scenario = Scenario(topology=Campus(1), workload=workload, arms=[Arm("proxy", Proxy())])
    plan = prepare(scenario, scenario.arms[0], workload, workload.schedule(1), 1).plan
    samples = []
    for step in range(2 * duration + 1):
        link = LinkSample(step * 312_500, step * 200, step * 50, 12_500, 10e6)
        samples.append(Sample(step / 2, 0.3, "proxy", 0.2, step * 1000, 0, {"uplink": (link, link)}))
    checks = [LinkCheck("uplink", "rtt", "isp", "gateway", 0.010, 0.0104)]
    return ArmRun(
        plan=replace(plan, requests=len(requests), timeline=Timeline(faults=list(faults))),
        events=[Calibrated("netem", checks), Ended(duration, False, {})],
        samples=samples,
        requests=requests,
        origin_log=[
            OriginLine(each.scheduled_s, "10.0.0.9", "GET", each.url, 200, each.size, each.id)
            for each in requests
            if each.outcome == "miss"
        ],
    )


def result_of(claims=(), **arms):
    manifest = Manifest(
        **dict.fromkeys(("scenario", "about", "scale", "started", "command"), "x"),
        seed=1,
        arms=list(arms),
        settings={},
        claims=list(claims),
        studies=[],
    )
    named = {name: dataclasses.replace(run, plan=replace(run.plan, arm=name)) for name, run in arms.items()}
    return Result(manifest, {name: [run] for name, run in named.items()})
