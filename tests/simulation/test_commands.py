"""`cachebed trace` and `cachebed simulate`, as a user calls them."""

import gzip
import json
import subprocess
import sys

import pytest

from cachebed.cli.main import main
from nodes.policies import NAMES
from tests.traces.samples import squid_line, text_of

# Name -> size and download time. In 6,000 bytes, a and c do not fit together.
OBJECTS = {"a": (4096, 2.0), "b": (1000, 1.0), "c": (5000, 4.0)}
LOG = "".join(
    squid_line(url=f"/{name}", size=OBJECTS[name][0], delay=OBJECTS[name][1]) + "\n" for name in "abacab"
)


@pytest.fixture
def cachebed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "access.log").write_text(LOG + squid_line(method="CONNECT") + "\n")
    (tmp_path / "untimed.log").write_text(text_of("common"))

    def call(arguments):
        monkeypatch.setattr(sys, "argv", ["cachebed", *arguments.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return call


def test_trace_from_a_compressed_pipe():
    command = [sys.executable, "-m", "cachebed", "trace", "-", "--json"]
    done = subprocess.run(
        command, input=gzip.compress(text_of("squid").encode()), capture_output=True, check=True
    )
    wanted = {
        "requests": 4,
        "objects": 3,
        "bytes": 1_239_019,
        "clients": 3,
        "skipped": {},
        "times_out_of_order": 1,
    }
    assert json.loads(done.stdout).items() >= wanted.items()


def test_trace_shows_the_first_line_skipped_for_each_reason(cachebed):
    status, out, _ = cachebed("trace access.log")
    assert status == 0
    assert "hit ratio 0.5000" in out
    assert "1  CONNECT (100 B), first at line 7: '1700000000.000" in out


def test_figures_worked_by_hand(cachebed):
    [result] = json.loads(cachebed("simulate access.log --policy lru --size 6000 --json")[1])
    small, large = result.pop("small"), result.pop("large")
    assert result == pytest.approx(
        {
            "policy": "lru",
            "size": 6000,
            "split": 4096,
            "requests": 6,
            "hit_ratio": 1 / 6,
            "byte_hit_ratio": 4096 / 19288,
            "total_delay_s": 10,
            "normalised_delay_s": 10,
            "infinite_hit_ratio": 3 / 6,
            "infinite_byte_hit_ratio": 9192 / 19288,
            "infinite_total_delay_s": 7,
            "no_cache_total_delay_s": 12,
            "logged_hit_ratio": 0,
            "skipped_bytes": 100,
        }
    )
    assert (small["requests"], small["hit_ratio"], small["normalised_delay_s"]) == (5, 3 / 5, 1)
    assert (large["requests"], large["total_delay_s"], large["normalised_delay_s"]) == (1, 4, None)


def test_warm_up_fills_the_cache_and_is_not_counted(cachebed):
    [result] = json.loads(cachebed("simulate access.log --policy lru --size 100% --warmup 50% --json")[1])
    assert (result["size"], result["requests"], result["total_delay_s"]) == (10096, 3, 4)
    assert result["hit_ratio"] == result["infinite_hit_ratio"] == 2 / 3
    assert (result["small"]["requests"], result["small"]["hit_ratio"]) == (2, 1)


def test_a_window_and_a_sample(cachebed, tmp_path):
    (tmp_path / "long.log").write_text("".join(f"{n} {n % 1000} 10\n" for n in range(6000)))
    flags = "--policy lru --size 100% --window ..4000s --sample 50% --jobs 1 --json"
    _, out, err = cachebed(f"simulate long.log {flags}")
    [result] = json.loads(out)
    assert (result["requests"], result["sample"], "estimates" in err) == (4000, 0.5, True)
    assert (result["size"], result["hit_ratio"]) == pytest.approx((10_000, 0.75), rel=0.05)


def test_by_default_every_policy_runs_and_the_help_names_it(cachebed):
    status, out, err = cachebed("simulate access.log")
    help_text = "".join(cachebed("simulate --help")[1].split())
    assert (status, err) == (0, "note: lines skipped: CONNECT (1); they logged 100 B\n")
    assert all(f"\n{name} " in out and f"{name}," in help_text for name in NAMES)


def test_a_trace_without_download_times(cachebed):
    _, out, err = cachebed("simulate untimed.log --size 1MB --split 0 --json")
    results = {result["policy"]: result for result in json.loads(out)}
    assert set(NAMES) - set(results) == {"delay", "accumulative", "gdsf-delay"}
    assert results["lru"]["total_delay_s"] is None
    assert "small" not in results["lru"]
    assert "no download times" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("untimed.log --policy lru,gdsf-delay", "no download times, and gdsf-delay cannot work"),
        ("absent.log --policy lur", "did you mean 'lru'"),
        ("absent.log --size 8MiBs", "did you mean 'MiB'"),
        ("absent.log --size 0", "holds nothing"),
        ("absent.log --size ,", "--size is empty"),
        ("absent.log --warmup 100%", "must leave some requests"),
        ("absent.log --column url", "takes FIELD=HEADER"),
        ("absent.log", "cannot read absent.log"),
    ],
)
def test_a_wrong_call(cachebed, arguments, message):
    status, out, err = cachebed(f"simulate {arguments} --json")
    assert (status, out) == (2, "")
    assert message in err


