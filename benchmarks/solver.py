"""The solver's quality, speed and memory, beside its peers.

    python -m benchmarks.solver [--data FOLDER] [TABLE ...]

FOLDER holds `reference/best.csv` and `published/optima.csv`, each beside its instances. Without it, the
tables that need them are left out. So is the table `capacitated` without `--pmedcap`.
"""

from __future__ import annotations

import argparse
import csv
import resource
import warnings
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from multiprocessing import get_context
from pathlib import Path
from random import Random
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.paper import scip_table
from benchmarks.solver_peers import (
    fasterpam_cost,
    gaussian,
    kmeans_cost,
    kmeans_sweep,
    median_bound,
    mesh,
    problem_of,
    timed,
)
from ecp_ryu import EcpWarning, place, read_topology
from ecp_ryu.placement.anneal.annealing import Annealer, project
from ecp_ryu.placement.anneal.paper import annealer_for, paper_sites
from ecp_ryu.placement.refined import Refiner, found_by
from ecp_ryu.placement.search.levels import Level
from ecp_ryu.placement.search.perturb import evolve
from ecp_ryu.placement.search.seeds import annealed_seeds
from ecp_ryu.planning import delays
from ecp_ryu.report.text import table

SETTINGS = [("ll", 0.005), ("ll", 0.02), ("ll", 0.1), ("lb", 0.02), ("lb", 0.05), ("lb", 0.2)]
MANY = [("squared", 2000, 150), ("squared", 4000, 700), ("distance", 4000, 1500), ("path", 4000, 700)]
read = cache(read_topology)


def quiet(stage: str, fraction: float) -> None:
    pass


def place_without_seeds(source: Any, **options: Any) -> Any:
    """The default method, starting from the first candidate in place of annealing's projections."""
    with patch("ecp_ryu.placement.refined.annealed_seeds", lambda _: [np.arange(1)]):
        return place(source, **options)


def place_as_if_split(source: Any, **options: Any) -> Any:
    """The default method, without its last search for sites that suit whole nodes."""
    with patch("ecp_ryu.placement.solve.improve_whole", lambda _problem, best, *_: best):
        return place(source, **options)


def ratios_table(results: dict[str, list[tuple[float, float]]]) -> str:
    rows = []
    for name, pairs in results.items():
        ratios, seconds = np.transpose(pairs)
        rows.append(
            [
                name,
                len(pairs),
                f"{ratios.mean():.5f}",
                f"{ratios.max():.5f}",
                np.median(seconds),
                seconds.max(),
            ]
        )
    return table(["", "cases", "mean cost", "worst cost", "median s", "longest s"], rows)


def reference_rows(data: Path) -> Iterator[tuple[dict[str, str], Any, dict[str, Any]]]:
    for row in csv.DictReader((data / "reference/best.csv").read_text().splitlines()):
        options = {"scheme": row["scheme"], "gamma": float(row["gamma"]), "metric": row["metric"]}
        yield row, read(data / "reference" / row["file"]), options


def reference(args: argparse.Namespace) -> str:
    """Cost over the best known."""
    results = defaultdict(list)
    for row, graph, options in reference_rows(args.data):
        for name, solver in [("refined", place), ("  without annealed seeds", place_without_seeds)]:
            placement, seconds = timed(solver, graph, **options)
            results[name].append((placement.cost.total / float(row["cost"]), seconds))
        if len(graph) <= 300 and all(flag for _, flag in graph.nodes(data="candidate", default=True)):
            cost, seconds = timed(fasterpam_cost, graph, **options)
            results["FasterPAM sweep, to 300 nodes"].append((cost / float(row["cost"]), seconds))
    return ratios_table(results)


def published(args: argparse.Namespace) -> str:
    """Cost over the published p-median optimum."""
    results = defaultdict(list)
    for row in csv.DictReader((args.data / "published/optima.csv").read_text().splitlines()):
        graph = read(args.data / "published" / row["file"])
        placement, seconds = timed(place, graph, gamma=0, metric="path", controllers=int(row["controllers"]))
        family = "OR-Library" if row["file"].startswith("pmed") else "OS3E"
        results[family].append((placement.cost.total / float(row["optimum"]), seconds))
    return ratios_table(results)


def capacitated(args: argparse.Namespace) -> str:
    """Cost over the published optimum of OR-Library's capacitated p-median problems."""
    results, lines = (
        defaultdict(list),
        list(filter(None, map(str.split, args.pmedcap.read_text().splitlines()))),
    )
    for title, counts in zip(lines, lines[1:]):
        if len(title) != 2:
            continue
        (number, optimum), (_, controllers, capacity) = title, counts
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EcpWarning)
            graph = read_topology(args.pmedcap, sheet=number)
        for name, solver in [("refined", place), ("  without the search on whole nodes", place_as_if_split)]:
            placement, seconds = timed(
                solver, graph, gamma=0, controllers=int(controllers), capacity=int(capacity)
            )
            results[name].append((placement.cost.total / int(optimum), seconds))
    return ratios_table(results)


