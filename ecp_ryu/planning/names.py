"""Nodes as people know them: by name where the file gives one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ecp_ryu.errors import printable

if TYPE_CHECKING:
    import networkx as nx


def display_name(graph: nx.Graph, node: Any, width: int = 40) -> str:
    name = printable(graph.nodes.get(node, {}).get("name") or node)
    return name if len(name) <= width else name[: width - 3] + "..."
