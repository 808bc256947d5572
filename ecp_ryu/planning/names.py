"""Nodes as people know them: by name where the file gives one."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ecp_ryu.errors import InputError, printable
from ecp_ryu.topology.reading import quoted, some

if TYPE_CHECKING:
    import networkx as nx


def display_name(graph: nx.Graph, node: Any, width: int = 40) -> str:
    name = printable(graph.nodes.get(node, {}).get("name") or node)
    return name if len(name) <= width else name[: width - 3] + "..."


def find_sites(graph: nx.Graph, texts: Iterable[str]) -> list[Any]:
    """The nodes that the user means. Each text is an id or a name, or several with commas between."""
    sites = []
    for text in texts:
        for part in [text] if _meanings(graph, text) else text.split(","):
            found = _meanings(graph, part)
            if not found:
                raise InputError(f"the site {quoted(part.strip())} is not a node of the network")
            if len(found) > 1:
                raise InputError(f"{len(found)} nodes are called {quoted(part)}; give an id: {some(found)}")
            sites += found
    return list(dict.fromkeys(sites))


def _meanings(graph: nx.Graph, text: str) -> list[Any]:
    if text.strip() in graph:
        return [text.strip()]
    wanted = text.strip().casefold()
    return [
        node
        for node, name in graph.nodes(data="name")
        if str(node).casefold() == wanted or (name and str(name).casefold() == wanted)
    ]
