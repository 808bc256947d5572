"""From the lines on a map to link records."""

from __future__ import annotations

from typing import Any

import networkx as nx
import numpy as np

from ecp_ryu.errors import InputError
from ecp_ryu.placement.model.spaces import great_circle_km, unit_vectors
from ecp_ryu.topology.geometry import given_positions
from ecp_ryu.topology.read import values
from ecp_ryu.topology.read.columns import guesses, has_role, part_asked_for
from ecp_ryu.topology.read.reading import Reading
from ecp_ryu.topology.read.records import Records, Route, Routes
from ecp_ryu.wording import counted, some

_ON_A_NODE_KM = 0.002
_NEAR_A_NODE = 0.05  # of the line's length: lines are drawn by eye
_DRAWN_LENGTH = "drawn length (km)"


def links_along(graph: nx.Graph, routes: Routes, reading: Reading) -> Records:
    """A line links the nodes that it names, or else those that it ends at and passes through."""
    names = list(dict.fromkeys(name for line in routes.lines for name in line.properties))
    source, target = (_end_property(names, end, reading) for end in ("source", "target"))
    has_measures = any(has_role(names, role, reading.options.columns) for role in ("delay", "length"))
    nodes = _NodesOnMap(graph, routes.in_degrees)
    rows: list[dict[str, Any]] = []
    strays = []
    for number, line in enumerate(routes.lines, 1):
        row = dict(line.properties)
        is_named = not any(values.is_blank(row.get(end)) for end in (source, target))
        if not graph:
            row.update(_end_positions(line, routes.in_degrees))
        if not is_named and not graph and line.points:
            row[source], row[target] = (f"{x:.9g} {y:.9g}" for x, y in (line.points[0], line.points[-1]))
        if is_named or (not graph and line.points):
            stops = [(0, row[source]), (len(line.points) - 1, row[target])]
        else:
            stops = nodes.along(line, only_ends=has_measures)
        if len(stops) < 2:
            strays.append(row.get("name") or f"line {number}")
        for (start, one), (stop, other) in zip(stops, stops[1:]):
            rows.append({**row, source: one, target: other})
            if stop - start > 1 and not has_measures:
                rows[-1][_DRAWN_LENGTH] = _length_km(line.points[start : stop + 1], routes.in_degrees)
    if not rows and reading.part == "links":
        raise InputError(f"{routes.file}: no line names a source and a target, or runs between two nodes")
    if strays:
        reading.warnings.append(
            f"{routes.file}: {counted(len(strays), 'line')} left out for not ending at two nodes: "
            f"{some(strays)}"
        )
    if not graph:
        reading.warnings.append(f"{routes.file} has no points, so the ends of its lines are the nodes")
    if nodes.widest_gap_km > _ON_A_NODE_KM:
        reading.assumed.append(
            f"lines end at the nearest node, up to {nodes.widest_gap_km * 1000:,.0f} m away"
        )
    links = Records.from_dicts(routes.file, "link", rows, roles={"source": source, "target": target})
    if _DRAWN_LENGTH in links.names:
        links.roles["length"] = _DRAWN_LENGTH
    return links


def _end_property(names: list[str], end: str, reading: Reading) -> str:
    wanted = reading.options.columns.get(end)
    found = [part_asked_for(names, wanted)[0]] if wanted else guesses(names, end)
    return next(filter(None, found), end)


def _end_positions(line: Route, in_degrees: bool) -> dict[str, float]:
    axes = ("lon", "lat") if in_degrees else ("x", "y")
    ends = zip(("source", "target"), line.points[:1] + line.points[-1:])
    return {f"{end} {axis}": value for end, point in ends for axis, value in zip(axes, point)}


def _in_space(points: list[tuple[float, float]], in_degrees: bool) -> np.ndarray:
    return unit_vectors(np.array(points)[:, ::-1]) if in_degrees else np.array(points)


def _km(straight: np.ndarray, in_degrees: bool) -> np.ndarray:
    return great_circle_km(straight) if in_degrees else straight / 1000


def _length_km(points: list[tuple[float, float]], in_degrees: bool) -> float:
    steps = np.linalg.norm(np.diff(_in_space(points, in_degrees), axis=0), axis=1)
    return float(_km(steps, in_degrees).sum())


class _NodesOnMap:
    """Finds the nodes that a line touches."""

    def __init__(self, graph: nx.Graph, in_degrees: bool) -> None:
        from scipy.spatial import cKDTree  # slow to load, and few files have routes

        positions = given_positions(graph)
        comparable = ~positions.missing & (positions.globe == in_degrees)
        points = positions.points[comparable]
        self._ids = [node for node, is_placed in zip(graph, comparable) if is_placed]
        self._tree = cKDTree(points if in_degrees else points[:, :2])
        self._in_degrees = in_degrees
        self.widest_gap_km = 0.0  # between a line's end and the node that it was joined to

    def along(self, line: Route, only_ends: bool) -> list[tuple[int, str]]:
        """Each node on the line, after the number of the line's point at which it lies."""
        if not self._ids or len(line.points) < 2:
            return []
        straight, nearest = self._tree.query(_in_space(line.points, self._in_degrees))
        gaps = _km(straight, self._in_degrees)
        end_gap = float(max(gaps[0], gaps[-1]))
        if end_gap > max(_ON_A_NODE_KM, _NEAR_A_NODE * _length_km(line.points, self._in_degrees)):
            return []
        self.widest_gap_km = max(self.widest_gap_km, end_gap)
        # A delay or length that is given for the whole line cannot be shared out.
        passed = [] if only_ends else np.flatnonzero(gaps <= _ON_A_NODE_KM).tolist()
        stops = [(0, self._ids[nearest[0]])]
        for point in [*passed, len(gaps) - 1]:
            if self._ids[nearest[point]] != stops[-1][1]:
                stops.append((point, self._ids[nearest[point]]))
        return stops
