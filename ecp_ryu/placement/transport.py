"""Sharing nodes among sites of limited capacity, when a node may be split: a transportation problem."""

from __future__ import annotations

import numpy as np

from ecp_ryu.placement.problem import TIE


def usable_capacity(weights: np.ndarray, capacity: float) -> float:
    """The capacity less what whole nodes can never fill: 20.5 holds no more nodes of weight 1 than 20."""
    positive = weights[weights > 0]
    if len(positive) and np.ptp(positive) == 0:
        grain = positive[0]
    elif len(positive) and (positive % 1 == 0).all() and positive.max() < 2**53:
        grain = np.gcd.reduce(positive.astype(np.int64))
    else:
        return capacity
    return float(np.floor(capacity / grain * (1 + TIE)) * grain)


def estimate_prices(
    costs: np.ndarray, weights: np.ndarray, capacity: float, prices: np.ndarray, rounds: int
) -> tuple[np.ndarray, np.ndarray]:
    """Surcharges that nearly keep each site within capacity, and the lower bound that they prove.

    `costs` is (set, site, node) and `prices`, the first guess, is (set, site). In each round every site
    moves towards the price at which it would be just full.
    """
    bounds, best = np.full(len(costs), -np.inf), prices.copy()
    member, site, node = np.arange(len(costs))[:, None], np.arange(costs.shape[1]), np.arange(costs.shape[2])
    for remaining in range(rounds, -1, -1):
        priced = costs + prices[:, :, None]
        first = priced.argmin(axis=1)
        lowest = priced[member, first, node]
        bound = (lowest * weights).sum(axis=1) - capacity * prices.sum(axis=1)
        best[bound > bounds] = prices[bound > bounds]
        bounds = np.maximum(bounds, bound)
        if not remaining or costs.shape[1] == 1 or capacity >= weights.sum():
            break
        priced[member, first, node] = np.inf
        regret = costs - lowest[:, None, :]
        regret[member, first, node] += lowest - priced.min(axis=1)
        order = np.argsort(regret, axis=2)
        fitting = (np.cumsum(weights[order], axis=2) <= capacity * (1 + TIE)).sum(axis=2)
        last_in, first_out = (
            regret[member, site, order[member, site, np.clip(fitting + shift, 0, len(node) - 1)]]
            for shift in (-1, 0)
        )
        # Halfway leaves the marginal node no tie, unless the last one in has nowhere else to go.
        full_at = -first_out + np.minimum(first_out - last_in, np.abs(first_out)) / 2
        prices = prices + 0.7 * (np.maximum(full_at, 0) - prices)
        prices -= prices.min(axis=1, keepdims=True)
    return bounds, best


def transport(
    costs: np.ndarray, weights: np.ndarray, capacity: float, prices: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The cheapest flows (site, node) and their prices, by shortest paths among the sites.

    Costs are finite, and the sites have room for all. Any `prices` will do; good ones save steps.
    """
    sites, dust = len(costs), 1e-11 * capacity
    # One more node, at no cost anywhere, takes up the spare room, so that every site ends exactly full.
    costs = np.hstack([costs, np.zeros((sites, 1))])
    weights = np.append(weights, max(sites * capacity - weights.sum(), 0))
    flows, prices = np.zeros(costs.shape), prices.astype(float)
    flows[(costs + prices[:, None]).argmin(axis=0), np.arange(len(weights))] = weights
    excess = flows.sum(axis=1) - capacity
    step, mover, each = np.full((sites, sites), np.inf), np.zeros((sites, sites), int), np.arange(sites)
    stale = each.tolist()
    while excess.max() > dust and excess.min() < -dust:
        for site in stale:
            nodes = np.flatnonzero(flows[site])
            if len(nodes):
                extra = costs[:, nodes] - costs[site, nodes]
                cheapest = extra.argmin(axis=1)
                step[site], mover[site] = extra[each, cheapest], nodes[cheapest]
            else:
                step[site] = np.inf
        distance, before = _shortest_paths(np.maximum(step + prices - prices[:, None], 0), excess > dust)
        path = [int(np.where(excess < -dust, distance, np.inf).argmin())]
        prices -= np.minimum(distance, distance[path[0]])
        while before[path[-1]] >= 0:
            path.append(int(before[path[-1]]))
        hops = [(source, target, mover[source, target]) for target, source in zip(path, path[1:])]
        # A node that is only passed on does not limit the amount.
        limits = [
            flows[hop[0], hop[2]]
            for hop, last in zip(hops, [*hops[1:], None])
            if not last or last[2] != hop[2]
        ]
        amount = min(excess[path[-1]], -excess[path[0]], *limits)
        for source, target, node in reversed(hops):
            flows[source, node] -= amount
            flows[target, node] += amount
        excess[path[-1]] -= amount
        excess[path[0]] += amount
        stale = path
    return flows[:, :-1], prices - prices.min()


def _shortest_paths(lengths: np.ndarray, sources: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    distance, before = np.where(sources, 0, np.inf), np.full(len(sources), -1)
    frontier = np.flatnonzero(sources)
    while len(frontier):
        through = distance[frontier, None] + lengths[frontier]
        shortest = through.min(axis=0)
        closer = np.flatnonzero(shortest < distance)
        before[closer] = frontier[through.argmin(axis=0)[closer]]
        distance[closer], frontier = shortest[closer], closer
    return distance, before
