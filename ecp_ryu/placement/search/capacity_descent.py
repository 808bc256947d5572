"""Local moves under a capacity. A set costs what its best split assignment costs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ecp_ryu.placement.assign.transport import estimate_prices, transport
from ecp_ryu.placement.model.table import NOISE, CostTable
from ecp_ryu.placement.search.descent import Descent, Sites, Start, combined_moves, forbid_moves
from ecp_ryu.placement.search.moves import leader_costs, move_costs

# Entries of (set, site, node) that one step may spend on quick bounds.
_SCREENED = 60_000
_PRICED_PER_STEP = 4
# With this many pairs of a site and a row, a step is dear: cheap shifts come first, small gains are let
# go, and the wide steps have a budget of pairs.
_DEAR = 8000
_WORTHWHILE = 3e-4
_DEAR_BUDGET = 300_000
_SWEEPS = 4


class BoundedSet(NamedTuple):
    """A set of sites, a lower bound on its cost, and the prices that prove it."""

    bound: float
    sites: Sites
    prices: np.ndarray


class CapacityDescent(Descent):
    """Finds local optima under a capacity, pricing each set exactly, one at a time.

    `costs` holds every set that was priced: each figure is a lower bound for whole nodes. Flows are
    (slot, row), in shares of the total demand.
    """

    def __init__(self, table: CostTable) -> None:
        super().__init__(table)
        self.costs: dict[Sites, float] = {}
        self._prices: dict[Sites, np.ndarray] = {}
        self._latest: tuple[Sites, np.ndarray] | None = None
        self._spent = 0
        self._shares, self._room = table.shares, table.room

    def promising(self, sites: Sites, slots: np.ndarray, target: float) -> Iterator[Sites]:
        """Neighbours that may cost less than `target`, for whole nodes in these `slots`. Likeliest first."""
        self._solve(sites, None)
        flows = (slots == np.arange(len(sites))[:, None]) * self._shares
        batch = np.array([(*sites, self.table.empty)])
        after = self._moved_with_nodes(batch, flows)
        after[self.table.required[list(sites)]], after[:, list(sites)] = np.inf, np.inf
        slot, column = np.unravel_index(after.argmin(), after.shape)
        if after.min() < self.costs[sites] * (1 - NOISE):
            yield tuple(sorted({*sites, int(column)} - {sites[slot]}))
        for _, other, prices in self._screened(Start(sites), flows, target):
            if other not in self.costs:
                self._solve(other, prices)
            if self.costs[other] < target:
                yield other

    def _advance(self, walkers: list[Start]) -> list[Start]:
        return self._move_on((walker, self._better(walker)) for walker in walkers)

    def _cost(self, sites: Sites) -> float:
        return self.costs[sites]

    def _better(self, walker: Start) -> Sites | None:
        flows = self._solve(walker.sites, self._prices.get(walker.sites))
        dear = flows.size >= _DEAR
        target, best = self.costs[walker.sites] * (1 - (_WORTHWHILE if dear else NOISE)), None
        if dear:
            shifted = self._shifted(walker.sites, flows)
            if self.costs[shifted] < target:
                return shifted
            self._spent += flows.size
            if self._spent > _DEAR_BUDGET:
                return None
        priced = 0
        for bound, sites, prices in self._screened(walker, flows, target):
            if bound >= target or priced == (2 if best else _PRICED_PER_STEP):
                break
            if sites not in self.costs:
                self._solve(sites, prices)
                priced += 1
            if self.costs[sites] < target:
                target, best = self.costs[sites], sites
        return best

    def _shifted(self, sites: Sites, flows: np.ndarray) -> Sites:
        """The sites moved, one after another, to the best place for their present nodes, and priced."""
        table, moved, loads = self.table, np.array(sites), flows @ self.table.rates
        delays = self._delays_of(flows)
        leader = table.among(moved[None])[0].sum(axis=0).argmin()
        for slot in np.tile(np.flatnonzero(~table.required[moved]), _SWEEPS):
            others = np.arange(len(moved)) != slot
            if table.leaderless:
                sync = loads[slot] * table.sync_from(moved[others]).sum(axis=0)
                sync += loads[others] @ table.sync_to(moved[others])
            elif slot == leader:
                sync = table.sync_to(moved[others]).sum(axis=0)
            else:
                sync = table.sync_from(moved[leader])
            costs = delays[slot] + sync[:-1]
            costs[moved[others]] = np.inf
            moved[slot] = costs.argmin()
        shifted = tuple(sorted(moved.tolist()))
        self._solve(shifted, self._prices[sites][np.argsort(moved)])
        return shifted

    def _screened(self, walker: Start, flows: np.ndarray, target: float) -> list[BoundedSet]:
        neighbours, bounded = self._neighbours(walker, flows), []
        counts = self.table.counts(neighbours)
        for count in sorted(set(counts.tolist())):
            if self.table.fewest <= count <= self.table.most:
                bounded += self._bounded(walker.sites, neighbours[counts == count, :count], target)
        return sorted(bounded, key=lambda each: (each.bound, each.sites))

    def _delays_of(self, flows: np.ndarray) -> np.ndarray:
        """The delay of each slot's nodes at each column. Widening the table would take longer than this."""
        weights = (flows * self.table.rates).astype(self.table.delays.dtype)
        return (weights @ self.table.delays[:, :-1]).astype(float)

    def _serving(self, batch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        costs, besides = self.table.serving_demand(batch)
        return costs.astype(float), besides

    def _solve(self, sites: Sites, prices: np.ndarray | None) -> np.ndarray:
        if self._latest and self._latest[0] == sites:
            return self._latest[1]
        costs, besides = self._serving(np.array([sites]))
        if prices is None:
            prices = estimate_prices(costs, self._shares, self._room, np.zeros((1, len(sites))), 8)[1][0]
        flows, self._prices[sites] = transport(costs[0], self._shares, self._room, prices)
        self.costs[sites] = float((flows * costs[0]).sum() + besides[0])
        self._latest = sites, flows
        return flows

    def _neighbours(self, walker: Start, flows: np.ndarray) -> np.ndarray:
        """The moves that look best if nodes stay with their slots, and if they choose at today's prices."""
        table, count = self.table, len(walker.sites)
        batch, prices = np.array([(*walker.sites, table.empty)]), np.append(self._prices[walker.sites], 0)
        refund = self._room * prices.sum()
        free = move_costs(table, batch, prices[None]) - refund
        tied = np.full(free.shape, np.inf)
        tied[0, :-1, :-1] = self._moved_with_nodes(batch, flows)
        cost = np.array([self.costs[walker.sites]])
        each = max(1, min(table.empty, _SCREENED // (2 * count * flows.size)))
        found = []
        for after in (tied, free):
            forbid_moves(table, after, batch, [walker])
            found += list(combined_moves(table, batch, after, cost)[0])
            columns = np.argsort(after[0], axis=1, kind="stable")[:, :each]
            columns = np.column_stack([columns, np.full(count + 1, table.empty)])
            slots = np.broadcast_to(np.arange(count + 1)[:, None], columns.shape)
            figures = after[0, slots, columns].ravel()
            affordable = min(np.isfinite(figures).sum(), 4 + _SCREENED // flows.size)
            moves = np.argsort(figures, kind="stable")[:affordable]
            sets = np.repeat(batch, len(moves), axis=0)
            sets[np.arange(len(moves)), slots.ravel()[moves]] = columns.ravel()[moves]
            found += list(np.sort(sets, axis=1))
        width = max(map(len, found))
        padded = [(*sites.tolist(), *[table.empty] * (width - len(sites))) for sites in found]
        return np.array(list(dict.fromkeys(padded)))

    def _moved_with_nodes(self, batch: np.ndarray, flows: np.ndarray) -> np.ndarray:
        """The cost with each column in each slot, if every node keeps its slot."""
        table, sites = self.table, batch[0, :-1]
        after = self._delays_of(flows)
        if table.leaderless:
            loads = (flows @ table.rates)[:, None]
            to_new, from_new = table.sync_to(sites)[:, :-1], table.sync_from(sites)[:, :-1]
            after += loads * (from_new.sum(axis=0) - from_new - to_new) + (loads * to_new).sum(axis=0)
        elif table.led:
            after += leader_costs(table, batch)[0, :-1, :-1]
        return after - after[np.arange(len(sites)), sites, None] + self.costs[tuple(sites.tolist())]

    def _bounded(self, now: Sites, batch: np.ndarray, target: float) -> list[BoundedSet]:
        """The sets that quick lower bounds do not rule out, each with its bound and prices."""
        costs, besides = self._serving(batch)
        prices = self._prices[now][self.table.between[list(now)].argmin(axis=0)][batch]
        bounds = np.zeros(len(batch))
        for rounds, keep in ((0, 32), (2, 10), (5, 10)):
            if len(batch):
                bounds, prices = estimate_prices(costs, self._shares, self._room, prices, rounds)
                bounds += besides
                best = np.argsort(bounds, kind="stable")[: min(keep, (bounds < target).sum())]
                batch, costs, besides, prices, bounds = (
                    part[best] for part in (batch, costs, besides, prices, bounds)
                )
        return list(map(BoundedSet, bounds.tolist(), map(tuple, batch.tolist()), prices))
