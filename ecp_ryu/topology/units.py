"""The unit that each metric counts in."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import networkx as nx

KM_PER_MS = 200.0


def metric_units(graph: nx.Graph, metric: str) -> tuple[str, str]:
    """The unit of a node's delay and that of the cost, under a metric other than `auto`."""
    if metric in ("squared", "distance"):
        unit = "km" if _in_degrees(graph) else "m"
        return unit, f"{unit}^2" if metric == "squared" else unit
    unit = "hops" if metric == "hops" else "ms"
    return unit, unit


def _in_degrees(graph: nx.Graph) -> bool:
    """Degrees win over x and y, unless some node has only those."""
    return not any(data.get("lat") is None and data.get("x") is not None for data in graph.nodes.values())
