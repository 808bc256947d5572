"""The network as a graph, and the files that it is read from."""

from __future__ import annotations

import csv
import json
import os
from pathlib import Path
from typing import Any

import networkx as nx

from ecp_ryu.topology.text import read_text


def read_topology(path: str | os.PathLike[str], **options: Any) -> nx.Graph:
    """Read node-link JSON, a node CSV or a link CSV."""
    name = os.fspath(path)
    if name.startswith("example:"):
        name = str(Path(__file__).parent.parent / "examples" / f"{name[8:]}.json")
    text = read_text(name).content
    if text.lstrip().startswith("{"):
        document = json.loads(text)
        nodes, links = document["nodes"], document.get("edges", document.get("links", []))
    else:
        rows = list(csv.DictReader(text.splitlines()))
        nodes, links = ([], rows) if "source" in rows[0] else (rows, [])
    graph = nx.Graph()
    for node in nodes:
        found: dict[str, Any] = {
            k: float(node[k]) for k in ("x", "y", "z", "lat", "lon", "weight") if k in node
        }
        if "candidate" in node:
            found["candidate"] = str(node["candidate"]).lower() in ("true", "1")
        if "dpid" in node:
            found["dpid"] = f"{int(node['dpid'], 16):016x}"
        if "name" in node:
            found["name"] = node["name"]
        graph.add_node(str(node["id"]), **found)
    for link in links:
        delay = {"delay": float(link["delay"])} if "delay" in link else {}
        graph.add_edge(str(link["source"]), str(link["target"]), **delay)
    return graph
