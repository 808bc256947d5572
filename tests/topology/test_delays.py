import networkx as nx
import numpy as np
import pytest

from ecp_ryu import EcpWarning, InputError, price
from ecp_ryu.planning import delays
from ecp_ryu.topology.delays import link_delays
from ecp_ryu.topology.matrix import DelayMatrix
from ecp_ryu.topology.units import metric_units

pytestmark = pytest.mark.filterwarnings("error")
NAN = float("nan")


def network(links=(), kind=nx.Graph, **nodes):
    graph = kind()
    graph.add_nodes_from(nodes.items())
    graph.add_edges_from(links)
    return graph


def from_a(graph, metric="auto"):
    table, used = delays(graph, ["a"], metric)
    return pytest.approx(table[:, 0].tolist()), used


def test_straight_lines_in_three_dimensions():
    graph = network(a={"x": 0, "y": 0}, b={"x": 2, "y": 3, "z": 6})
    assert from_a(graph) == ([0, 49], "squared")
    assert from_a(graph, "distance") == ([0, 7], "distance")


def test_great_circles_cross_the_date_line():
    graph, degree = network(a={"lat": 0, "lon": 179.5}, b={"lat": 0, "lon": -179.5}), 6371.0088 * np.pi / 180
    assert from_a(graph, "distance")[0] == [0, degree]
    assert from_a(graph, "squared")[0] == [0, degree**2]


def test_units_follow_the_positions_that_are_used():
    both, plane = {"x": 0, "y": 0, "lat": 0, "lon": 0}, {"x": 3, "y": 4}
    assert metric_units(network(a=both, b={}), "squared") == ("km", "km^2")
    assert metric_units(network(a=both, b=plane), "distance") == ("m", "m")
    assert from_a(network(a=both, b=plane), "distance")[0] == [0, 5]
    assert [metric_units(network(a=both), name)[1] for name in ("hops", "measured")] == ["hops", "ms"]


def test_a_link_without_a_delay_gets_its_length():
    links = [("a", "b"), ("b", "c", {"delay": 0}), ("c", "d", {"delay": 2})]
    graph = network(links, a={"x": 0, "y": 0}, b={"x": 400_000, "y": 0})
    assert from_a(graph) == ([0, 2, 2, 4], "path")
    assert from_a(graph, "hops") == ([0, 1, 2, 3], "hops")
    assert link_delays(graph) == [("a", "b", 2), ("b", "c", 0), ("c", "d", 2)]


def test_bare_links_count_as_hops_even_beside_one_position():
    assert from_a(network(["ab", "bc"], a={"x": 0, "y": 0})) == ([0, 1, 2], "hops")


def test_a_link_with_neither_delay_nor_length_gets_the_median():
    graph = network([("a", "b", {"delay": 1}), ("b", "c", {"delay": 3}), ("c", "d")])
    with pytest.warns(EcpWarning, match="1 of 3 links .*'c' - 'd'.* 2 ms"):
        assert from_a(graph) == ([0, 1, 4, 6], "path")


def test_parallel_and_directed_links_count_at_their_lower_delay():
    links = [("a", "b", {"delay": 5}), ("b", "a", {"delay": 3}), ("a", "a", {"delay": 1})]
    assert from_a(network(links, nx.MultiGraph))[0] == [0, 3]
    with pytest.warns(EcpWarning, match="directed"):
        assert from_a(network(links, nx.DiGraph))[0] == [0, 3]


@pytest.mark.parametrize("seed", range(5))
def test_pieces_talk_at_twice_the_longest_path(seed):
    graph = nx.gnm_random_graph(60, 45, seed)
    nx.set_edge_attributes(graph, dict(zip(graph.edges, np.random.default_rng(seed).random(45))), "delay")
    expected = nx.floyd_warshall_numpy(graph, weight="delay")
    expected[np.isinf(expected)] = 2 * expected[np.isfinite(expected)].max()
    with pytest.warns(EcpWarning, match=f"in {nx.number_connected_components(graph)} pieces"):
        assert delays(graph, graph)[0] == pytest.approx(expected)


@pytest.mark.parametrize("metric", ["hops", "path"])
def test_before_any_link_is_known_a_node_is_nearest_to_itself(metric):
    with pytest.warns(EcpWarning, match="no links"):
        assert from_a(network(a={}, b={}), metric) == ([0, 2], metric)


def test_missing_positions_come_from_neighbours_or_else_the_centre():
    graph = network(["ab", "bc", "cd"], a={"x": 0, "y": 0}, b={}, c={}, d={"x": 9, "y": 0}, e={})
    with pytest.warns(EcpWarning) as caught:
        assert from_a(graph, "distance")[0] == [0, 3, 6, 9, 4.5]
    assert [str(warning.message) for warning in caught] == [
        "no position for 2 of 5 nodes ('b', 'c'): using the mean of the neighbours",
        "no position for 1 of 5 nodes ('e'): using the centre of the network",
    ]


def measured(sources, targets, values):
    graph = nx.Graph(delays=DelayMatrix(list(sources), list(targets), np.array(values)))
    graph.add_nodes_from(sources + targets)
    return graph


def test_a_measured_matrix_is_used_as_it_is():
    values = [[0, 1, 9], [2, 0, 1], [7, 3, 0]]
    table, metric = delays(measured("abc", "abc", values), list("abc"))
    assert (table.tolist(), metric) == (values, "measured")


def test_gaps_take_the_reverse_direction_then_a_relay_then_the_backhaul():
    graph = measured(
        "abcd", "abcd", [[0, 4, NAN, NAN], [NAN, 0, 1, NAN], [NAN, 1, 0, NAN], [NAN, NAN, NAN, 0]]
    )
    with pytest.warns(EcpWarning, match="no measurement for 3 of 4"):
        assert from_a(graph)[0] == [0, 4, 5, 8]


def test_sites_that_are_only_columns_reach_each_other_through_a_switch():
    assert delays(measured("ab", "xy", [[1, 5], [3, 2]]), ["x", "y"])[0].tolist() == [
        [1, 5],
        [3, 2],
        [0, 5],
        [5, 0],
    ]


def test_the_delay_to_the_controller_at_the_same_node_is_not_synchronisation():
    cost = price(measured("ab", "ab", [[0.5, 2], [2, 0.5]]), ["a"], gamma=1).cost
    assert (cost.delay, cost.sync) == (2.5, 0)


def test_a_malformed_matrix_is_refused():
    for values, message in (([[0, "?"]], "must hold numbers"), ([[0, 1, 2]], "has labels for")):
        with pytest.raises(InputError, match=message):
            DelayMatrix(["a"], ["a", "b"], values)
    with pytest.raises(InputError, match="must be a DelayMatrix"):
        delays(nx.Graph(["ab"], delays=[[0, 1], [1, 0]]), ["a"])


def test_a_negative_measurement_is_refused():
    with pytest.raises(InputError, match="from 'a' to 'b'"):
        delays(measured("ab", "ab", [[0, -1], [1, 0]]), ["a"])
