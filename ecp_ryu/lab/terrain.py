"""Where the nodes are and which are linked: the truth that the cluster has to discover."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from numbers import Real

import networkx as nx

from ecp_ryu.errors import InputError
from ecp_ryu.lab.radio import Pair, Position, Radio, pair, path_delays

MOST_SWITCHES = 500
_EARTH_RADIUS = 6_371_008.8
_FIBRE = 1 / 200_000  # ms a metre
_KEPT = ("x", "y", "z", "weight", "candidate", "dpid", "name")


class Terrain:
    """With a radio, links follow the positions; without one, they are the graph's."""

    def __init__(self, graph: nx.Graph, radio: Radio | None) -> None:
        if not 0 < len(graph) <= MOST_SWITCHES:
            raise InputError(f"the lab takes 1 to {MOST_SWITCHES} switches, not {len(graph)}")
        self.radio = radio
        self._source = graph = nx.relabel_nodes(graph, str)
        self.nodes = list(graph)
        self.dpids = _dpids(graph)
        self.positions = _positions(graph, flatten=radio is not None)
        self.failed: set[Pair] = set()
        if radio and (lost := [node for node in graph if node not in self.positions]):
            raise InputError(f"a radio needs every node's position, and {lost[0]!r} has none")

    def links(self) -> dict[Pair, float]:
        """Every link that has ports, with its delay. That includes failed ones."""
        if self.radio:
            return self.radio.links(self.positions)
        return {pair(a, b): self._wired_delay(a, b) for a, b in self._source.edges if a != b}

    def working_links(self) -> dict[Pair, float]:
        return {link: delay for link, delay in self.links().items() if link not in self.failed}

    def delays(self, sites: Sequence[str]) -> dict[str, dict[str, float]]:
        """Site -> node -> one-way ms over the working links."""
        rows = dict(zip(self.nodes, path_delays(self.nodes, self.working_links()).tolist()))
        return {site: dict(zip(self.nodes, rows[site])) for site in sites}

    def move(self, positions: Mapping[str, Sequence[float]]) -> None:
        for node, point in positions.items():
            self.check_node(node)
            if len(point) not in (2, 3) or not all(isinstance(v, Real) and abs(v) < 1e12 for v in point):
                raise InputError(f"the position of {node!r} must be two or three numbers, not {point!r}")
        self.positions = {**self.positions, **{node: tuple(map(float, p)) for node, p in positions.items()}}

    def check_node(self, node: str) -> None:
        if node not in self.dpids:
            raise InputError(f"the network has no node {node!r}")

    def to_graph(self) -> nx.Graph:
        """What the instances are told. Under a radio it lists no links, whose delays would go stale."""
        graph = nx.Graph(**asdict(self.radio) if self.radio else {})
        for node, data in self._source.nodes(data=True):
            kept = _KEPT if node in self.positions else (*_KEPT, "lat", "lon")
            graph.add_node(node, **{name: data[name] for name in kept if name in data})
            graph.nodes[node].update(zip("xyz", self.positions.get(node, ())), dpid=self.dpids[node])
        if not self.radio:
            graph.add_edges_from(self._source.edges)
            nx.set_edge_attributes(graph, nx.get_edge_attributes(self._source, "delay"), "delay")
            rules = ("hop_delay", "delay_per_metre")
            graph.graph.update(
                {name: self._source.graph[name] for name in rules if name in self._source.graph}
            )
        return graph

    def _wired_delay(self, a: str, b: str) -> float:
        graph = self._source
        if "delay" in graph.edges[a, b]:
            return graph.edges[a, b]["delay"]
        rule = Radio(1, graph.graph.get("hop_delay", 0), graph.graph.get("delay_per_metre", _FIBRE))
        if a in self.positions and b in self.positions:
            return rule.delay(self.positions[a], self.positions[b])
        if "lat" in graph.nodes[a] and "lat" in graph.nodes[b]:
            chord = math.dist(_on_sphere(graph.nodes[a]), _on_sphere(graph.nodes[b]))
            return rule.delay((0, 0), (2 * _EARTH_RADIUS * math.asin(min(1, chord / 2)), 0))
        return graph.graph.get("hop_delay", Radio.hop_delay)


def _dpids(graph: nx.Graph) -> dict[str, str]:
    given = nx.get_node_attributes(graph, "dpid")
    taken = {int(dpid, 16) for dpid in given.values()}
    free = (number for number in itertools.count(1) if number not in taken)
    dpids = {node: f"{int(given[node], 16) if node in given else next(free):016x}" for node in graph}
    if 0 in taken or len(taken) < len(given):
        raise InputError("Open vSwitch needs every dpid to be different, and none to be 0")
    return dpids


def _positions(graph: nx.Graph, *, flatten: bool) -> dict[str, Position]:
    """Metres. With `flatten`, degrees become metres east and north of the first node that has them."""
    nodes = graph.nodes(data=True)
    positions = {
        node: tuple(data[axis] for axis in "xyz" if axis in data) for node, data in nodes if "x" in data
    }
    located = {node: data for node, data in nodes if "lat" in data and node not in positions}
    if flatten and located:
        origin, scale = next(iter(located.values())), math.radians(_EARTH_RADIUS)
        for node, data in located.items():
            east = ((data["lon"] - origin["lon"] + 180) % 360 - 180) * math.cos(math.radians(origin["lat"]))
            positions[node] = (east * scale, (data["lat"] - origin["lat"]) * scale)
    return positions


def _on_sphere(data: Mapping[str, float]) -> Position:
    lat, lon = math.radians(data["lat"]), math.radians(data["lon"])
    return math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)
