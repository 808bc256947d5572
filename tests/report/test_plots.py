from contextlib import contextmanager
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest

import ecp_ryu
from ecp_ryu.planning.figures import Figures
from ecp_ryu.report import figure as figure_module
from ecp_ryu.report import maps

pytestmark = pytest.mark.filterwarnings("error", "ignore::ecp_ryu.EcpWarning", "ignore::DeprecationWarning")


@pytest.fixture
def draw(tmp_path, monkeypatch):
    """Plot to a real file, and give the axes that were saved."""
    drawn = []

    @contextmanager
    def spy(*args):
        with figure_module.figure_file(*args) as figure:
            drawn.append(figure)
            yield figure

    def draw(graph, sites, name="map.svg", **options):
        maps.plot_placement(str(tmp_path / name), Figures(graph, ecp_ryu.price(graph, sites, **options)))
        return drawn[-1].axes[0]

    monkeypatch.setattr(maps, "figure_file", spy)
    return draw


def located(*places):
    graph = nx.Graph()
    graph.add_nodes_from((f"n{i}", {"lat": lat, "lon": lon}) for i, (lat, lon) in enumerate(places))
    return graph


def test_a_square_across_the_180th_meridian_at_60_north_is_drawn_square(draw):
    axes = draw(located((59.5, 179), (59.5, -179), (60.5, 179), (60.5, -179)), ["n0", "n3"], scheme="lb")
    marks = np.concatenate([line.get_xydata() for line in axes.lines])
    width, height = np.ptp(axes.transData.transform(marks), axis=0)
    assert width == pytest.approx(height, rel=0.01)
    assert {"controller", "leader"} <= {text.get_text() for text in axes.get_legend().get_texts()}


def test_names_are_drawn_as_they_are_or_by_id_if_the_font_lacks_them(draw, tmp_path):
    graph = located((1, 1), (1, 2), (2, 1))
    nx.set_node_attributes(graph, {"n0": "$\\bad{$ --><script>", "n1": "上海"}, "name")
    assert {"$\\bad{$ --><script>", "n1", "n2"} <= {text.get_text() for text in draw(graph, ["n0"]).texts}
    assert not [e for e in ElementTree.parse(tmp_path / "map.svg").iter() if e.tag.endswith("script")]


def test_an_outlier_does_not_shrink_the_map_and_labels_do_not_overlap(draw):
    city = np.random.default_rng(0).normal((31.2, 121.4), 0.1, (3000, 2)).tolist()
    axes = draw(located(*city, (40, 116)), [f"n{i}" for i in range(30)], "map.png")
    assert np.ptp(axes.get_ylim()) < 1.5
    *labels, note = axes.texts
    assert note.get_text() == "Not shown: 1 node far outside the frame."
    boxes = [label.get_window_extent() for label in labels]
    assert len(boxes) > 20 and all(box.count_overlaps(boxes) == 1 for box in boxes)


@pytest.mark.parametrize(
    ("graph", "name", "start"),
    [
        (located((1, 1)), "one.pdf", b"%PDF"),
        (located((1, 1), (1, 1)), "same.png", b"\x89PNG"),
        (
            nx.relabel_nodes(nx.disjoint_union(nx.path_graph(4), nx.star_graph(3)), "n{}".format),
            "bare.svg",
            b"<?xml",
        ),
    ],
)
def test_degenerate_networks_are_drawn_the_same_way_twice(draw, tmp_path, graph, name, start):
    axes = draw(graph, ["n0"], name)
    assert "n0" in [text.get_text() for text in axes.texts]
    first = (tmp_path / name).read_bytes()
    draw(graph, ["n0"], name)
    assert first.startswith(start) and first == (tmp_path / name).read_bytes()
