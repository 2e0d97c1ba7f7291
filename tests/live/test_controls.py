"""Commands become a scenario's faults, and the clients carry out those that change the load."""

import numpy as np
import pytest

from cachebed import (
    Arm,
    Campus,
    Degrade,
    Direct,
    EqualSizes,
    Grid,
    Kill,
    LinkDown,
    Load,
    Pause,
    Restart,
    Scenario,
    Users,
    Web,
    Workload,
)
from cachebed.analysis.pages import pages_of
from cachebed.analysis.series import link_series
from cachebed.analysis.validity import check_validity
from cachebed.faults.actions import Signal
from cachebed.faults.controls import Controls
from cachebed.live import Downloads, ScaleLoad
from cachebed.live.takes import name_after
from cachebed.report.network_map.marks import marks_of
from cachebed.scenario.pacing import Lasting
from nodes.errors import UsageError
from tests.support.virtual import run_virtually
from topologies.layout import layout_of


def after(*lines, topology=None):
    controls = Controls(layout_of(topology or Campus(2)), ["proxy", "o1"])
    for at_s, line in enumerate(lines, start=1):
        controls = controls.after(line.split(), at_s + 0.1)
    return controls


def test_commands_are_the_faults_that_a_scenario_would_declare():
    controls = after(
        *("pause proxy", "pause proxy", "resume proxy", "link isp gateway down queue=5", "link uplink up"),
        *(
            "downloads 2",
            "downloads 0",
            "load 1.5",
            "kill *",
            "restart --wipe proxy",
            "link uplink aqm=codel",
        ),
    )
    assert controls.faults == [
        Pause(1.1, "proxy", 2),
        Degrade(4.1, "uplink", {"queue": 5}),
        LinkDown(4.1, "uplink", 1),
        Downloads(6.1, 2, 1),
        ScaleLoad(8.1, 1.5),
        Kill(9.1, ["proxy", "o1"]),
        Restart(10.1, "proxy", wipe=True),
        Degrade(11.1, "uplink", {"aqm": "codel"}),
    ]
    assert [words for _, words in marks_of(controls.timeline, controls.layout)] == [
        *("pause proxy", "resume proxy", "uplink: down", "uplink: up", "2 downloads", "no downloads"),
        *("load 1.5\N{MULTIPLICATION SIGN}", "kill 2 hosts", "wipe proxy", "uplink: CoDel"),
    ]
    (reshape,) = controls.new_actions
    assert (reshape.shapes[0].queue, reshape.shapes[1].aqm) == (5, "codel")


def test_only_the_last_commands_actions_are_new():
    assert after("pause proxy", "kill o1", "resume proxy").new_actions == [Signal(3.1, "resume", "proxy")]
    assert after("kill o1", "resume proxy").new_actions == after("kill o1", "link").new_actions == []


@pytest.mark.parametrize(
    ("line", "why"),
    [
        *((f"load {factor}", "from 0 to 10") for factor in ("-1", "nan", "inf", "11", "x")),
        *((f"downloads {count}", "whole number from 0 to 32") for count in ("-1", "1.5", "33")),
        ("load", "write it like"),
        ("kill", "name a host"),
        ("kill c1", "unknown host"),
        ("link uplink rate=1", "rate must be from"),
        ("link uplink queue=1.5", "number of packets"),
        ("link uplink down up", "not both"),
        ("reboot", "unknown action"),
    ],
)
def test_a_wrong_command_is_refused(line, why):
    with pytest.raises(UsageError, match=why):
        after(line)


def test_downloads_need_a_rate_to_limit_them():
    with pytest.raises(UsageError, match="with a rate"):
        after("downloads 1", topology=Grid(2, failover=True))


def test_an_arm_that_is_taken_again_gets_a_name_of_its_own():
    assert [name_after("a", earlier) for earlier in ([], ["a", "b"], ["a", "a.2"])] == ["a", "a.2", "a.3"]


@pytest.mark.parametrize("load", [Load.steady(120, 2), Users(30, 2, think="1s")], ids=["open", "closed"])
def test_the_load_follows_its_factor_through_laps_and_downloads_fill_the_link(load, tmp_path):
    workload = Lasting(Workload(Web(pages=30, sizes=EqualSizes(100)), load), 11)
    faults = [ScaleLoad(4, 3, duration=2), ScaleLoad(6, 0), Downloads(7, 2, duration=2)]
    network = Campus(2, uplink={"rate": "4Mbit", "delay": "1ms", "queue": 20}, origins=["1ms"])
    run = run_virtually(
        Scenario(topology=network, workload=workload, arms=[Arm("a", Direct())], faults=faults), tmp_path
    )
    assert all(check.passed for check in check_validity(run))
    pages = pages_of(run)
    usual, tripled, none = np.histogram(pages.at_s, [0, 4, 6, 11])[0] / [4, 2, 5]
    assert tripled == pytest.approx(3 * usual, rel=0.1) and none == 0
    assert np.median(pages.between(4, 6).took_ms) == pytest.approx(
        np.median(pages.between(0, 4).took_ms), rel=0.3
    )
    factors = {line.start_s: line.rate / run.plan.load.points[0][1] for line in run.plan.load.stretches()}
    assert (factors[2], factors[4], factors[6]) == (1, 3, 0)
    link = link_series(run, "uplink", 0)
    assert link.utilisation[(link.end_s > 7.6) & (link.end_s <= 9)].min() > 0.95
    assert link.utilisation[link.end_s > 10].max() < 0.05
