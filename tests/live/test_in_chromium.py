"""The live page in a real browser, as a teacher uses it."""

import os
import re

import pytest
from playwright.sync_api import expect

from cachebed.results.reading import read_result
from tests.support.labs import cachebed, summary_of
from tests.support.live import browser_tabs, live_lab

ENGINES = ["virtual", pytest.param("mininet", marks=[pytest.mark.lab, pytest.mark.untimed])]
SMALL = ["--set=clients=2", "--set=pages=12", "--set=users=24"]


def until_shown(page, chart, holds):
    """Waits for the figure beside a chart."""
    figure = f"parseFloat(document.querySelector('.chart.{chart} .value')?.textContent.replace(',', ''))"
    page.wait_for_function(f"() => {figure} {holds}", polling=100, timeout=60_000)


@pytest.mark.parametrize("engine", ENGINES)
def test_load_codel_and_a_crash_show_on_the_page_and_can_be_repeated(engine, tmp_path):
    out, again, scratch = tmp_path / "out", tmp_path / "again", tmp_path / "scratch"
    scratch.mkdir()
    with (
        live_lab("--no-open", "--engine", engine, "--out", out, *SMALL, scratch=scratch) as lab,
        browser_tabs() as open_tab,
    ):
        page = open_tab(lab.address)
        until_shown(page, "hits", "> 30")
        until_shown(page, "queue_ms", "< 100")

        page.focus("#load")
        page.keyboard.press("End")
        until_shown(page, "queue_ms", "> 250")
        expect(page.locator("#sentence")).to_contain_text(re.compile(r"packets wait \d{3} ms in its queue"))
        expect(page.locator(".label")).to_contain_text([re.compile(r"uplink.*Mbit/s.*queue \d{3} ms")])
        page.focus("#codel")
        page.keyboard.press("Space")
        until_shown(page, "queue_ms", "< 125")
        page.fill("#load", "1")
        expect(page.locator(".action").first).to_contain_text("load 1")  # the slider acts once it rests

        page.fill("#loss", "150")
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_contain_text("Nothing changed: '150%' is more than the whole")
        expect(page.locator("#loss")).to_have_value("0")

        page.click("[data-host=o1]")
        expect(page.locator("#host")).to_have_value("o1")
        page.click("[data-host=proxy]")
        page.click("#kill")
        until_shown(page, "hits", "== 0")
        other = open_tab(lab.address)
        expect(other.locator("[data-host=proxy] text")).to_have_text("proxy: dead")
        expect(other.locator("#codel")).to_be_checked()
        other.click("#restart")
        other.close()
        page.context.set_offline(True)
        expect(page.locator("#sentence")).to_contain_text("does not answer")
        page.context.set_offline(False)
        until_shown(page, "hits", "> 30")
        expect(page.locator(".action").first).to_contain_text("restart proxy")

        page.set_viewport_size({"width": 360, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        page.click("#stop")
        expect(page.locator("#sentence")).to_contain_text(str(out / "report.html"), timeout=90_000)
        status, output = lab.ended()
        assert status == 0 or (engine, status) == ("mininet", 3), output
        assert not os.listdir(scratch)

        report = open_tab((out / "report.html").as_uri())
        first = read_result(out).arms["proxy"]
        killed, restarted = (fault.at_s for fault in first.plan.timeline.faults[-2:])
        report.locator(".playback .time").fill(str(round(killed + restarted) - 1))  # in half seconds
        expect(report.locator(".playback .sentence")).to_contain_text("The proxy is dead")

    assert {each["check"] for each in summary_of(out)["failed_checks"]} <= {"Links", "Timing", "CPU"}
    assert [fault.kind for fault in first.plan.timeline.faults] == [
        "load",
        "degrade",
        "load",
        "kill",
        "restart",
    ]
    done = cachebed("run", out / "scenario.py", "--engine=virtual", "--out", again)
    assert done.returncode == 0, done.stdout + done.stderr
    second = read_result(again).arms["proxy"]
    for name in ("timeline", "duration_s", "load", "requests"):
        assert getattr(first.plan, name) == getattr(second.plan, name)
    assert len(second.requests) == pytest.approx(len(first.requests), rel=0.35)
    meanwhile = second.columns.between(killed + 0.1, restarted)
    ended = meanwhile.done_s < restarted  # a later one may have failed over to the restarted proxy
    assert ended.any() and not meanwhile.hit[ended].any()
