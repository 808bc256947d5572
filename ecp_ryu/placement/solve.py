"""From a problem to its answer, by the chosen method."""

from __future__ import annotations

from dataclasses import replace
from time import monotonic

import numpy as np

from ecp_ryu.options import SolverOptions
from ecp_ryu.placement.exact import check_size, prove
from ecp_ryu.placement.feasible import any_placement
from ecp_ryu.placement.paper import paper_sites
from ecp_ryu.placement.pricing import price_sites
from ecp_ryu.placement.problem import TIE, Problem, Progress, Solution
from ecp_ryu.placement.refined import Found, Refiner, is_small
from ecp_ryu.placement.table import NOISE
from ecp_ryu.placement.transport import usable_capacity
from ecp_ryu.placement.warm import Previous, fewest_moves, follow


def solve(
    problem: Problem, options: SolverOptions, previous: Previous | None, progress: Progress
) -> tuple[Solution, float | None]:
    """The best placement found, with its gap under the exact method. May raise `Infeasible`."""
    if problem.capacity is not None:
        capacity = usable_capacity(problem.weights, problem.capacity)
        problem = replace(problem, capacity=capacity if capacity < problem.weights.sum() else None)
    deadline = monotonic() + options.time_limit
    if options.method == "exact":
        check_size(problem)
    solution, gap = _search(problem, options, previous, progress), None
    if options.method == "paper":
        return solution, gap
    if options.method == "exact":
        solution, gap = prove(problem, solution, deadline, progress)
    solution = _without_idle(problem, solution, previous)
    return solution if previous is None else fewest_moves(problem, solution, previous), gap


def _search(
    problem: Problem, options: SolverOptions, previous: Previous | None, progress: Progress
) -> Solution:
    hints = [previous.sites] if previous and len(previous.sites) else []
    narrowed = problem
    while True:
        if options.method == "paper":
            found = paper_sites(narrowed, progress)
        else:
            found = _refine(narrowed, options.seed, hints, previous, progress)
        if solution := _best_of(problem, found, previous, progress):
            return solution
        # Whole nodes may need more room than split ones.
        liked = np.array(min(found, key=found.__getitem__))
        if problem.capacity is None or problem.reachable or len(liked) >= problem.most:
            break
        narrowed = replace(problem, fewest=min(len(liked) + 1 + len(liked) // 16, problem.most))

    sites, masters = any_placement(problem, liked, options.time_limit)
    solution = price_sites(problem, sites, masters=masters)
    assert solution is not None
    found = {tuple(sites.tolist()): 0.0}
    if options.method != "paper":
        found.update(_refine(replace(problem, fewest=len(sites)), options.seed, [sites], None, progress))
    better = _best_of(problem, found, previous, progress)
    return better if better and better.total <= solution.total * (1 + TIE) else solution


def _refine(
    problem: Problem, seed: int, hints: list[np.ndarray], previous: Previous | None, progress: Progress
) -> Found:
    refiner = Refiner(problem, seed, progress)
    followed = follow(refiner, previous) if previous and not is_small(problem) else None
    return followed or refiner.search(hints)


def _best_of(
    problem: Problem, found: Found, previous: Previous | None, progress: Progress
) -> Solution | None:
    """Price the best sets truly. Of equally good ones, take the fewest moves, then the fewest sites."""
    lowest = min(found.values())
    old = set(previous.sites.tolist()) if previous else set()
    ranked = sorted(
        found,
        key=lambda sites: (max(found[sites], lowest * (1 + NOISE)), len(old.symmetric_difference(sites))),
    )
    best, best_rank = None, (0, 0)
    tries = int(np.clip(2000 / problem.space.size, 2 if problem.capacity else 1, 24))
    for tried, sites in enumerate(ranked[:tries]):
        # The figure found is the true cost, or under a capacity a lower bound on it.
        if best and found[sites] > best.total * (1 + NOISE):
            break
        progress("assigning", tried / tries)
        solution = price_sites(problem, np.array(sites), previous=previous.masters if previous else None)
        if solution is None:
            continue
        rank = (previous.moved(solution) if previous else 0, len(sites))
        if (
            best is None
            or solution.total < best.total * (1 - TIE)
            or (solution.total <= best.total * (1 + TIE) and rank < best_rank)
        ):
            best, best_rank = solution, rank
    return best


def _without_idle(problem: Problem, solution: Solution, previous: Previous | None) -> Solution:
    """Leave out controllers that serve no node, unless the limits call for them."""
    serving = np.bincount(solution.masters, minlength=problem.space.size)[solution.sites] > 0
    idle = np.setdiff1d(solution.sites[~serving], problem.required)[: len(solution.sites) - problem.fewest]
    if not len(idle):
        return solution
    fewer = price_sites(problem, np.setdiff1d(solution.sites, idle), masters=solution.masters)
    return fewer if fewer and fewer.total <= solution.total * (1 + TIE) else solution
