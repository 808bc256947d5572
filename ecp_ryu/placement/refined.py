"""The default method: anneal, improve by local moves, and for large networks go from coarse to fine."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import combinations
from math import comb
from random import Random

import numpy as np

from ecp_ryu.placement.capacity_descent import CapacityDescent
from ecp_ryu.placement.crowded import crowded_sites
from ecp_ryu.placement.descent import Descent, Start
from ecp_ryu.placement.levels import Level
from ecp_ryu.placement.problem import Problem, Progress
from ecp_ryu.placement.search import distinct, evolve, within_limits
from ecp_ryu.placement.seeds import annealed_seeds
from ecp_ryu.placement.spaces import Points
from ecp_ryu.placement.table import CostTable

# Site sets as node numbers, with their costs.
Found = dict[tuple[int, ...], float]

# Sizes of tables, in entries: one that is searched as it is, and the largest that is ever built.
SMALL_TABLE = 40_000
_LARGEST_TABLE = 6_000_000
# Delays without geometry summarise less well, so up to here their whole table gets the last word.
_WHOLE_TABLE = 1_200_000
_FIRST_CELLS = 112
_CELLS_PER_SITE = 10
_ENUMERATED = 3000


class Refiner:
    def __init__(self, problem: Problem, seed: int, progress: Progress) -> None:
        self.problem, self.random, self.progress = problem, Random(seed), progress

    def search(self, hints: list[np.ndarray]) -> Found:
        """Good site sets. `hints` are tried beside the annealed ones."""
        problem = self.problem
        if is_small(problem):
            table = Level(problem).table(problem.candidates)
            if problem.capacity is None and (everything := _enumerate(table)):
                return everything
            descent = self.descend(table, [*hints, *self._annealed(table)])
            self._evolve(descent, "searching", effort=1.5)
            return found_by(descent)

        fine = Level.finest(problem)
        coarse = self._coarse_search(fine, hints)
        if coarse is None:
            return crowded_sites(problem, self.progress)
        pool = coarse.table.sites
        found = self.polish(fine, [pool[list(sites)] for sites in distinct(coarse.ranked(), 6)] + hints)

        whole = len(fine.weights) * len(fine.candidates) <= _WHOLE_TABLE and not isinstance(
            problem.space, Points
        )
        starts = [np.array(sites) for sites in sorted(found, key=found.__getitem__)[:6]]
        if len(fine.weights) * len(pool) <= _LARGEST_TABLE:
            descent = self.descend(fine.table(fine.candidates if whole else pool, *starts), starts)
            self._evolve(descent, "searching in detail", effort=1 if whole else self._detail_effort())
            found.update(found_by(descent))
        best = np.array(min(found, key=found.__getitem__))
        found.update(self.polish(fine, [best]))
        if len(fine.candidates) < len(problem.candidates):
            best = np.array(min(found, key=found.__getitem__))
            found.update(self.polish(fine.around(best), [best]))
        return found

    def descend(self, table: CostTable, starts: Iterable[np.ndarray]) -> Descent:
        capacity = self.problem.capacity
        descent = Descent(table) if capacity is None else CapacityDescent(table, capacity)
        columns = (set(np.searchsorted(table.sites, sites).tolist()) for sites in starts)
        descent.run(Start(within_limits(table, sites, self.random)) for sites in columns)
        return descent

    def polish(self, level: Level, starts: list[np.ndarray], rounds: int = 12) -> Found:
        """Move the sites among short lists of their neighbours, renewed until nothing moves."""
        found: Found = {}
        polished = set()
        for done, sites in enumerate(starts):
            self.progress("polishing", done / len(starts))
            for _ in range(rounds):
                if tuple(sites.tolist()) in polished:
                    break
                polished.add(tuple(sites.tolist()))
                each = max(1, _LARGEST_TABLE // (2 * len(level.weights) * len(sites)))
                filling = level.candidates[: self.problem.fewest * (len(sites) < self.problem.fewest)]
                descent = self.descend(level.table(sites, level.nearby(sites, each), filling), [sites])
                found.update(found_by(descent))
                ((columns, cost),) = descent.optima.items()
                sites = descent.table.sites[list(columns)]
                if cost * descent.table.unit > 1.004 * min(found.values()):
                    break
        return found

    def _annealed(self, table: CostTable) -> list[np.ndarray]:
        self.progress("annealing", 0)
        return [table.sites[seed] for seed in annealed_seeds(table)[:4]]

    def _evolve(self, descent: Descent, stage: str, effort: float) -> None:
        table, count = descent.table, len(descent.ranked()[0])
        steps = min(effort * (120 + 14 * count), effort * 2e9 / table.delays.size)
        brood, patience = int(min(16, 2 + steps / 12)), round(2 * effort) + count // 12
        if self.problem.capacity is not None:
            steps, brood = min(steps, effort * 6e5 / (count * (len(table.weights) + 10 * count))), 8
        evolve(
            descent,
            self.random,
            brood=brood,
            patience=max(patience, 1),
            steps=steps,
            report=lambda part: self.progress(stage, part),
        )

    def _detail_effort(self) -> float:
        return 0.1

    def _coarse_search(self, fine: Level, hints: list[np.ndarray]) -> Descent | None:
        """Search on a summary that has enough cells for the sites found; None if none can have."""
        problem, largest = self.problem, int(_LARGEST_TABLE**0.5)
        count, starts = problem.fewest, list(hints)
        cells, nodes = 0, problem.space.size
        while cells < min(0.6 * _CELLS_PER_SITE * count, nodes, largest) or not cells:
            if count > largest // 4 and nodes > 1.25 * largest and len(problem.candidates) > largest:
                return None
            first = not cells
            cells = max(_FIRST_CELLS, _CELLS_PER_SITE * count)
            cells = nodes if nodes < 1.25 * min(cells, largest) else min(cells, largest)
            coarse = fine.coarser(cells)
            table = coarse.table(coarse.candidates, *starts)
            descent = self.descend(table, [*starts, *(self._annealed(table) if first else [])])
            starts = [table.sites[list(descent.ranked()[0])]]
            count = len(starts[0])
        if count > largest // 2 and cells < nodes and len(problem.candidates) > largest:
            return None
        self._evolve(descent, "searching", effort=1)
        return descent


def is_small(problem: Problem) -> bool:
    entries = problem.space.size * len(problem.candidates)
    return entries <= SMALL_TABLE or (len(problem.candidates) <= 64 and entries <= 8 * SMALL_TABLE)


def found_by(descent: Descent) -> Found:
    costs = descent.costs if isinstance(descent, CapacityDescent) else descent.optima
    return _named(descent.table, costs)


def _named(table: CostTable, costs: dict[tuple[int, ...], float]) -> Found:
    best = sorted(costs, key=costs.__getitem__)[:200]
    return {tuple(table.sites[list(columns)].tolist()): costs[columns] * table.unit for columns in best}


def _enumerate(table: CostTable) -> Found:
    """Every set that the limits allow, if they are few."""
    required, free = np.flatnonzero(table.required).tolist(), np.flatnonzero(~table.required[:-1]).tolist()
    sizes = range(table.fewest - len(required), table.most - len(required) + 1)
    if len(sizes) > 16 or sum(comb(len(free), size) for size in sizes) > _ENUMERATED:
        return {}
    sets = [tuple(sorted((*required, *chosen))) for size in sizes for chosen in combinations(free, size)]
    return _named(table, dict(zip(sets, table.totals(table.pack(sets)).tolist())))
