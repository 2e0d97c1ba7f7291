"""The map's figures against known ones, its places, and the report's playback."""

import re
from itertools import combinations
from types import SimpleNamespace

import msgspec
import numpy as np
import pytest
from mininet.topo import Topo
from playwright.sync_api import expect

from cachebed import (
    Arm,
    CacheArray,
    Campus,
    Degrade,
    Grid,
    Kill,
    LinkDown,
    Load,
    Pause,
    Proxy,
    Regions,
    Scenario,
    Web,
    Workload,
)
from cachebed.analysis.pages import pages_of
from cachebed.analysis.series import link_series
from cachebed.live import Downloads
from cachebed.live.board import Board
from cachebed.report.network_map.places import places
from cachebed.report.network_map.playback import playback_of
from cachebed.report.network_map.recent import Seen
from cachebed.report.network_map.sentence import Bottleneck, sentence
from cachebed.report.page import Page, Playback, Section
from cachebed.report.timeline import link_chart
from cachebed.report.topology import topology_chart
from tests.support.live import browser_tabs
from tests.support.virtual import run_virtually
from topologies.layout import layout_of


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    faults = [
        Downloads(2, 2, duration=4),
        Degrade(6, "c1-lan", {"rate": "100kbit"}, duration=2),
        Pause(8, "o1", 0.6),
        Kill(9, "proxy"),
        LinkDown(9, "uplink", 1),
    ]
    scenario = Scenario(
        topology=Campus(2, uplink={"rate": "2Mbit", "queue": 40}, origins=["5ms"]),
        workload=Workload(Web(pages=5, embedded=2), Load.steady(20, 10)),
        arms=[Arm("proxy", Proxy(), faults=faults)],
    )
    return run_virtually(scenario, tmp_path_factory.mktemp("run"))


def frames_of(run):
    return {frame.at_s: frame for frame in playback_of({"proxy": run})[0]["frames"]}


def test_a_frame_has_the_figures_of_the_two_seconds_before_it(run):
    frames, names = frames_of(run), list(run.plan.layout.links)
    link, pages, requests = link_series(run, "uplink", 0), pages_of(run), run.columns
    done_s = pages.at_s + pages.took_ms / 1000
    assert frames[5].values == pytest.approx(
        {
            "use": 100,
            "from_origins": 2,
            "queue_ms": link.queue_delay_ms[(link.end_s > 3) & (link.end_s <= 5)].mean(),
            "page_ms": np.median(pages.took_ms[(done_s > 3) & (done_s <= 5)]),
            "hits": 100 * requests.hit[(requests.done_s > 3) & (requests.done_s <= 5)].mean(),
            "failed": 0,
        },
        abs=0.5,
    )
    assert (
        frames[5].sentence
        == f"The uplink is full, and packets wait {frames[5].values['queue_ms']:.0f} ms in its queue."
    )
    assert frames[5].links[names.index("o1-isp")][0] == pytest.approx(2000, rel=0.25)
    assert "link c1-lan is" in frames[7.5].sentence and frames[7.5].links[names.index("c1-lan")][1] > 100
    assert [frames[at_s].hosts for at_s in (7.5, 8.5, 9.5)] == [{}, {"o1": "paused"}, {"proxy": "dead"}]
    assert frames[9.5].sentence.startswith("The uplink is down, the proxy is dead, and ")


def test_a_result_from_before_the_map_shows_its_named_links(run):
    samples = [msgspec.structs.replace(each, other_links=None) for each in run.samples]
    old = frames_of(type(run)(run.plan, run.events, samples, run.requests, run.origin_log))[5]
    assert old.sentence == frames_of(run)[5].sentence and sum(map(bool, old.links)) == 1


@pytest.mark.parametrize(
    ("hosts", "link", "seen", "text"),
    [
        ({}, (0.99, 118), (900, 0, 0.5), "The uplink is full, and packets wait 118 ms in its queue."),
        ({}, (0.99, 6), (90, 0, 0.5), "The uplink is full, and packets wait only 6 ms in its queue."),
        ({}, (0.4, 2), (90, 0, 0), "The uplink is 40% busy, and a page takes 90 ms."),
        ({}, None, (None, None, None), "No request is being answered."),
        (
            {"a": "dead", "b": "dead"},
            None,
            (None, 0.25, 0.5),
            "2 hosts are dead, 25% of requests fail, and caches answer 50% of requests.",
        ),
    ],
)
def test_the_sentence(hosts, link, seen, text):
    assert sentence(hosts, [], link and Bottleneck("uplink", *link), Seen(*seen)) == text


def pair():
    topology = Topo()
    topology.addLink(topology.addHost("c1", role="client"), topology.addHost("o1", role="origin"))
    topology.addHost("alone")
    return topology


@pytest.mark.parametrize(
    "topology",
    [
        Campus(1),
        Campus(120, caches=8),
        CacheArray(4),
        CacheArray(16, 64),
        Grid(8),
        Grid(3, failover=True),
        Regions(64),
        pair(),
    ],
)
def test_no_node_hides_another(topology):
    found = places(layout := layout_of(topology))
    assert found.keys() == layout.nodes.keys()
    nearest = min(abs(a - b) for a, b in combinations(found.values(), 2))
    assert nearest > max(abs(a - b) for a, b in combinations(found.values(), 2)) / 45


def test_the_board_keeps_one_minute():
    board = Board("title", ["arm"])
    for half_seconds in range(7200):
        board.show(SimpleNamespace(at_s=half_seconds / 2, values={}))
    assert len(board.view(-1, -1)["points"]) == 121 and len(board.view(0, 3598.5)["points"]) == 2


def test_a_reports_map_plays_offline_and_is_absent_without_javascript_and_in_print(run, tmp_path):
    (arm,) = playback_of({"proxy": run})
    hostile = arm["scene"]["arm"] = "</script><img src=x onerror=alert(1)>"
    arm["marks"].append((9.9, hostile[:25]))
    blocks = [Playback([arm]), topology_chart(run.plan.layout)]
    sections = [Section("Network", blocks), Section("Over time", [link_chart({"proxy": [run]}, "uplink")])]
    (path := tmp_path / "report.html").write_bytes(Page("title", "", sections).html())
    with browser_tabs(offline=True) as open_tab:
        page = open_tab(path.as_uri())
        drawing, chart = page.locator("img").all()
        expect(drawing).to_be_hidden()
        assert page.locator(".arm option").text_content() == hostile
        expect(page.locator(".time-line")).to_be_hidden()
        box = chart.bounding_box()
        chart.click(position={"x": box["width"] / 2, "y": 80})
        assert 5 <= float(page.inner_text(".clock").split()[0]) <= 6
        assert page.locator(".time-line").bounding_box()["x"] == pytest.approx(
            box["x"] + box["width"] / 2, abs=25
        )
        page.get_by_role("button", name="Play").press("Enter")
        expect(page.locator("[data-host=proxy]")).to_have_class(re.compile("dead"))
        page.emulate_media(media="print")
        expect(drawing).to_be_visible()
        expect(page.locator(".playback")).to_be_hidden()
        plain = page.context.browser.new_page(java_script_enabled=False)
        plain.goto(path.as_uri())
        assert plain.locator("img").first.is_visible() and not plain.locator(".playback").is_visible()
