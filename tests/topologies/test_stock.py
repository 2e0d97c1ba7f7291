"""Topologies written for stock Mininet, and ours in stock Mininet."""

import json
import re
import subprocess
from pathlib import Path
from random import Random

import pytest
from mininet.link import TCLink
from mininet.topo import LinearTopo, Topo
from mininet.topolib import TorusTopo

from cachebed.campaign.experiment import set_up
from cachebed.engines.mininet.isolation import isolated, search_path
from cachebed.report.topology import topology_chart
from cachebed.scenario.choices import Choices
from nodes.errors import UsageError
from nodes.units import parse_duration, parse_rate
from tests.support.labs import run_untimed, summary_of, write_scenario
from topologies.campus import Campus
from topologies.layout import layout_of
from topologies.paths import Paths
from topologies.plain import for_mininet
from topologies.shape import Shape

ROOT = Path(__file__).parents[2]


def pair(host=None, switch=None, **link):
    topo = Topo()
    topo.addLink(topo.addHost("h1", **host or {}), topo.addSwitch("s1", **switch or {}), **link)
    return topo


@pytest.mark.parametrize(
    ("topo", "shape"),
    [
        (pair(bw=10, delay="5ms", loss=1, max_queue_size=50, use_htb=True), Shape(10e6, 0.005, 0, 0.01, 50)),
        (pair(cls=TCLink, delay=10, jitter=5, loss=0.5), Shape(None, 10e-6, 5e-6, 0.005)),
        (pair(delay="5ms", loss=1), Shape(None, 0.005, 0, 0.01)),
        (pair({"role": "client"}, bw=0.5, loss="2%", delay=None), Shape(0.5e6, 0, 0, 0.02)),
        (pair({"role": "client"}, delay=10, loss=0.5), Shape(None, 10, 0, 0.5)),
        (pair(rate="10Mbit", loss=0.01), Shape(10e6, 0, 0, 0.01)),
    ],
)
def test_numbers_are_read_by_the_topologys_spelling(topo, shape):
    for read in layout_of(topo).links["h1-s1"].shapes:
        assert (read.rate, read.queue) == (shape.rate, shape.queue)
        assert (read.delay, read.jitter, read.loss) == pytest.approx((shape.delay, shape.jitter, shape.loss))


def test_each_end_may_have_options_of_its_own():
    link = layout_of(pair(delay="1ms", params1={"bw": 1, "ip": "10.1.0.1/24"})).links["h1-s1"]
    assert link.shapes == (Shape(1e6, 0.001), Shape(None, 0.001))


@pytest.mark.parametrize(
    ("topo", "roles", "message"),
    [
        (pair(switch={"dpdi": "1"}), {}, "unknown switch option 'dpdi'; did you mean 'dpid'"),
        (pair({"ipp": "10.0.0.1"}), {}, "unknown host option"),
        (pair(bw=10, max_queue=5), {}, "unknown link option 'max_queue'"),
        (pair(), {"h9": "client"}, "unknown host 'h9'"),
        (pair(), {"h1": "clients"}, "did you mean 'client'"),
    ],
)
def test_what_nobody_knows_is_refused(topo, roles, message):
    with pytest.raises(UsageError, match=message):
        layout_of(topo, roles)


def test_a_later_role_overrides_an_earlier_one():
    layout = layout_of(LinearTopo(4), {"h*": "client", "h[3-4]": "origin"})
    assert (layout.named("client"), layout.named("origin")) == (["h1", "h2"], ["h3", "h4"])


@pytest.mark.parametrize("seed", range(20))
def test_any_web_of_switches_becomes_a_tree_that_joins_them_all(seed):
    random, topo, size = Random(seed), Topo(), 8
    for number in range(size):
        topo.addLink(topo.addHost(f"h{number}"), topo.addSwitch(f"s{number}"))
    ends = [(number, random.randrange(number)) for number in range(1, size)]
    ends += [(random.randrange(size), random.randrange(size)) for _ in range(seed)]
    for first, second in ends:
        topo.addLink(f"s{first}", f"s{second}", delay=f"{random.randrange(5)}ms")
    layout = layout_of(topo)
    assert (len(layout.links), len(layout.blocked)) == (2 * size - 1, seed)
    assert len(Paths(layout).starting_at("h0")) == size - 1


def test_the_report_names_the_links_off_the_tree():
    layout = layout_of(TorusTopo(3, 3), {"h1x1": "client"})
    assert len(layout.blocked) == 18 - 8
    assert all(name in topology_chart(layout).caption for name in layout.blocked)
    with pytest.raises(UsageError, match="spanning tree"):
        layout.link(next(iter(layout.blocked)))


DOUBTFUL = """
class Own(Settings):
    delay = Setting.duration("5ms", "")
    loss = Setting.share("1%", "")

def scenario(settings: Own):
    return Scenario(
        topology=Campus(1, uplink={{"delay": settings.delay, "loss": settings.loss}}, lan={lan}),
        workload=Workload(Web(), Load.steady(5, 2)),
        faults=[Degrade(1, "uplink", {degraded})],
        arms=[Arm("direct", Direct())],
    )
"""


