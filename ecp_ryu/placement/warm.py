"""Going on from an earlier placement."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ecp_ryu.placement.levels import Level
from ecp_ryu.placement.pricing import price_sites
from ecp_ryu.placement.problem import TIE, Problem, Solution
from ecp_ryu.placement.refined import Found, Refiner
from ecp_ryu.placement.table import NOISE


@dataclass(frozen=True)
class Previous:
    """The earlier sites that are still candidates, and each node's earlier master or -1.

    `cost` is the earlier total, if it was for the same scheme, gamma and metric and no site is gone.
    """

    sites: np.ndarray
    masters: np.ndarray
    cost: float | None

    def moved(self, solution: Solution) -> int:
        return int((solution.masters != self.masters).sum())


def follow(refiner: Refiner, previous: Previous) -> Found | None:
    """Improve the earlier sites by nearby moves, or None if too much has changed for that."""
    if previous.cost is None:
        return None
    return refiner.polish(Level.finest(refiner.problem), [previous.sites], rounds=1)


def fewest_moves(problem: Problem, best: Solution, previous: Previous) -> Solution:
    """Go back towards the earlier sites, all at once or one move at a time, wherever that costs nothing."""
    old = set(previous.sites.tolist())
    if not old or old == set(best.sites.tolist()) or len(old) > 200 or problem.space.size * len(old) > 1e6:
        return best
    table, cost = Level(problem).table(best.sites, previous.sites), best.total
    while True:
        now = set(best.sites.tolist())
        gone, new = sorted(old - now), sorted(now - old)
        swaps = [
            (
                site,
                min(
                    gone, key=lambda other: table.between[tuple(np.searchsorted(table.sites, [site, other]))]
                ),
            )
            for site in new
            if gone
        ]
        if len(gone) * len(new) <= 100:
            swaps = [(site, other) for site in new for other in gone]
        sets = [
            old,
            *(now - {site} for site in new),
            *(now | {site} for site in gone),
            *(now - {site} | {other} for site, other in swaps),
        ]
        required = set(problem.required.tolist())
        allowed = [
            np.array(sorted(sites))
            for sites in sets
            if problem.fewest <= len(sites) <= problem.most and required <= sites and sites != now
        ]
        if not allowed:
            return best
        bounds = (
            table.totals(table.pack(np.searchsorted(table.sites, sites) for sites in allowed)) * table.unit
        )
        for index in np.flatnonzero(bounds <= cost * (1 + NOISE) if problem.weights.any() else bounds >= 0)[
            :16
        ]:
            other = price_sites(problem, allowed[index], previous=previous.masters)
            if other and other.total <= cost * (1 + TIE) and previous.moved(other) <= previous.moved(best):
                best = other
                break
        else:
            return best
