import json

import networkx as nx
import numpy as np
import pytest

from ecp_ryu import InputError, place, price
from tests.placement.reference import clustered


def test_following_small_moves_stays_near_the_fresh_cost_with_few_searches():
    rng, points, stages = np.random.default_rng(0), clustered(600, 8, 0), []
    heading = rng.normal(0, 0.015, (8, 2))[np.arange(600) % 8]
    placement = place(points, gamma=0.02)
    for step in range(1, 61):
        points = points + heading + rng.normal(0, 0.01, points.shape)
        start = json.loads(json.dumps(placement.to_dict()))
        placement = place(points, gamma=0.02, start=start, progress=lambda stage, _: stages.append(stage))
        if step % 15 == 0:
            assert placement.cost.total <= 1.01 * place(points, gamma=0.02).cost.total
    assert "reviewing" in stages
    assert stages.count("annealing") <= 10


@pytest.mark.parametrize("nodes", [40, 500])
@pytest.mark.parametrize("change", ["new places", "new gamma", "limit lifted", "poor guess"])
def test_a_start_far_from_the_optimum_does_not_hold_the_search_back(nodes, change):
    points = clustered(nodes, 6, 1)
    start = {
        "new places": lambda: place(clustered(nodes, 2, 2)),
        "new gamma": lambda: place(points, gamma=2),
        "limit lifted": lambda: place(points, max_controllers=1),
        "poor guess": lambda: price(points, [0, 6, 12]),
    }[change]()
    assert place(points, start=start).cost.total <= 1.001 * place(points).cost.total


def test_restarting_from_an_optimum_changes_nothing():
    points = clustered(500, 5, 3)
    placement = place(points)
    assert place(points, start=placement).to_dict() == placement.to_dict()


@pytest.mark.parametrize("options", [{}, {"capacity": 10}, {"method": "exact"}, {"scheme": "lb"}])
@pytest.mark.parametrize("first", [0, 4])
def test_of_equal_placements_the_earlier_one_stays(options, first):
    ring = nx.cycle_graph(30)
    start = price(ring, [first, first + 10, first + 20], gamma=0, capacity=10)
    assert place(ring, gamma=0, controllers=3, start=start, **options).assignment == start.assignment


def test_when_a_site_is_lost_the_others_keep_their_nodes():
    graph = nx.complete_graph(20)
    start = price(graph, [3, 9, 15], assignment={node: [3, 9, 15][node // 7] for node in graph})
    graph.remove_node(15)
    placement = place(graph, controllers=3, start=start.to_dict())
    assert {3, 9} < set(placement.controllers)
    assert sum(placement.assignment[node] != start.assignment[node] for node in range(14)) <= 1


@pytest.mark.parametrize("start", ["ap1", {}, {"format": 2}, {"controllers": 3}])
def test_a_malformed_start_is_refused(start):
    with pytest.raises(InputError, match="placement"):
        place(nx.path_graph(3), start=start)
