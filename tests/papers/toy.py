"""A made-up paper whose truth is known: a cache that holds every page hits, and no cache cannot."""

from cachebed.papers.model import (
    Curve,
    Drawing,
    Headline,
    LabRun,
    Listing,
    Panel,
    Paper,
    Quantity,
    SimulatorRun,
    Trial,
)
from cachebed.scenario.claims import Claim

SCENARIO = """
from cachebed import *

class Toy(Settings):
    pages = Setting.count(10, "pages")
    duration = Setting.duration("2s", "load")

def scenario(settings: Toy):
    web = Web(pages=settings.pages, embedded=0, zipf=0, sizes=EqualSizes(1000))
    return Scenario(
        topology=Campus(2),
        workload=Workload(web, Load.steady(50, settings.duration), warmup=0),
        arms=[Arm("direct", Direct()), Arm("proxy", Proxy())],
        paper="A Toy",
        claims=[Claim("It hits.", figure("proxy", "hit_ratio"), at_least=0.5, source="Figure 1", unit="%")],
    )
"""


def simulated(seed, traces, step="1"):
    return {"model": {"value": seed * int(step), "traces": len(traces)}}


def toy_paper(scenario):
    run = LabRun(name="main", scenario=str(scenario), arms=("direct", "proxy"), half={"duration": "1s"})
    model = SimulatorRun(name="model", function="tests.papers.toy:simulated", settings={"step": "2"})
    logged = SimulatorRun(name="logged", function="tests.papers.toy:simulated", needs_trace=True)
    hits, requests = run.figure("proxy", "hit_ratio"), run.figure("proxy", "requests")
    off = {run.arm("proxy"): run.arm("direct")}

    def claim(text, measure, **more):
        return Claim(text, measure, **{"source": "Figure 1", "unit": "%", **more})

    hitting = claim("It <b>hits</b>.", hits, at_least=0.5, paper=0.9).controlled("with no cache", off)
    return Paper(
        name="toy",
        title="A Toy",
        about="It proposes a cache.",
        size="A tenth of its size.",
        conditions=(("Pages", "100", "10"),),
        runs=(run, model, logged),
        confirmation=LabRun(name="point", scenario=str(scenario), arms=("proxy",)),
        claims=(
            hitting,
            claim("It always hits.", hits, at_least=0.999),
            claim("It never fails.", run.figure("proxy", "errors"), at_most=0).controlled(
                "with no cache", off
            ),
            claim("It is long.", requests, at_least=75, unit="requests"),
            claim("The log is read.", logged.figure("model", "traces"), at_least=1, unit="logs"),
            claim("Ours.", model.figure("model", "value"), at_most=100, source="", unit="ms"),
            claim("Checked.", hits, at_most=1, source="", checks_lab=True),
        ),
        exhibits=(
            Drawing(
                "Figure 1",
                "Hits.",
                (
                    Panel("Size", "Hits", "%", (Curve("proxy", ((1, hits), (2, hits * 0.5)), ((1, 0.95),)),)),
                    Panel("Arm", "Hits", "%", (Curve("proxy", (("a", hits), ("b", hits)), (("a", 0.8),)),)),
                ),
            ),
            Listing(
                "Table 1",
                "More.",
                ("What", "Model", "Hits"),
                (("row", Quantity(model.figure("model", "value"), "ms", paper=3), Trial(hitting)),),
            ),
        ),
        headline=Headline("It hits {hits:.0%}.", {"hits": hits}, "It hits.", (hitting,)),
    )
