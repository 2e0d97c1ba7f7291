"""Caches that we did not write, and captures, in one run."""

import re
import shutil
from pathlib import Path

import pytest
from scapy.layers.inet import TCP
from scapy.utils import rdpcap

from cachebed.results.reading import read_result
from tests.support.labs import run_untimed, summary_of, write_scenario
from tests.support.prerequisites import require

pytestmark = [pytest.mark.lab, pytest.mark.untimed]

MANUAL = (Path(__file__).parents[2] / "docs/guides/own-system.md").read_text()
OWN_NGINX = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)[0]
SCENARIO = """
def scenario():
    topology = Campus(2, origins=["1ms", "1ms"], uplink={"loss": "3%", "rate": None}, lan={"rate": None})
    for name in ("s1", "s2"):
        topology.addLink(topology.addHost(name, role="cache"), "lan")
    own = "{python} -m cachebed proxy --listen {address}:{port} --allow 10.0.0.0/8 --cache-dir {disk}"
    return Scenario(
        topology=topology,
        workload=Workload(Web(pages=60, sites=6, embedded=0, sizes=EqualSizes(9000)), Load.steady(60, 3)),
        arms=[
            Arm("proxy", Proxy()),
            Arm("command", Command(own, port=8080)),
            Arm("nginx", Nginx()),
            Arm("varnish", Varnish()),
            mine,
            Arm("squid", Squid()),
            Arm("carp", SquidCarp()),
        ],
    )
"""


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    for program in ("squid", "nginx", "varnishd", "dnsmasq"):
        require(shutil.which(program, path="/usr/sbin:/usr/bin"), f"{program} is not installed")
    folder = tmp_path_factory.mktemp("own")
    run_untimed("run", write_scenario(folder, OWN_NGINX + SCENARIO), "--pcap", out=folder / "my result")
    return folder / "my result"


def test_every_cache_gets_about_the_hits_of_an_infinite_one(out):
    urls = [request.url for request in read_result(out).arms["proxy"].requests]
    bound = 1 - len(set(urls)) / len(urls)
    for name, arm in summary_of(out)["arms"].items():
        assert (arm["errors"], bound - 0.08 <= arm["hit_ratio"] <= bound + 1e-9) == (0, True), name


def test_nginx_and_varnish_hit_as_often_as_our_proxy(out):
    arms = summary_of(out)["arms"]
    for name in ("nginx", "varnish"):
        assert arms[name]["hit_ratio"] == pytest.approx(arms["proxy"]["hit_ratio"], abs=0.02)


def test_hits_counted_at_the_origins_agree_with_squids_own_log(out):
    lines = (out / "arms/squid/1/logs/proxy.access.log").read_text().splitlines()
    hits = sum(" GET " in line and "HIER_NONE" in line for line in lines)
    assert hits == summary_of(out)["arms"]["squid"]["outcomes"]["hit"]


def test_carp_gives_each_url_one_owner(out):
    logs = (out / "arms/carp/1/logs").glob("*-store.access.log")
    owned = [{line.split()[6] for line in log.open() if " GET " in line} for log in logs]
    assert len(owned) == 3 and all(owned) and sum(map(len, owned)) == len(set.union(*owned))


def test_captures_agree_with_the_interface_counters(out):
    for arm in summary_of(out)["arms"].values():
        assert set(arm["packets"]) == {"uplink", "proxy-lan"}
        for link in arm["packets"].values():
            assert link["captured_bytes"] == pytest.approx(link["interface_bytes"], rel=0.01)


def test_retransmissions_show_where_there_is_loss(out):
    links = summary_of(out)["arms"]["proxy"]["packets"]
    assert list(links["uplink"]["protocols"]) == ["HTTP with origins"]
    lossy, clean = (
        links["uplink"]["protocols"]["HTTP with origins"],
        links["proxy-lan"]["protocols"]["HTTP with caches"],
    )
    packets = rdpcap(str(out / "arms/proxy/1/uplink.pcap"))
    assert len(packets) == lossy["packets"] and all(80 in (p[TCP].sport, p[TCP].dport) for p in packets)
    assert 0.003 < lossy["retransmissions"] / lossy["packets"] < 0.08
    assert clean["retransmissions"] / clean["packets"] < 0.003
