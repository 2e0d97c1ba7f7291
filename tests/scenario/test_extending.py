"""Users' own systems, studies and files, as far as they go without a lab."""

import shutil
import sys
from pathlib import Path

import msgspec
import numpy as np
import pytest

from cachebed import Arm, Campus, Command, Deployment, Load, Service, Site, Study, Web, Workload
from cachebed.campaign.experiment import set_up
from cachebed.campaign.publish import publish
from cachebed.campaign.studies import OwnStudies
from cachebed.charts import Section, Table, bar_chart
from cachebed.results.folder import write_json
from cachebed.results.records import Manifest
from cachebed.scenario.choices import Choices
from cachebed.scenario.deploying import deployed
from nodes.errors import UsageError
from nodes.files import read_json
from tests.support.labs import write_scenario
from topologies.layout import layout_of

WORKLOAD = Workload(Web(pages=20, sites=8), Load.steady(50, 2))
SITE = Site(layout_of(Campus(2, caches=3, origins=["1ms", "2ms"])), WORKLOAD.schedule(1), 1)
USES_HELPERS = """
import helpers

def scenario():
    return Scenario(
        topology=Campus(1), workload=Workload(Web(), Load.steady(5, 2)), arms=[Arm(helpers.name(), Direct())]
    )
"""


@pytest.fixture
def own_imports(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    sys.modules.pop("helpers", None)


def test_each_scenario_imports_the_file_beside_it(tmp_path, own_imports):
    for name in ("first", "second", "first"):
        (tmp_path / name).mkdir(exist_ok=True)
        (tmp_path / name / "helpers.py").write_text(f"def name(): return {name!r}")
        (tmp_path / name / "colorsys.py").write_text("raise SystemExit")
        script = write_scenario(tmp_path / name, f"import colorsys\n{USES_HELPERS}")
        assert set_up(Choices(str(script))).manifest.arms == [name]


def test_a_mistake_in_a_file_beside_it_is_named_there(tmp_path, own_imports):
    (tmp_path / "helpers.py").write_text("def name():\n    return 1 / 0")
    with pytest.raises(UsageError, match=r"helpers\.py, line 2: ZeroDivisionError"):
        set_up(Choices(str(write_scenario(tmp_path, USES_HELPERS))))


def test_tokens_give_origins_and_peers_and_spare_variables():
    config = "to {origins};\npeer {peers} of {host};\npass ${host} {unknown}"
    system = Command("sh --peer={peers} ${port}", config=config, hosts=["proxy", "proxy2"], port=81)
    first, _ = system.deploy(SITE).services
    other = SITE.address("proxy2", 81)
    assert first.command[1:] == [f"--peer={other}", "${port}"]
    assert first.config.splitlines() == [
        f"to {SITE.address('o1', 80)};",
        f"to {SITE.address('o2', 80)};",
        f"peer {other} of proxy;",
        "pass ${host} {unknown}",
    ]


class System:
    def __init__(self, deploy):
        self.deploy = deploy


def with_service(**fields):
    service = Service(**{"name": "a", "host": "proxy", "command": ["true"]} | fields)
    return System(lambda site: Deployment("", [service], site.routes(["proxy"])))


def with_route(route):
    return System(lambda site: Deployment("", [], dict.fromkeys(site.hosts("client"), route)))


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (Command, "needs a cache system"),
        (System(lambda site: None), "must return a Deployment"),
        (System(lambda site: site.hosts("caches")), "unknown role 'caches'"),
        (System(lambda site: site.node("absent.py", "proxy")), "no node file 'absent.py'"),
        (with_service(command="true"), "not a sound Service"),
        (with_service(command=[]), "has no command"),
        (with_service(name="../a"), "cannot name a service"),
        (with_service(host="proxy9"), "unknown host 'proxy9'"),
        (with_route("DIRECT"), "no list of routes"),
        (with_route(["proxy"]), "neither 'DIRECT' nor"),
        (with_route(["192.0.2.1:3128"]), "neither 'DIRECT' nor"),
    ],
)
def test_a_wrong_deployment_is_refused_with_its_cause(system, message):
    with pytest.raises(UsageError, match=message):
        deployed(Arm("mine", system), SITE)


class Sizes(Study):
    def figures(self, run):
        return {"sizes": {"largest": np.max([request.size for request in run.requests])}, "requests": -1}

    def findings(self, runs, figures):
        return ["Sizes <b>vary</b>."]

    def chart(self, runs, figures):
        return bar_chart(
            list(runs), {"largest": [figures[a]["sizes"]["largest"] for a in runs]}, "B", "Bars."
        )

    def sections(self, runs, figures):
        return [Section("Own section", [Table(["Arm"], [[arm] for arm in runs])])]


@pytest.fixture
def result(tmp_path):
    """A stored result, as if its scenario had named a study called Sizes."""
    shutil.unpack_archive(Path(__file__).parents[1] / "results/format-1.tar.xz", tmp_path)
    folder = min((path.parent for path in tmp_path.rglob("run.json")), key=lambda path: len(path.parts))
    manifest = read_json(folder / "run.json", Manifest)
    write_json(folder / "run.json", msgspec.structs.replace(manifest, own_studies=["Sizes"]))
    return folder


def test_a_report_keeps_an_own_studys_figures_and_says_what_it_left_out(result):
    first = publish(result, {result: OwnStudies(Path(__file__), [Sizes()])}).as_json()
    page = (result / "report.html").read_text()
    assert "Sizes &lt;b&gt;vary" in page and "Bars." in page and "Own section" in page
    assert all(arm["sizes"]["largest"] > 0 and arm["requests"] > 0 for arm in first["arms"].values())
    again = publish(result, {}).as_json()
    page = (result / "report.html").read_text()
    assert again["arms"] == first["arms"]
    assert "sizes.largest" in page and "Own section" not in page
    assert any("Sizes is the scenario's own code" in note for note in again["notes"])


def test_a_study_that_fails_costs_only_its_own_part(result):
    class Sizes(Study):
        def figures(self, run):
            return {"mean": 1 / 0}

        def sections(self, runs, figures):
            return ["not a section"]

    summary = publish(result, {result: OwnStudies(Path(__file__), [Sizes()])}).as_json()
    assert any("test_extending.py, line" in note and "ZeroDivisionError" in note for note in summary["notes"])
    assert "The study Sizes failed" in (result / "report.html").read_text()
    assert all(arm["requests"] > 0 for arm in summary["arms"].values())
