"""Campaigns on three machines behind real sshd."""

import json

import pytest

from tests.campaign.machines import machines_behind_sshd
from tests.campaign.scenarios import figures_of, wait_for, write_with_own_files
from tests.support.labs import cachebed, summary_of

pytestmark = [pytest.mark.lab, pytest.mark.untimed]


def test_a_killed_and_a_cut_off_worker_cost_only_their_jobs(tmp_path):
    home, out, alone = tmp_path / "home", tmp_path / "out", tmp_path / "alone"
    call = [*write_with_own_files(home), "--engine=virtual", "--set=duration=30s", "--repeat=2", "--jobs=1"]
    with machines_behind_sshd(tmp_path, "abc") as (head, killed, cut_off, sound):
        for each in (killed, cut_off, sound):
            each.hide(home)
        head.environment["CACHEBED_PATIENCE"] = "6s"
        run = head.start_cachebed(*call, "--workers=ssh://a,ssh://b,ssh://c", "--out", out, cwd=home)

        def harm():
            if killed in unharmed and killed.labs():
                dead_ends.update(port_of(at) for at in killed.listening())
                killed.do("kill $(cat /run/sshd.pid)")  # or the worker would be started again
                killed.processes("cachebed", "worker")[0].kill()
                unharmed.remove(killed)
            if cut_off in unharmed and cut_off.labs():
                dead_ends.update(port_of(at) for at in cut_off.listening())
                cut_off.do("ip link set eth0 down")
                unharmed.remove(cut_off)
            assert run.poll() is None, run.communicate()[1]
            return not unharmed

        def port_of(address):
            return address.rpartition(":")[2]

        unharmed, dead_ends = {killed, cut_off}, {"22"}  # a tunnel has its worker's port
        wait_for(harm)
        doors = [
            (each, at) for each in (head, sound) for at in each.listening() if port_of(at) not in dead_ends
        ]
        assert len(doors) == 4  # the scheduler, the worker and a tunnel to each
        assert all(at.startswith("127.") and "Request CERT" in each.answer_of(at) for each, at in doors)
        said = run.communicate()[1]
        assert run.returncode == 0, said
        assert "lost on a" in said and "lost on b, as the worker" in said and "Traceback" not in said
        wait_for(lambda: all(each.is_clean() for each in (killed, cut_off, sound)))

    assert sorted(path.name for path in out.glob("arms/*/*")) == ["1", "1", "2", "2"]
    assert summary_of(out)["machines"] == {arm: {"1": "c", "2": "c"} for arm in ("direct", "proxy")}
    assert cachebed(*call, "--out", alone, cwd=home).returncode == 0
    assert figures_of(out) == figures_of(alone)
    there, here = (json.loads((each / "arms/proxy/1/plan.json").read_text()) for each in (out, alone))
    assert [each["command"] for each in there["services"]] == [each["command"] for each in here["services"]]
