import pytest

from cachebed import GraphML
from nodes.errors import UsageError
from topologies.layout import layout_of
from topologies.paths import Paths

ZOO = """<?xml version="1.0" encoding="{encoding}"?><graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key attr.name="LinkSpeedRaw" attr.type="double" for="edge" id="d9" />
  <key attr.name="label" attr.type="string" for="node" id="d3" />
  <key attr.name="Longitude" attr.type="double" for="node" id="d2" />
  <key attr.name="Latitude" attr.type="double" for="node" id="d1" />
  <graph edgedefault="undirected">
    <node id="0"><data key="d1">40.714</data><data key="d2">-74.006</data>
      <data key="d3">New York</data></node>
    <node id="1"><data key="d1">51.50853</data><data key="d2">-0.126</data><data key="d3">London</data></node>
    <node id="2"><data key="d1">47.36667</data><data key="d2">8.55</data><data key="d3">Zürich</data></node>
    <node id="3"><data key="d3">London</data></node>
    <edge source="0" target="1"><data key="d9">155000000.0</data></edge>
    <edge source="0" target="1"><data key="d9">40000000000.0</data></edge>
    <edge source="1" target="3" /><edge source="3" target="2" /><edge source="2" target="2" />
  </graph>
</graphml>
"""


def saved(folder, text=ZOO, encoding="utf-8", codec=None):
    (folder / "net.graphml").write_bytes(text.format(encoding=encoding).encode(codec or encoding))
    return folder / "net.graphml"


@pytest.mark.parametrize(
    ("encoding", "codec"), [("utf-8", None), ("utf-8", "utf-8-sig"), ("utf-16", None), ("iso-8859-1", None)]
)
def test_delays_are_those_of_light_in_fibre(tmp_path, encoding, codec):
    topo = GraphML(saved(tmp_path, ZOO, encoding, codec), clients="Z*", caches="Zürich", origins=["New York"])
    layout = layout_of(topo)
    path = Paths(layout).starting_at("c1")["o1"]
    assert [hop.receiver for hop in path] == ["r-zurich", "r-london-2", "r-london", "r-new-york", "o1"]
    # Zürich to London is 776 km, and London to New York 5,570 km.
    assert [hop.shape.delay for hop in path] == pytest.approx([0, 0.00194, 0.00194, 0.02785, 0], rel=0.01)
    assert [layout.links[f"r-new-york-r-london{end}"].shapes[0].rate for end in ("", "-2")] == [155e6, None]
    assert layout.named("cache") == ["proxy"] and "1 of the nodes" in topo.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("graph [ node [ id 0 ] ]", "is not GraphML"),
        ("<html/>", "GraphML nodes, not 0"),
        (
            ZOO.replace('source="1" target="3"', 'source="1" target="7"'),
            "node '7', which it does not declare",
        ),
        (ZOO.replace("51.50853", "5150853"), "London is at 5150853"),
        (ZOO.replace("Latitude", "y"), "no delay can be worked out"),
        (ZOO.replace("New York", "Newark"), "unknown label 'New York'"),
    ],
)
def test_a_wrong_file_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(UsageError, match=message):
        GraphML(saved(tmp_path, text), origins="New York")


def labelled(folder, *labels):
    edges = "".join(f'<edge source="0" target="1"><data key="l">{label}</data></edge>' for label in labels)
    text = (
        '<graphml><key id="l" for="edge" attr.name="LinkLabel"/>'
        f'<graph><node id="0"/><node id="1"/>{edges}</graph></graphml>'
    )
    return saved(folder, text)


def test_a_file_without_coordinates_needs_a_delay_and_takes_one(tmp_path):
    with pytest.raises(UsageError, match='delay="5ms"'):
        GraphML(labelled(tmp_path, "T1"))
    topo = GraphML(labelled(tmp_path, "T1"), delay="7ms")
    assert [link.shapes[0].delay for link in layout_of(topo).links.values()] == [0.007] and not topo.notes


@pytest.mark.parametrize(
    ("label", "rate"),
    [
        ("DS-3, 45 Mbps", 45e6),
        ("DS-3", 44.736e6),
        ("2,5 Gbit/s", 2.5e9),
        ("1,000 Mb/s", 1e9),
        ("&lt; 64 Kbps", 64e3),
        ("2x155M", 310e6),
        ("34-155 Mbit/s", 155e6),
        ("10GE", 10e9),
        ("Gigabit Ethernet", 1e9),
        ("OC-48c", 2488.32e6),
        ("2 x STM-4", 1244.16e6),
        ("Leased line to Georgia", None),
        ("500 km", None),
    ],
)
def test_a_speed_in_a_label_is_read(tmp_path, label, rate):
    (link,) = layout_of(GraphML(labelled(tmp_path, label), delay="1ms")).links.values()
    assert link.shapes[0].rate == (rate and pytest.approx(rate))


def test_no_link_is_left_unlimited_in_silence(tmp_path):
    path = labelled(tmp_path, "E1", "Dark fibre", "OC-768")
    unknown, too_fast = GraphML(path, delay="1ms").notes
    assert "no speed for 1 of its 3 links, such as one labelled 'Dark fibre'" in unknown
    assert "1 of its links a speed that the lab cannot shape" in too_fast
    assert not GraphML(path, delay="1ms", rate="1Mbit").notes
