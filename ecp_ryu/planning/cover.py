"""The fewest controllers that keep every node within a given delay: a set cover."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ecp_ryu.errors import InputError
from ecp_ryu.options import SolverOptions, check_number
from ecp_ryu.placement.problem import Infeasible
from ecp_ryu.placement.spaces import BLOCK, Space
from ecp_ryu.planning.api import price
from ecp_ryu.planning.figures import already_warned, in_blocks, plain_space
from ecp_ryu.planning.limits import count_range, required_sites
from ecp_ryu.planning.network import Network
from ecp_ryu.planning.result import Placement
from ecp_ryu.topology.delays import KM_PER_MS

if TYPE_CHECKING:
    import networkx as nx

MAX_CANDIDATES = 20_000
_IN_MS = {"ms": 1.0, "us": 1e-3, "km": 1 / KM_PER_MS, "m": 1e-3 / KM_PER_MS}
UNITS = (*_IN_MS, "hops")
_ROUNDING = 1 + 1e-9
_ALL_AT_ONCE = 300  # nodes that the first program covers
_POLISH_ROUNDS = 5


@dataclass(frozen=True)
class Cover:
    placement: Placement
    within: float  # in `unit`
    unit: str
    lower_bound: int  # no fewer controllers can do; the placement is proven the fewest if it has this many


def fewest_within(graph: nx.Graph, within: float, unit: str | None = None, **options: Any) -> Cover:
    """Each node uses its nearest controller. Without a `unit`, `within` is in that of the metric."""
    check_number("within", within)
    for name in ("controllers", "capacity"):
        if name in options:
            raise InputError(f"--within finds the number of controllers by delay alone; leave out --{name}")
    settings, network = SolverOptions.from_mapping(options), Network(graph)
    required = required_sites(network, settings)
    _, most = count_range(network, settings, len(required))
    if len(network.candidates) > MAX_CANDIDATES:
        raise InputError(
            f"--within takes at most {MAX_CANDIDATES:,} candidates, not {len(network.candidates):,}"
        )
    space, own_unit = plain_space(network, settings.metric, network.candidates)
    if unit not in (None, own_unit):
        if unit not in _IN_MS or own_unit not in _IN_MS:
            raise InputError(f"this metric counts {own_unit}, so --within cannot be in {unit}")
        within *= _IN_MS[unit] / _IN_MS[own_unit]

    search = _Search(network, space, within, own_unit, required)
    sites, bound = search.run(time.monotonic() + settings.time_limit)
    if len(sites) > most:
        needed = f"{len(sites)}" if bound == len(sites) else f"between {bound} and {len(sites)}"
        raise Infeasible(
            f"within {within:g} {own_unit} takes {needed} controllers, but at most {most} may be used"
        )
    sites = search.polished(sites)
    names = [network.nodes[site] for site in sites.tolist()]
    assignment = {node: names[k] for node, k in zip(network.nodes, _nearest(space, sites)[0].tolist())}
    with already_warned():
        placement = price(
            graph,
            names,
            assignment=assignment,
            scheme=settings.scheme,
            gamma=settings.gamma,
            metric=settings.metric,
        )
    return Cover(placement, within, own_unit, bound)


def _nearest(space: Space, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    which, delays = np.zeros(space.size, int), np.full(space.size, np.inf)
    for nodes, table in in_blocks(space, sites) if len(sites) else ():
        which[nodes], delays[nodes] = table.argmin(axis=1), table.min(axis=1)
    return which, delays


class _Search:
    """Covers a few nodes exactly, adds some of those that this leaves out, and goes round again.

    Each program's optimum is a lower bound, and the first that covers everything is the answer.
    """

    def __init__(
        self, network: Network, space: Space, within: float, unit: str, required: np.ndarray
    ) -> None:
        self._network, self._space, self._required = network, space, required
        self._candidates = network.candidates
        self._reach, self._wanted = within * _ROUNDING, f"{within:g} {unit}"

    def run(self, deadline: float) -> tuple[np.ndarray, int]:
        size = self._space.size
        best = self._completed(self._required)[0]
        bound = max(1, len(self._required))
        rows = [self._covering(node) for node in range(0, size, math.ceil(size / _ALL_AT_ONCE))]
        while bound < len(best) and (left := deadline - time.monotonic()) > 0:
            sites, least = self._solve(rows, left)
            bound = max(bound, least)
            if sites is None:
                break
            complete, missed = self._completed(sites)
            best = min(best, complete, key=len)
            if not missed:
                break
            rows += [self._covering(node) for node in missed]
        return best, bound

    def _covering(self, node: int) -> np.ndarray:
        """The candidates, by their number among the candidates, that are near enough to the node."""
        delays = self._space.delays(self._candidates, np.array([node]))[0]
        if delays.min() > self._reach:
            raise Infeasible(
                f"no candidate is within {self._wanted} of node {self._network.nodes[node]!r}: "
                f"the nearest is at {delays.min():.4g}"
            )
        return np.flatnonzero(delays <= self._reach)

    def _completed(self, sites: np.ndarray) -> tuple[np.ndarray, list[int]]:
        """The sites and enough more to cover everything, and the nodes that called for the additions."""
        delays = _nearest(self._space, sites)[1]
        chosen, missed = sites.tolist(), []
        while len(uncovered := np.flatnonzero(delays > self._reach)):
            missed.append(int(uncovered[delays[uncovered].argmax()]))
            options = self._candidates[self._covering(missed[-1])]
            options = options[:: math.ceil(len(options) / 64)]
            sample = uncovered[:: math.ceil(len(uncovered) / 4096)]
            gains = (self._space.delays(options, sample) <= self._reach).sum(axis=0)
            chosen.append(int(options[gains.argmax()]))
            delays = np.minimum(delays, self._space.delays(np.array(chosen[-1:]))[:, 0])
            delays[missed[-1]] = 0  # whatever rounding says from the other direction
        return np.unique(chosen), missed

    def _solve(self, rows: list[np.ndarray], seconds: float) -> tuple[np.ndarray | None, int]:
        from scipy.optimize import Bounds, LinearConstraint, milp
        from scipy.sparse import csr_matrix

        count = len(self._candidates)
        starts = np.cumsum([0, *map(len, rows)])
        covers = csr_matrix((np.ones(starts[-1]), np.concatenate(rows), starts), shape=(len(rows), count))
        result = milp(
            np.ones(count),
            constraints=LinearConstraint(covers, lb=1),
            integrality=np.ones(count),
            bounds=Bounds(np.isin(self._candidates, self._required).astype(float), 1),
            options={"time_limit": seconds},
        )
        bound = result.get("mip_dual_bound") or 0
        least = math.ceil(bound - 1e-6) if math.isfinite(bound) else 0
        return None if result.x is None else self._candidates[result.x > 0.5], least

    def polished(self, sites: np.ndarray) -> np.ndarray:
        """Of the many covers of this size, a good one: each site moves towards the middle of its nodes."""
        for _ in range(_POLISH_ROUNDS):
            domain_of, before = _nearest(self._space, sites)[0], sites.copy()
            for number in np.flatnonzero(~np.isin(sites, self._required)):
                nodes = np.flatnonzero(domain_of == number)
                free = np.setdiff1d(np.intersect1d(nodes, self._candidates), sites)
                options = np.append(sites[number], free[:: 1 + len(free) * len(nodes) // BLOCK])
                table = self._space.delays(options, nodes)
                costs = self._network.weights[nodes] @ table
                sites[number] = options[np.where((table <= self._reach).all(axis=0), costs, np.inf).argmin()]
            if (sites == before).all():
                break
        return np.sort(sites)
