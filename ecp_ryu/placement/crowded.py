"""Many hundreds of controllers on a large network, where no table of moves fits in memory."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ecp_ryu.placement.embedding import coordinates
from ecp_ryu.placement.pricing import price_sites
from ecp_ryu.placement.problem import Problem, Progress
from ecp_ryu.placement.summary import cell_means, split_into_cells

_FIRST_COUNT = 600
_GROWTH = 1.4
_ROUNDS = 15


def crowded_sites(problem: Problem, progress: Progress) -> dict[tuple[int, ...], float]:
    """The centres of compact cells, in growing numbers for as long as the true cost falls."""
    points, unlimited = coordinates(problem, kernel=False), replace(problem, capacity=None, reachable={})
    found = {}
    count = min(max(problem.fewest, _FIRST_COUNT), problem.most) if problem.gamma else problem.most
    while True:
        progress(f"trying {count} controllers", 0)
        sites = _centres(problem, points, count)
        solution = price_sites(unlimited, sites)
        assert solution is not None
        found[tuple(solution.sites.tolist())] = solution.total
        if count == problem.most or solution.total > min(found.values()) or not solution.total:
            return found
        count = min(int(count * _GROWTH), problem.most)


def _centres(problem: Problem, points: np.ndarray, count: int) -> np.ndarray:
    from scipy.spatial import KDTree

    if count == len(problem.candidates):
        return problem.candidates
    labels = split_into_cells(points, problem.weights, count)
    for _ in range(_ROUNDS):
        centres = cell_means(points, problem.weights, labels)
        labels = np.unique(KDTree(centres).query(points)[1], return_inverse=True)[1]
    nearest = problem.candidates[KDTree(points[problem.candidates]).query(centres)[1]]
    # Where two centres share a candidate, others from all over the list make up the count.
    spare = np.random.default_rng(0).permutation(problem.candidates)
    return np.array(list(dict.fromkeys(np.concatenate([problem.required, nearest, spare]).tolist()))[:count])