@pytest.mark.parametrize(
    ("changes", "lan", "degraded", "expected"),
    [
        ([], {"delay": 0.002, "loss": 0.01}, {"loss": "50%", "delay": "10s"}, []),
        (["delay=10s", "loss=50%"], {}, {}, []),
        (["delay=0.02", "loss=0.02"], {}, {}, []),
        (["delay=10", "loss=0.5"], {}, {}, ["delay=10 .* 10 s.* 10ms", "loss=0.5 .* 50%.* 0.5%"]),
        ([], {"delay": 10}, {"loss": 1}, ["delay=10 .* 10 s", "loss=1 .* 100%"]),
        (["delay=0"], {"use_htb": True, "delay": 10}, {}, ["ignores use_htb on links", "10 microseconds"]),
    ],
)
def test_a_doubtful_bare_number_gets_one_warning(tmp_path, changes, lan, degraded, expected):
    script = write_scenario(tmp_path, DOUBTFUL.format(lan=lan, degraded=degraded))
    experiment = set_up(Choices(str(script), changes=changes))
    assert len(experiment.warnings) == len(expected), experiment.warnings
    assert all(map(re.search, expected, experiment.warnings)), experiment.warnings
    assert experiment.arms[0].plan.notes == experiment.warnings


@pytest.mark.parametrize(
    ("parse", "text", "hint"),
    [
        (parse_duration, "1m", "'min'"),
        (parse_duration, "2hours", "'h'"),
        (parse_rate, "10MB/s", "as 80Mbit"),
        (parse_rate, "125 kBps", "as 1Mbit"),
        (parse_rate, "1Mbytes/s", "as 8Mbit"),
    ],
)
def test_a_hint_keeps_the_quantity(parse, text, hint):
    with pytest.raises(UsageError, match=hint):
        parse(text)


def test_plain_mininet_gets_the_same_rates_delays_and_losses():
    ours = Campus(2, uplink={"loss": "0.5%"})
    read, written = (
        {
            link.ends: (link.shapes[0].rate, link.shapes[0].delay, link.shapes[0].loss)
            for link in links.values()
        }
        for links in (layout_of(for_mininet(ours)).links, layout_of(ours).links)
    )
    assert read == written


AS_MN_DOES = """
import json, sys
from mininet.link import TCLink
from mininet.net import Mininet
from mininet.node import Switch
from mininet.util import buildTopo

class Bridge(Switch):
    def start(self, controllers):
        self.cmd(f"ip link add {self} up type bridge")
        for port in self.intfList()[1:]:
            self.cmd(f"ip link set {port} master {self}")

customs, answers = {}, []
exec(compile(open(sys.argv[1]).read(), sys.argv[1], "exec"), customs, customs)
Mininet.inited = True  # or it would change the machine's settings
for written, pairs in json.loads(sys.argv[2]).items():
    net = Mininet(buildTopo(customs["topos"], written), switch=Bridge, link=TCLink, controller=None)
    net.start()
    answers += [" 0% packet loss" in net[a].cmd(f"ping -c1 -W5 {net[b].IP()}") for a, b in pairs]
    net.stop()
print(json.dumps([sorted(name for name in customs if not name.startswith("_")), answers]))
"""


@pytest.mark.lab
def test_mn_can_load_and_run_our_topologies():
    pairs = {
        "campus,1": [["c1", "o1"]],
        "array,servers=2,clients=1": [["c1", "s2"], ["s1", "o1"]],
        "grid,2,1ms,1ms,5ms": [["c1", "p1"], ["p1", "p3"], ["p4", "o1"]],
    }
    command = isolated("/usr/bin/python3", "-B", "-c", AS_MN_DOES, str(ROOT / "topologies/custom.py"))
    options = {"cwd": "/", "env": {"PATH": search_path()}, "capture_output": True, "text": True}
    done = subprocess.run([*command, json.dumps(pairs)], **options)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout.splitlines()[-1]) == [["topos"], [True] * 6]


@pytest.mark.lab
def test_the_manuals_stock_tree_runs_with_a_loop_added(tmp_path):
    manual = (ROOT / "docs/guides/tutorial.md").read_text()
    source = re.search(r"`tree\.py`:\n\n```python\n(.*?)```", manual, re.DOTALL)[1]
    looped = """
tree = scenario
def scenario():
    declared = tree()
    declared.topology.addLink("s2", "s3", use_htb=True)
    return declared
"""
    done = run_untimed("run", write_scenario(tmp_path, source + looped), "--arm=proxy", out=tmp_path / "out")
    assert "ignores use_htb" in done.stderr
    arm = summary_of(tmp_path / "out")["arms"]["proxy"]
    assert arm["errors"] == 0 and arm["hit_ratio"] > 0
    assert "spanning tree" in (tmp_path / "out/report.html").read_text()