def exact(args: argparse.Namespace) -> str:
    """The exact method on the rows that are known to be optimal."""
    results = defaultdict(list)
    for row, graph, options in reference_rows(args.data):
        if row["proven"] == "yes":
            placement, seconds = timed(place, graph, method="exact", **options)
            name = f"{row['scheme']}, {'proven' if placement.proven else 'NOT proven'}"
            results[name].append((placement.cost.total / float(row["cost"]), seconds))
    return ratios_table(results)


def unseen(args: argparse.Namespace) -> str:
    """Cost on generated networks, over that of a long search on the whole table."""
    results = defaultdict(list)
    for name, nodes, metric in [("points", 60, "squared"), ("mesh", 120, "path"), ("points", 500, "squared")]:
        for seed, (scheme, gamma) in enumerate(SETTINGS * (2 if nodes > 200 else 4), 100 * args.seed):
            points = gaussian(nodes, 2 + seed % 11, seed)
            source = mesh(points) if name == "mesh" else points
            problem = problem_of(source, scheme, gamma, metric)
            starts = [np.arange(count) for count in (1, 3, 6, 12, 24)]
            descent = Refiner(problem, 1, quiet).descend(Level(problem).table(problem.candidates), starts)
            evolve(descent, Random(1), brood=24, patience=8, steps=1500, report=lambda _: None)
            placement, seconds = timed(place, source, scheme=scheme, gamma=gamma, metric=metric)
            results[f"{name}, {nodes}"].append(
                (placement.cost.total / min(found_by(descent).values()), seconds)
            )
    return ratios_table(results)


def many(args: argparse.Namespace) -> str:
    """Hundreds of controllers, with gamma 0: cost over a lower bound on the optimum."""
    from kmedoids import fasterpam

    rows = []
    for metric, nodes, count in MANY:
        points = gaussian(nodes, 12, args.seed)
        source = mesh(points) if metric == "path" else points
        placement, seconds = timed(place, source, gamma=0, controllers=count, metric=metric)
        matrix = np.ascontiguousarray(delays(source, range(nodes), metric)[0])
        costs = placement.cost.total, fasterpam(matrix, count, random_state=0, n_cpu=1).loss
        bound = median_bound(matrix, count, min(costs))
        rows.append([metric, nodes, count, *(f"{cost / bound:.4f}" for cost in costs), seconds])
    return table(["metric", "nodes", "controllers", "ours", "FasterPAM", "ours s"], rows)


