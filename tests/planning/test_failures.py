"""The figures and the worst failures, against the plain way of removing each part in turn."""

import itertools
import math
import random

import networkx as nx
import pytest

from ecp_ryu import price
from ecp_ryu.planning.failures import WorstFailure, worst_failures
from ecp_ryu.planning.figures import Figures

pytestmark = pytest.mark.filterwarnings("ignore::ecp_ryu.EcpWarning")


def line(*xs, weights=None):
    graph = nx.Graph()
    for x, weight in zip(xs, weights or itertools.repeat(1)):
        graph.add_node(f"n{x}", x=x, y=0, weight=weight)
    return graph


def test_figures_are_weighted_distances_even_when_the_cost_is_squared():
    graph = line(0, 1, 3, 10, 12, weights=[1, 1, 2, 1, 3])
    figures = Figures(graph, price(graph, ["n1", "n10"], gamma=0))
    assert (figures.unit, figures.cost_unit) == ("m", "m^2")
    assert [(d.controller, d.nodes, d.load, d.mean_delay, d.worst_delay) for d in figures.domains] == [
        ("n1", 3, 4, 1.25, 2),
        ("n10", 2, 4, 1.5, 2),
    ]
    assert (figures.mean_delay, figures.worst_delay, figures.imbalance) == (11 / 8, 2, 0)
    assert (figures.mean_between, figures.worst_between) == (9, 9)
    assert worst_failures(figures) == {"controller": WorstFailure(11, ("n10",), 0, ())}


def test_a_lone_controller_cuts_everyone_off_and_an_idle_one_has_no_load():
    graph = line(0, 1, 3, weights=[0, 0, 0])
    alone = Figures(graph, price(graph, ["n1"]))
    assert worst_failures(alone) == {"controller": WorstFailure(None, (), 3, ("n1",))}
    assert (alone.mean_delay, alone.mean_between) == (1, None)
    idle = Figures(graph, price(graph, ["n1", "n3"], assignment=dict.fromkeys(graph, "n1")))
    assert (idle.domains[1].nodes, idle.domains[1].worst_delay, idle.worst_node) == (0, 0, "n3")


def nearest(graph, sites):
    return nx.multi_source_dijkstra_path_length(graph, sites, weight="delay") if sites else {}


@pytest.mark.parametrize("seed", range(30))
def test_failures_match_removing_each_part(seed):
    rng = random.Random(seed)
    graph = nx.gnm_random_graph(14, rng.randint(11, 24), seed=seed)
    for link in graph.edges:
        graph.edges[link]["delay"] = rng.choice([0, 1, 1, 2, 3.5, 7])
    sites = set(rng.sample([node for node in graph if graph[node]], rng.randint(1, 4)))
    served = set(nearest(graph, sites))
    after = {
        "controller": {(site,): (nearest(graph, sites - {site}), served) for site in sites},
        "node": {
            (n,): (nearest(nx.restricted_view(graph, [n], []), sites - {n}), served - {n}) for n in served
        },
        "link": {
            e: (nearest(nx.restricted_view(graph, [], [e]), sites), served) for e in graph.to_directed().edges
        },
    }
    found = worst_failures(Figures(graph, price(graph, sites)))
    for kind, outcomes in after.items():
        worst = {part: max(delays.values(), default=-math.inf) for part, (delays, _) in outcomes.items()}
        lost = {part: len(nodes - set(delays)) for part, (delays, nodes) in outcomes.items()}
        assert found[kind].cut_off == max(lost.values()) == lost.get(found[kind].cut_off_after, 0)
        if max(worst.values()) < 0:
            assert found[kind].worst_delay is None
        else:
            assert found[kind].worst_delay == max(worst.values()) == worst[found[kind].worst_delay_after]


def test_costly_analysis_is_left_until_it_is_asked_for():
    chain = nx.path_graph(700)
    figures = Figures(chain, price(chain, [0]))
    assert worst_failures(figures, only_if_quick=True) is None
    assert worst_failures(figures)["link"] == WorstFailure(698, (698, 699), 699, (0, 1))
