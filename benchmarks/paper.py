"""Redraw the experiments of arXiv 1912.02915: its figures, and its two tables with SCIP for BARON.

    python -m benchmarks.paper IMAGE [--limit SECONDS] [--every N]

The paper's data is not public, so the networks are generated in the same way: Gaussian clusters.
"""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from benchmarks.solver_peers import gaussian, problem_of, scip, timed
from ecp_ryu import place, price
from ecp_ryu.placement.anneal.paper import annealer_for, projected, sweep
from ecp_ryu.report.figure import COLOURS, figure_file
from ecp_ryu.report.text import table

GAMMA = 0.02
CLUSTERS = 4
POINTS = gaussian(200, CLUSTERS, 2)
SCHEMES = {"ll": COLOURS[0], "lb": COLOURS[1]}


def scip_table(clusters: Sequence[int], limit: float) -> str:
    rows = []
    for scheme, nodes, count in product(SCHEMES, (20, 40, 60), clusters):
        points, options = gaussian(nodes, count), {"scheme": scheme, "gamma": GAMMA}
        refined, ours = timed(place, points, repeats=5, **options)
        paper, published = timed(place, points, method="paper", **options)
        cost, theirs, finished = scip(points, scheme, GAMMA, limit)
        costs = [refined.cost.total, paper.cost.total, cost]
        rows.append(
            [
                scheme,
                nodes,
                count,
                *costs,
                ours,
                published,
                theirs,
                "yes" if finished else "no",
                round(theirs / ours),
            ]
        )
    header = [
        "",
        "nodes",
        "clusters",
        "refined",
        "paper",
        "SCIP",
        "refined s",
        "paper s",
        "SCIP s",
        "finished",
        "speed-up",
    ]
    return table(header, rows)


def against_gamma(cost_axes: Any, count_axes: Any, scheme: str, every: int) -> None:
    gammas = np.geomspace(0.01, 100, 9)[::every]
    for method, style in (("paper", "o--"), ("refined", "-")):
        found = [place(POINTS, scheme=scheme, gamma=gamma, method=method) for gamma in gammas]
        look = {"color": SCHEMES[scheme], "label": f"{scheme}, {method}", "markersize": 3}
        cost_axes.semilogx(gammas, [each.cost.total for each in found], style, **look)
        count_axes.semilogx(gammas, [len(each.controllers) for each in found], style, **look)
    for axes in (cost_axes, count_axes):
        axes.xaxis.set_major_formatter("{x:g}")
    cost_axes.set(title="Cost against gamma", xlabel="gamma", ylabel="cost")
    count_axes.set(title="Controllers against gamma", xlabel="gamma", ylabel="controllers")


def against_limit(axes: Any, scheme: str) -> None:
    problem = problem_of(POINTS, scheme, GAMMA)
    annealer = annealer_for(problem)
    limits, answers = zip(*sweep(annealer, 1, 10))
    costs = [_cost(projected(problem, annealer, centroids), scheme) for centroids in answers]
    axes.plot(limits, costs, "o--", color=SCHEMES[scheme], markersize=3, label=f"{scheme}, paper")
    axes.set(title=f"Cost against K_max ({CLUSTERS} true clusters)", xlabel="K_max", ylabel="cost")


def while_cooling(axes: Any, scheme: str) -> None:
    problem = problem_of(POINTS, scheme, GAMMA)
    annealer = annealer_for(problem)
    unit = len(POINTS) * POINTS.var(axis=0).sum() / annealer.points.var(axis=0).sum()
    steps = [state.centroids for state in annealer.cool(annealer.start(), CLUSTERS)]
    # Near a temperature of 0, the free energy is the cost.
    free = [unit * annealer.associate(centroids, 1e-12)[1] for centroids in steps]
    axes.plot(free, ":", color=SCHEMES[scheme], label=f"{scheme}, unprojected")
    costs = [_cost(projected(problem, annealer, centroids), scheme) for centroids in steps]
    axes.plot(costs, color=SCHEMES[scheme], linewidth=1, label=f"{scheme}, projected")
    axes.set(title="Projected and unprojected cost", xlabel="cooling step", ylabel="cost")


def run_times(node_axes: Any, count_axes: Any, scheme: str, every: int) -> None:
    def seconds(nodes: int, count: int) -> float:
        points = np.tile(gaussian(500, 12), (nodes // 500, 1))
        return timed(place, points, scheme=scheme, gamma=GAMMA, method="paper", controllers=count, repeats=3)[
            1
        ]

    look = {"color": SCHEMES[scheme], "markersize": 3, "label": f"{scheme}, paper"}
    sizes, counts = range(2000, 10_001, 2000)[::every], range(2, 11, 2)[::every]
    node_axes.plot(sizes, [seconds(nodes, 4) for nodes in sizes], "o--", **look)
    node_axes.set(title="Time against N (K = 4)", xlabel="nodes", ylabel="seconds")
    count_axes.plot(counts, [seconds(2000, count) for count in counts], "o--", **look)
    count_axes.set(title="Time against K (N = 2,000)", xlabel="controllers", ylabel="seconds")


def _cost(sites: np.ndarray, scheme: str) -> float:
    return price(POINTS, sites.tolist(), scheme=scheme, gamma=GAMMA).cost.total


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("image", metavar="IMAGE")
    parser.add_argument(
        "--limit", type=float, default=60, help="seconds for each run of SCIP; 0 for no tables"
    )
    parser.add_argument(
        "--every", type=int, default=1, metavar="N", help="draw every Nth point of the slow curves"
    )
    args = parser.parse_args()
    with figure_file(args.image, (10, 5.8)) as figure:
        figure.set_layout_engine("constrained")
        panels = figure.subplots(2, 3).ravel()
        for scheme in SCHEMES:
            against_gamma(panels[0], panels[1], scheme, args.every)
            against_limit(panels[2], scheme)
            while_cooling(panels[3], scheme)
            run_times(panels[4], panels[5], scheme, args.every)
        for axes in panels:
            axes.set_ylim(bottom=0)
            axes.legend()
    if args.limit:
        print(scip_table([2, 4, 6, 8, 10], args.limit))


if __name__ == "__main__":
    main()
