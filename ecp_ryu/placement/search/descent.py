"""Local moves on the true cost, until none helps."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ecp_ryu.placement.model.table import NOISE, CostTable
from ecp_ryu.placement.search.moves import move_costs

Sites = tuple[int, ...]

# Sets are improved together while their work arrays have at most this many entries, and so stay in cache.
_BATCH_ENTRIES = 1 << 17


class Start(NamedTuple):
    """Columns to descend from.

    While `held`, the count stays and `banned` may not return, so that the first moves adapt to a
    perturbation instead of undoing it.
    """

    sites: Sites
    held: bool = False
    banned: Sites = ()


class Descent:
    """Finds local optima of one table, and remembers them in `optima` with their costs."""

    def __init__(self, table: CostTable) -> None:
        self.table = table
        self.optima: dict[Sites, float] = {}
        self.steps = 0
        self._visited: set[Start] = set()
        self._known: dict[Sites, float] = {}

    def ranked(self) -> list[Sites]:
        return sorted(self.optima, key=self.optima.__getitem__)

    def run(self, starts: Iterable[Start]) -> None:
        walkers = [start._replace(sites=tuple(sorted(start.sites))) for start in starts]
        while walkers := [walker for walker in dict.fromkeys(walkers) if self._is_new(walker)]:
            self._visited.update(walkers)
            self.steps += len(walkers)
            walkers = self._advance(walkers)
            if self.table.problem.is_out_of_time():
                self._stop(walkers)
                return

    def step(self, sites: Sites) -> Sites:
        """The sites after one round of moves."""
        moved = self._advance([Start(sites)])
        return moved[0].sites if moved else sites

    def _stop(self, walkers: list[Start]) -> None:
        """Count the sets that were reached as optima."""
        for walker in walkers:
            self.optima[walker.sites] = self._cost(walker.sites)

    def _move_on(self, better: Iterable[tuple[Start, Sites | None]]) -> list[Start]:
        """Each walker at its better set. One that has none is let go if it was held, and else retires."""
        moved = []
        for walker, sites in better:
            if sites:
                moved.append(walker._replace(sites=sites))
            elif walker.held:
                moved.append(Start(walker.sites))
            else:
                self.optima[walker.sites] = self._cost(walker.sites)
        return moved

    def _cost(self, sites: Sites) -> float:
        return float(self.table.totals(np.array([sites]))[0])

    def _is_new(self, walker: Start) -> bool:
        return walker not in self._visited and walker.sites not in self.optima

    def _totals(self, batch: np.ndarray, walkers: list[Start]) -> np.ndarray:
        if all(walker.sites in self._known for walker in walkers):
            return np.array([self._known[walker.sites] for walker in walkers])
        return self.table.totals(batch)

    def _advance(self, walkers: list[Start]) -> list[Start]:
        """One step for each walker; those that reach an optimum retire."""
        table = self.table
        batch = table.pack([(*walker.sites, table.empty) for walker in walkers])
        step = max(1, _BATCH_ENTRIES // table.delays.size)
        group = max(step, 8 * _BATCH_ENTRIES // (batch.shape[1] * (table.empty + batch.shape[1])))
        moved = []
        for first in range(0, len(batch), group):
            part, owners = batch[first : first + group], walkers[first : first + group]
            after = np.concatenate([move_costs(table, part[i : i + step]) for i in range(0, len(part), step)])
            before, unheld = self._totals(part, owners), after.copy()
            forbid_moves(table, after, part, owners)
            # A walker that gains nothing while it is held is let go at once, which saves it a step.
            gains = (after.min(axis=(1, 2)) < before).tolist()
            freed = [walker if gain else Start(walker.sites) for walker, gain in zip(owners, gains)]
            if freed != owners:
                owners, after = freed, unheld
                forbid_moves(table, after, part, owners)
            trials = combined_moves(table, part, after, before)
            costs = table.totals(trials.reshape(-1, trials.shape[2])).reshape(len(part), -1)
            counts = table.counts(trials)
            costs[(counts < table.fewest) | (counts > table.most)] = np.inf
            for walker, cost, best, options, option_costs, option_counts in zip(
                owners, before.tolist(), costs.argmin(axis=1), trials, costs, counts
            ):
                if option_costs[best] < cost * (1 - NOISE / 4):
                    sites = tuple(options[best, : option_counts[best]].tolist())
                    self._known[sites] = option_costs[best]
                    moved.append(Start(sites, walker.held, walker.banned))
                elif walker.held:
                    moved.append(Start(walker.sites))
                else:
                    self.optima[walker.sites] = cost
        return moved


def forbid_moves(table: CostTable, after: np.ndarray, batch: np.ndarray, walkers: list[Start]) -> None:
    """Set the cost of every move that is no move, or that breaks a limit, to infinity.

    `after` is (set, slot, column), as from `move_costs`: the last slot holds adds, and the last column drops.
    """
    counts = table.counts(batch)
    held = np.array([walker.held for walker in walkers])
    droppable = after[:, :, -1].copy()
    after[np.arange(len(batch))[:, None], :, batch] = np.inf
    after[:, :-1, -1] = np.where((held | (counts <= table.fewest))[:, None], np.inf, droppable[:, :-1])
    after[held | (counts >= table.most), -1] = np.inf
    after[:, :-1][((batch == table.empty) | table.required[batch])[:, :-1]] = np.inf
    banned = [(member, column) for member, walker in enumerate(walkers) for column in walker.banned]
    if banned:
        members, columns = zip(*banned)
        after[members, :, columns] = np.inf


def combined_moves(table: CostTable, batch: np.ndarray, after: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Sets to try (set, trial, slot): the best move, then with more and more others that lie apart."""
    member, width = np.arange(len(batch))[:, None], batch.shape[1] - 1
    slots = np.arange(width)
    # The arrays below are (set, move), the best first: a swap or a drop for each slot, and an add near it.
    # A move touches the slot that it empties and the slot nearest to the site that it brings.
    home = np.where((batch == table.empty)[:, :, None], np.inf, table.between[batch]).argmin(axis=1)
    adds = np.where(home[:, None, :] == slots[:, None], after[:, -1:], np.inf)
    options = np.concatenate([after[:, :-1], adds], axis=1)
    columns = options.argmin(axis=2)
    costs = options[member, np.arange(2 * width), columns]
    order = np.argsort(costs, axis=1, kind="stable")
    helps = costs[member, order] < before[:, None]
    # The best move is tried even if it seems not to help, for its figure may be an upper bound.
    helps[:, 0] = np.isfinite(costs.min(axis=1))
    moves = max(1, int(helps.sum(axis=1).max()))
    order, helps = order[:, :moves], helps[:, :moves]
    columns, emptied = columns[member, order], order % width
    filled = np.where(columns == table.empty, emptied, home[member, columns])
    # Each slot goes to the best move that touches it.
    rank = np.arange(moves)
    owner = np.full((len(batch), width), moves)
    ranks = np.tile(rank, len(batch))
    for touched in (emptied, filled):
        np.minimum.at(owner.ravel(), (member * width + touched).ravel(), ranks)
    chosen = helps & (owner[member, emptied] == rank) & (owner[member, filled] == rank)

    taken = np.cumsum(chosen, axis=1)
    doublings = max(0, int(taken[:, -1].max()) - 1).bit_length()
    sizes = 2 ** np.arange(doublings + 1)  # trial t makes the first 2^t chosen moves
    trials = np.full((len(batch), len(sizes), 2 * width), table.empty)
    trials[:, :, :width] = batch[:, None, :-1]
    which, trial, move = np.nonzero(chosen[:, None, :] & (taken[:, None, :] <= sizes[:, None]))
    trials[which, trial, order[which, move]] = columns[which, move]
    trials.sort(axis=2)
    return trials[:, :, : max(1, table.counts(trials).max())]
