"""Where to run instances when the user has not said."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import networkx as nx

import ecp_ryu
from ecp_ryu.errors import InputError
from ecp_ryu.lab.terrain import Terrain
from ecp_ryu.options import check_number

USUAL_INSTANCES = 5


def choose_sites(
    terrain: Terrain, sites: Sequence[str] | int | None, options: Mapping[str, Any]
) -> list[str]:
    """The given sites, or that many candidates, spread so that every node has one near."""
    if sites is not None and not isinstance(sites, int):
        return [sites] if isinstance(sites, str) else list(sites)
    graph = nx.create_empty_copy(terrain.to_graph())
    graph.add_weighted_edges_from(((*link, delay) for link, delay in terrain.links().items()), weight="delay")
    candidates = sum(bool(flag) for _, flag in graph.nodes(data="candidate", default=True))
    required = options.get("require", ())
    if sites is None:
        sites = min(candidates, max(USUAL_INSTANCES, options.get("controllers") or 0, len(required)))
    elif sites > candidates:
        raise InputError(f"{sites} instances asked for, but only {candidates} nodes are candidates")
    check_number("the number of instances", sites, positive=True, whole=True)
    return [
        str(site) for site in ecp_ryu.place(graph, gamma=0, controllers=sites, require=required).controllers
    ]
