"""A large problem seen at a lower resolution, so that its tables stay small."""

from __future__ import annotations

from copy import copy
from functools import cached_property

import numpy as np

from ecp_ryu.placement.embedding import coordinates
from ecp_ryu.placement.problem import Problem
from ecp_ryu.placement.spaces import BLOCK, Points
from ecp_ryu.placement.summary import cell_means, cell_middles, split_into_cells
from ecp_ryu.placement.table import CostTable

# A short list holds the nearest candidates, and ever fewer of the farther ones, so that steps can be long.
_RANKS = np.unique(np.round(np.concatenate([np.arange(1, 11), 10 * 1.4 ** np.arange(1, 10)])).astype(int))


_FINE_CELLS = 5000


class Level:
    """Rows that stand for the nodes, and the candidates worth trying.

    There is one row for each cell in `labels`, or without them for each node.
    """

    def __init__(
        self, problem: Problem, labels: np.ndarray | None = None, candidates: np.ndarray | None = None
    ) -> None:
        self.problem, self.labels = problem, labels
        self.candidates = problem.candidates if candidates is None else candidates
        self.weights = problem.weights if labels is None else np.bincount(labels, problem.weights)
        self._centres = None
        if labels is not None and isinstance(problem.space, Points) and len(labels) > _FINE_CELLS:
            self._centres = cell_means(problem.space.points, problem.weights, labels)
        self._nearby: dict[int, np.ndarray] = {}

    @classmethod
    def finest(cls, problem: Problem) -> Level:
        """Every node, or for very many points, cells too small to matter."""
        cells = _FINE_CELLS if problem.capacity is None else max(500, 12 * problem.fewest)
        on_points = isinstance(problem.space, Points)
        if problem.reachable or problem.space.size <= 1.5 * cells or not (on_points or problem.capacity):
            return cls(problem)
        points = coordinates(problem, kernel=False)
        labels = split_into_cells(points, problem.weights, cells)
        if not on_points or len(problem.candidates) <= 1.5 * _FINE_CELLS:
            return cls(problem, labels)
        return cls(problem, labels, _spread(points, problem.weights, problem.candidates, cells, labels))

    def coarser(self, cells: int) -> Level:
        """About this many rows, and as many candidates that cover the network."""
        problem = self.problem
        if cells >= problem.space.size:
            return Level(problem)
        points = self._points
        if self.labels is None or cells > len(self.weights) / 2:
            labels = split_into_cells(points, problem.weights, cells)
        else:
            centres = cell_means(points, problem.weights, self.labels)
            labels = split_into_cells(centres, self.weights, cells)[self.labels]
        candidates = _spread(points, problem.weights, problem.candidates, cells, labels)
        if not problem.reachable:
            return Level(problem, labels, candidates)
        needed = [
            allowed[0] for allowed in problem.reachable.values() if not np.isin(allowed, candidates).any()
        ]
        return Level(problem, None, np.union1d(candidates, np.array(needed, int)))

    def around(self, sites: np.ndarray) -> Level:
        """The same rows, with all of the problem's candidates near the sites, and no others."""
        assert self.labels is not None
        near = np.zeros(len(self.weights), bool)
        near[self.labels[self.nearby(sites, 6)]] = True
        level = copy(self)
        level.candidates = self.problem.candidates[near[self.labels[self.problem.candidates]]]
        level._nearby = {}
        return level

    @cached_property
    def _points(self) -> np.ndarray:
        return coordinates(self.problem, kernel=False)

    def table(self, *sites: np.ndarray) -> CostTable:
        """These rows against the given sites and the required ones."""
        columns = np.unique(np.concatenate([*sites, self.problem.required]).astype(int))
        step = max(1, BLOCK // (self.problem.space.size if self._centres is None else len(self.weights)))
        parts = [self._delays(columns[first : first + step]) for first in range(0, len(columns), step)]
        return CostTable(
            self.problem, columns, np.hstack(parts) if len(parts) > 1 else parts[0], self.weights
        )

    def _delays(self, sites: np.ndarray) -> np.ndarray:
        space = self.problem.space
        if self._centres is not None and isinstance(space, Points):
            return space.delays_from(self._centres, sites)
        delays = space.delays(sites)
        return delays if self.labels is None else cell_means(delays, self.problem.weights, self.labels)

    def nearby(self, sites: np.ndarray, each: int = len(_RANKS)) -> np.ndarray:
        """A short list of candidates around the sites."""
        if new := [site for site in sites.tolist() if site not in self._nearby]:
            delays = self.problem.space.delays(np.array(new), self.candidates).T
            rounded = (delays / (delays.max(axis=1, keepdims=True) + 1e-300)).astype(np.float32)
            # The bits of a float sort as it does; the row number in the low half settles ties.
            keys = rounded.view(np.int32).astype(np.int64) << 32 | np.arange(len(self.candidates))
            ranked = np.sort(keys, axis=1)[:, np.append(0, _RANKS[len(self.candidates) > _RANKS])]
            self._nearby.update(zip(new, self.candidates[ranked & 0xFFFFFFFF]))
        return np.concatenate([self._nearby[site][: each + 1] for site in sites.tolist()])


def _spread(
    points: np.ndarray, weights: np.ndarray, candidates: np.ndarray, count: int, labels: np.ndarray
) -> np.ndarray:
    """About `count` candidates that cover the network: the middles of its cells, if every node is one."""
    if len(candidates) <= count:
        return candidates
    if len(candidates) < len(points):
        points, weights = points[candidates], np.ones(len(candidates))
        labels = split_into_cells(points, weights, count)
    return np.sort(candidates[cell_middles(points, weights, labels)])