def stages(args: argparse.Namespace) -> str:
    """What each stage contributes: cost over the default method's, on 20 to 60 Gaussian points."""
    results = defaultdict(list)
    for seed, (scheme, gamma) in enumerate((SETTINGS * 3)[:: args.every], 100 * args.seed):
        points = gaussian(20 * (1 + seed // 6 % 3), 2 + 2 * (seed % 5), seed)
        best, seconds = timed(place, points, scheme=scheme, gamma=gamma)
        for name, found in _stage_results(problem_of(points, scheme, gamma)):
            results[name].append((min(found[0].values()) / best.cost.total, found[1]))
        unseeded, its_seconds = timed(place_without_seeds, points, scheme=scheme, gamma=gamma)
        results["moves and perturbation, no seeds"].append(
            (unseeded.cost.total / best.cost.total, its_seconds)
        )
        results["seeds, moves and perturbation (refined)"].append((1.0, seconds))
    return ratios_table(results)


def _stage_results(problem: Any) -> Iterator[tuple[str, tuple[dict, float]]]:
    class Projecting(Annealer):
        def update(self, centroids: np.ndarray, joint: np.ndarray) -> np.ndarray:
            return self.points[project(super().update(centroids, joint), self.points, problem.required)]

    costs = Level(problem).table(problem.candidates)

    def seeds() -> dict:
        return {tuple(seed): costs.totals(seed[None])[0] * costs.unit for seed in annealed_seeds(costs)}

    def moves(starts: Any) -> dict:
        return found_by(Refiner(problem, 0, quiet).descend(costs, starts))

    annealer = annealer_for(problem, exact=True)
    yield "annealing, published rule (paper)", timed(paper_sites, problem, annealer_for(problem), quiet)
    yield "annealing, exact rule", timed(paper_sites, problem, annealer, quiet)
    yield "  projected at every iteration", timed(paper_sites, problem, Projecting(**vars(annealer)), quiet)
    yield "seeds: one quick run, projected at every temperature", timed(seeds)
    yield "local moves alone, from one site", timed(moves, [np.arange(1)])
    yield "seeds, then local moves", timed(lambda: moves(annealed_seeds(costs)[:4]))


def speed(args: argparse.Namespace) -> str:
    """Against KMeans for k = 1..16, on 12 Gaussian clusters under `ll` with gamma 0.02."""
    rows = []
    for nodes in (60, 1000, 100_000, 1_000_000):
        points, repeats = gaussian(nodes, 12, args.seed), 9 if nodes <= 1000 else 3 if nodes < 10**6 else 1
        placement, ours = timed(place, points, gamma=0.02, repeats=repeats)
        sweep, theirs = timed(kmeans_sweep, points, repeats=repeats)
        rows.append(
            [
                nodes,
                ours,
                theirs,
                ours / theirs,
                placement.cost.total / kmeans_cost(points, sweep, gamma=0.02),
            ]
        )
    return table(["nodes", "ours s", "KMeans s", "time ratio", "cost ratio"], rows)


def memory(args: argparse.Namespace) -> str:
    """Peak memory of a whole process, the input included."""
    cases = [("squared", 100_000), ("squared", 1_000_000), ("path", 2500), ("path", 10_000)]
    with get_context("forkserver").Pool(1, maxtasksperchild=1) as pool:
        return table(["metric", "nodes", "s", "MiB"], pool.starmap(_peak, cases, chunksize=1))


def _peak(metric: str, nodes: int) -> list[object]:
    points = gaussian(nodes, 12)
    _, seconds = timed(place, mesh(points) if metric == "path" else points, gamma=0.02)
    return [metric, nodes, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024]


def moving(args: argparse.Namespace) -> str:
    """`start=` over 200 steps of 1,000 moving nodes, against a fresh solve at every fourth step."""
    rows = []
    for name, jitter, pace in [("random walk", 0.02, 0), ("clusters travel", 0.02, 0.01)]:
        rng, points = np.random.default_rng(args.seed), gaussian(1000, 12, args.seed)
        heading = rng.normal(0, pace, (12, 2))[np.arange(1000) % 12]
        placement, warm, fresh, ratios = place(points, gamma=0.02), [], [], []
        for step in range(1, 201):
            points = points + heading + rng.normal(0, jitter, points.shape)
            placement, seconds = timed(place, points, gamma=0.02, start=placement)
            warm.append(seconds)
            if step % 4 == 0:
                afresh, seconds = timed(place, points, gamma=0.02)
                fresh.append(seconds)
                ratios.append(placement.cost.total / afresh.cost.total)
        times = [1000 * np.mean(warm), 1000 * np.mean(fresh), np.mean(fresh) / np.mean(warm)]
        rows.append([name, *times, f"{np.mean(ratios):.4f}", f"{max(ratios):.4f}"])
    return table(["", "warm ms", "fresh ms", "speed-up", "mean cost", "worst cost"], rows)


def scip(args: argparse.Namespace) -> str:
    """Against SCIP on the paper's program and grid."""
    return scip_table(args.clusters, args.limit)


NEED_DATA = (reference, published, exact)
TABLES = {
    each.__name__: each
    for each in (*NEED_DATA, capacitated, unseen, many, stages, speed, memory, moving, scip)
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"{', '.join(TABLES)} (default: all)")
    parser.add_argument("--data", type=Path, metavar="FOLDER")
    parser.add_argument("--pmedcap", type=Path, metavar="FILE", help="OR-Library's pmedcap1.txt")
    parser.add_argument("--seed", type=int, default=0, help="of the generated networks")
    parser.add_argument(
        "--every", type=int, default=1, metavar="N", help="`stages` on every Nth setting only"
    )
    parser.add_argument("--limit", type=float, default=60, help="seconds for each run of SCIP")
    parser.add_argument(
        "--clusters", type=int, nargs="+", default=[2, 4, 6, 8, 10], help="of SCIP's networks"
    )
    args = parser.parse_args()
    lacking = {} if args.data else {each.__name__: "--data" for each in NEED_DATA}
    if not args.pmedcap:
        lacking["capacitated"] = "--pmedcap"
    possible = [name for name in TABLES if name not in lacking]
    for name in set(args.tables) - set(possible):
        parser.error(f"table {name} needs {lacking[name]}" if name in TABLES else f"there is no table {name}")
    place(gaussian(300, 3))  # imports are not part of any figure
    for name in args.tables or possible:
        print(f"{name}: {TABLES[name].__doc__}\n{TABLES[name](args)}\n", flush=True)


if __name__ == "__main__":
    main()
