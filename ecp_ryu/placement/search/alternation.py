"""Cooper's alternation under a capacity: share out the nodes, move each site to suit its share, repeat.

It prices many sets in one pass and only nearly, which suits networks of hundreds of nodes or more.
"""

from __future__ import annotations

import numpy as np

from ecp_ryu.placement.assign.balance import balance
from ecp_ryu.placement.model.table import FAR, CostTable
from ecp_ryu.placement.search.descent import Descent, Sites, Start, combined_moves, forbid_moves
from ecp_ryu.placement.search.moves import move_costs

_BLUR = 4e-3
# Smaller gains are within the error of the prices.
_WORTHWHILE = 2e-4
_SWEEPS = 3
_BATCH_ENTRIES = 1 << 17


class Alternation(Descent):
    """Local optima under a capacity. `costs` holds every set that was priced, each at a close lower bound."""

    def __init__(self, table: CostTable) -> None:
        super().__init__(table)
        self.costs: dict[Sites, float] = {}
        self._prices: dict[Sites, np.ndarray] = {}
        self._relocated: dict[Sites, Sites] = {}

    def _advance(self, walkers: list[Start]) -> list[Start]:
        self._price([walker.sites for walker in walkers])
        self._price([self._relocated[walker.sites] for walker in walkers])
        better = {walker: self._best(walker, [self._relocated[walker.sites]]) for walker in walkers}
        lowest = min(self.costs.values())
        # Moves that change the count are dear to price, so only the most promising sets try them.
        stuck = [
            walker
            for walker in walkers
            if not better[walker] and not walker.held and self.costs[walker.sites] <= lowest * 1.002
        ]
        trials = {walker: self._exchanges(walker) for walker in stuck}
        self._price([sites for options in trials.values() for sites in options])
        better.update({walker: self._best(walker, options) for walker, options in trials.items()})
        return self._move_on(better.items())

    def _cost(self, sites: Sites) -> float:
        return self.costs[sites]

    def _best(self, walker: Start, options: list[Sites]) -> Sites | None:
        best = min(options, key=self.costs.__getitem__, default=walker.sites)
        return best if self.costs[best] < self.costs[walker.sites] * (1 - _WORTHWHILE) else None

    def _price(self, sets: list[Sites]) -> None:
        table, new = self.table, [sites for sites in dict.fromkeys(sets) if sites not in self.costs]
        step = max(1, _BATCH_ENTRIES // (max(map(len, sets), default=1) * len(table.weights)))
        for first in range(0, len(new), step):
            part = new[first : first + step]
            batch = table.pack(part)
            costs, besides = table.serving_demand(batch)
            bounds, prices, parts, _ = balance(costs, table.shares, table.room, _BLUR)
            self.costs.update(zip(part, (bounds + besides).tolist()))
            self._prices.update(zip(part, prices))
            self._relocated.update(zip(part, relocated(table, batch, parts * table.weights)))

    def _exchanges(self, walker: Start) -> list[Sites]:
        """The best add, the best drop and the best moves together, if nodes chose at today's prices."""
        table, count = self.table, len(walker.sites)
        batch = np.array([(*walker.sites, table.empty)])
        prices = np.append(self._prices[walker.sites][:count], 0)
        after = move_costs(table, batch, prices[None]) - table.room * prices.sum()
        forbid_moves(table, after, batch, [walker])
        trials = combined_moves(table, batch, after, np.array([self.costs[walker.sites]]))[0]
        found = [tuple(row[row != table.empty].tolist()) for row in trials[::2]]
        adds, drops = after[0, -1, :-1], after[0, :-1, -1] + table.room * prices[:-1]
        if adds.min() < self.costs[walker.sites]:
            found.append(tuple(sorted((*walker.sites, int(adds.argmin())))))
        if drops.min() < self.costs[walker.sites]:
            found.append(tuple(np.delete(walker.sites, drops.argmin()).tolist()))
        return [sites for sites in found if table.fewest <= len(sites) <= table.most]


def relocated(table: CostTable, batch: np.ndarray, flows: np.ndarray) -> list[Sites]:
    """Each set with its sites moved to suit the weight `flows` (set, slot, row), no two to one column.

    Slot j at column c costs sum_i flows[j, i] d(i, c), and its synchronisation with the others where they
    are. So the move is a linear assignment of slots to columns, which is repeated as the others move too.
    """
    from scipy.optimize import linear_sum_assignment

    batch, counts, loads = batch.copy(), table.counts(batch), flows.sum(axis=2)
    delays = (flows.reshape(-1, flows.shape[2]) @ table.delays).reshape(*batch.shape, -1)
    member, slot = np.nonzero(table.required[batch])
    delays[member, slot] = FAR
    delays[member, slot, batch[member, slot]] = -1e3 * (1 + table.gamma * table.most)
    for _ in range(_SWEEPS if table.gamma else 1):
        costs, before = delays + _synchronisation(table, batch, loads), batch.copy()
        for sites, count, by_slot in zip(batch, counts, costs):
            sites[:count] = linear_sum_assignment(by_slot[:count, :-1])[1]
        if (batch == before).all():
            break
    return [tuple(sorted(sites[:count].tolist())) for sites, count in zip(batch, counts)]


def _synchronisation(table: CostTable, batch: np.ndarray, loads: np.ndarray) -> np.ndarray | float:
    """(set, slot, column): the part of the synchronisation that depends on where that slot is."""
    if not table.gamma:
        return 0.0
    member, to_column = np.arange(len(batch)), table.sync_to(batch)
    if table.leaderless:
        from_column = table.sync_from(batch)
        own = from_column.sum(axis=1, keepdims=True) - from_column - to_column
        return loads[:, :, None] * own + loads[:, None, :] @ to_column
    leader = np.where(batch == table.empty, FAR, table.among(batch).sum(axis=1)).argmin(axis=1)
    costs = np.repeat(table.sync_from(batch[member, leader, None]), batch.shape[1], axis=1)
    costs[member, leader] = to_column.sum(axis=1) - to_column[member, leader]
    return costs