def test_a_users_policy_may_print_and_may_fail(cachebed, tmp_path):
    source = (
        "from nodes.policies import RankedPolicy\nclass Mine(RankedPolicy):\n    def rank(self, entry):\n"
    )
    (tmp_path / "chatty.py").write_text(source + "        print('ranking')\n        return 0\n")
    (tmp_path / "broken.py").write_text(source + "        return entry.age\n")
    chatty, lru = json.loads(cachebed("simulate access.log --policy chatty.py,lru --size 6000 --json")[1])
    assert chatty == lru | {"policy": "chatty.py"}
    status, _, err = cachebed("simulate access.log --policy broken.py --size 6000")
    assert status == 1
    assert "broken.py, line 4: AttributeError" in err


@pytest.mark.parametrize("sizes", ["6000", "2000,6000,1MB"])
def test_report(cachebed, tmp_path, sizes):
    (tmp_path / "<b>.log").write_text(LOG)
    status, out, _ = cachebed(f"simulate <b>.log --size {sizes} --split 0 --out result --json")
    page = (tmp_path / "result" / "report.html").read_text()
    assert status == 0
    assert json.loads((tmp_path / "result" / "simulation.json").read_text())["results"] == json.loads(out)
    assert page.count("data:image/svg+xml") == 4
    assert "cut the total delay from 12 s to 7 s" in page
    assert "least total delay of the six" in page and "On large objects" not in page
    assert "own hit ratio, on all its requests, is 0" in page
    assert "&lt;b&gt;.log" in page
    assert "<b>.log" not in page


def test_a_report_gives_the_direction_of_the_papers_claims_and_no_verdict(cachebed, tmp_path):
    # Only the slow object is asked for again, and the others push it out of an ordinary cache.
    lines = [(name, 5000, 9) if name == "a" else (name, 4500, 1) for name in "abacada"]
    text = "".join(squid_line(url=f"/{name}", size=size, delay=delay) + "\n" for name, size, delay in lines)
    (tmp_path / "slow.log").write_text(text)
    assert cachebed("simulate slow.log --size 6000 --out result")[0] == 0
    page = (tmp_path / "result" / "report.html").read_text()
    assert "0.308 times: as in the paper" in page  # 12 s of 39 s
    assert "1 times: not as in the paper" in page  # delay only ties with accumulative
    assert "is no verdict on the paper" in page and "holds (" not in page and "fails" not in page


def test_a_report_needs_no_download_times_and_is_never_overwritten(cachebed, tmp_path):
    assert cachebed("simulate untimed.log --policy lru --size 1,2MB --out result")[0] == 0
    page = (tmp_path / "result" / "report.html").read_text()
    status, _, err = cachebed("simulate access.log --out result")
    assert (status, "never overwritten" in err) == (2, True)
    assert (tmp_path / "result" / "report.html").read_text() == page
    assert "Total delay" not in page
