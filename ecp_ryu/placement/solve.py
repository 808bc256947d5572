"""Choose the sites."""

from __future__ import annotations

import numpy as np

from ecp_ryu.placement.pricing import price_sites
from ecp_ryu.placement.problem import TIE, Infeasible, Problem, Solution


def solve(problem: Problem, previous: np.ndarray | None) -> Solution:
    def cost(sites: set[int]) -> float:
        priced = price_sites(problem, np.array(sorted(sites)))
        return priced.total if priced else 1e30 / len(sites)

    pool = problem.candidates[:: max(1, len(problem.candidates) // max(60, problem.fewest))].tolist()
    required = set(problem.required.tolist())
    sites = set(required)
    while len(sites) < problem.fewest:
        sites = min((sites | {c} for c in pool if c not in sites), key=cost)
    while True:
        moves = [sites | {c} for c in pool] + [sites - {r} for r in sites - required]
        moves += [sites - {r} | {c} for r in sites - required for c in pool]
        best = min((m for m in moves if problem.fewest <= len(m) <= problem.most), key=cost)
        if cost(best) >= cost(sites) * (1 - TIE):
            break
        sites = best
    solution = price_sites(problem, np.array(sorted(sites)), previous=previous)
    if solution is None:
        raise Infeasible("no placement meets the limits")
    return solution
