"""Every file of a result, cut or missing: a refusal, the same figures, or no figure and the reason."""

import shutil
from pathlib import Path

import pytest

from cachebed.analysis.summarising import summarise
from cachebed.campaign.own_studies import studies_of
from cachebed.metrics.figures import numbers_in
from cachebed.results.reading import read_result
from nodes.errors import UsageError
from tests.support.labs import cachebed, write_scenario

SCENARIO = """
class Own(Study):
    def figures(self, run):
        return {"own": len(run.requests)}

def scenario():
    return Scenario(
        topology=Campus(2, caches=2, uplink={"rate": "1Gbit", "queue": 9999}, lan={"rate": "1Gbit"}),
        workload=Workload(Web(pages=50), Load.steady(30, 8), warmup=1),
        faults=[Kill(3, "proxy2")],
        twins=True,
        arms=[Arm("mesh", Mesh()), Arm("proxy", Proxy())],
        studies=[Own(), "mesh", "policies"],
        claims=[Claim("It carries.", figure("proxy", "wire_bytes"), at_least=1)],
    )
"""


def cut_to(share):
    return lambda path: path.write_bytes((data := path.read_bytes())[: int(len(data) * share)])


def cut_at_a_line(path):
    path.write_bytes(b"".join((lines := path.read_bytes().splitlines(keepends=True))[: len(lines) // 2]))


DAMAGE = {"missing": Path.unlink, "empty": cut_to(0), "half": cut_to(0.5), "whole lines": cut_at_a_line}


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    folder = tmp_path_factory.mktemp("damage")
    done = cachebed("run", write_scenario(folder, SCENARIO), "--engine=virtual", "--out", folder / "result")
    assert done.returncode == 0, done.stdout + done.stderr
    return folder / "result"


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    """From before the sizes of records were kept."""
    folder = tmp_path_factory.mktemp("old")
    shutil.unpack_archive(Path(__file__).with_name("format-1.tar.xz"), folder)
    for capture in folder.rglob("*.pcap"):
        capture.unlink()
    return min(folder.rglob("run.json")).parent


def read(folder):
    result = read_result(folder)
    summary = summarise(result, studies_of(result.manifest))
    arms = {**summary.arms, **summary.twins}
    figures = numbers_in({name: {str(s): arm.by_seed[s] for s in arm.seeds} for name, arm in arms.items()})
    return figures, summary


@pytest.mark.parametrize("how", DAMAGE)
@pytest.mark.parametrize("which", ["fresh", "old"])
def test_a_damaged_file_gives_no_figure(request, tmp_path, which, how):
    folder = shutil.copytree(request.getfixturevalue(which), tmp_path / "copy")
    (truth, whole), noticed = read(folder), set()
    for path in sorted(path for path in folder.rglob("*") if path.is_file() and path.parent.name != "charts"):
        content = path.read_bytes()
        DAMAGE[how](path)
        try:
            figures, summary = read(folder)
        except UsageError as error:
            assert path.name in str(error)
            noticed.add(path.name)
        else:
            # Without its twin an arm is judged by its baseline, and says so.
            changed = [key for key in figures if figures[key] != truth.get(key)]
            assert [key for key in changed if not ("no-fault" in str(path) and ".faults." in key)] == [], path
            if figures.keys() != truth.keys():
                said = str([*summary.problems, *summary.notes])
                assert path.name.split(".", 1)[-1] in said and said != str([*whole.problems, *whole.notes]), (
                    path
                )
                noticed.add(path.name)
        path.write_bytes(content)
    assert noticed >= {"run.json", "plan.json", "events.jsonl", "samples.jsonl", "requests.csv"}


def test_the_report_names_the_file_and_judges_no_claim_on_it(fresh, tmp_path):
    folder = shutil.copytree(fresh, tmp_path / "copy")
    cut_at_a_line(folder / "arms/proxy/1/samples.jsonl")
    done, (_, summary) = cachebed("report", folder), read(folder)
    assert "samples.jsonl is cut short" in " ".join(done.stdout.split())
    assert (summary.valid, list(summary.arms), summary.claims[0].measured) == (False, ["mesh"], None)


def test_a_copy_with_other_line_ends_or_without_unused_logs_is_whole(fresh, tmp_path):
    folder = shutil.copytree(fresh, tmp_path / "copy")
    for path in (*folder.rglob("*.jsonl"), *folder.rglob("*.csv"), *folder.rglob("*.log")):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    (folder / "arms/proxy/1/logs/lab.log").unlink()
    figures, summary = read(folder)
    assert summary.valid and figures == read(fresh)[0]
