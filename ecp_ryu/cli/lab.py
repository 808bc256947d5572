"""Run an emulated wireless edge network and its controller instances in Mininet. It needs root.

With a topology, it opens the Mininet prompt. With a scenario, it runs unattended and writes the
measurements as CSV, JSON and a plot. Nothing is left behind, and the host's own network is not touched.
"""

from __future__ import annotations

import argparse
import os
import sys
from pathlib import Path
from typing import Any

from ecp_ryu.cli.common import add_cluster_options, add_json_option, cluster_options, print_json
from ecp_ryu.cli.generate import add_radio_options, radio_options
from ecp_ryu.cli.reading import TOPOLOGY_HELP, add_reading_options, read
from ecp_ryu.errors import InputError, import_extra, printable
from ecp_ryu.options import parse_address

EXAMPLE = """\
ecp lab example:campus --site ap3 --site ap12 --site ap18
ecp lab example:stroll --output results
ecp lab --compare"""

# The options that each way of running takes. The prompt takes all but those of the results.
_RESULTS = {"output", "json", "seeds"}
_TAKEN = {
    "the demo": {"demo", "framework", "dashboard"},
    "a scenario": {"file", "framework", "dashboard", "output", "json", "seed"},
    "a comparison": {"file", "compare", "framework", *_RESULTS},
}


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", metavar="FILE", help=f"a scenario, or {TOPOLOGY_HELP} (default example:campus)")
    add("--framework", choices=("ryu", "os-ken"), help="default: Ryu if it is installed")
    add("--dashboard", metavar="HOST:PORT", help="also serve the live map, on the machine's own network")
    add("--demo", action="store_true", help="show a link failing, a node moving and an instance dying")

    add = parser.add_argument_group("with a scenario (--seed replaces its seed)").add_argument
    add(
        "--compare",
        action="store_true",
        help="live ECP against two fixed placements (default example:traffic)",
    )
    add("--seeds", metavar="N,N,...", help="the seeds of a comparison (default 1,2,3)")
    add("--output", metavar="DIRECTORY", help="where the results go (default: results)")
    add_json_option(parser)

    add = parser.add_argument_group("with a topology").add_argument
    add("--site", action="append", metavar="NODE", help="run an instance here (repeatable)")
    add("--instances", type=int, metavar="N", help="or run this many, well spread (default 5)")
    add(
        "--app",
        action="append",
        metavar="APP",
        help="a Ryu app, instead of the bundled forwarding (repeatable)",
    )
    add("--spares", type=int, metavar="N", help="let a supervisor run only the chosen sites, and N more")
    add("--store", help="the cluster's SQLite file (default: a temporary one)")
    add_radio_options(parser)
    add_cluster_options(parser)
    add_reading_options(parser)


def run(args: argparse.Namespace) -> None:
    from ecp_ryu.lab.scenario import is_scenario

    if args.dashboard:
        parse_address(args.dashboard)
    if args.demo:
        from ecp_ryu.lab.demo import run_demo

        _refuse_other_options(args, "the demo")
        run_demo(args.framework, args.dashboard)
    elif args.compare:
        _refuse_other_options(args, "a comparison")
        _compare(args)
    elif args.file and is_scenario(args.file):
        _refuse_other_options(args, "a scenario")
        _experiment(args)
    else:
        _prompt(args)


def _prompt(args: argparse.Namespace) -> None:
    from ecp_ryu.lab.lab import Lab
    from ecp_ryu.lab.sites import check_limits
    from ecp_ryu.lab.terrain import choose_radio

    if wrong := _given(args) & _RESULTS:
        raise InputError(f"--{min(wrong)} goes with a scenario, not with a topology")
    if args.site and args.instances is not None:
        raise InputError("give --site or --instances, not both")
    if "://" in (args.store or ""):
        raise InputError("the lab's network is private and reaches no etcd; give a file as --store")
    graph, options = read(args, args.file or "example:campus"), cluster_options(args)
    cluster = {"apps": args.app or (), "options": options, "framework": args.framework, "store": args.store}
    radio = choose_radio(graph, **radio_options(args))
    lab = Lab(graph, args.site or args.instances, radio=radio, spares=args.spares, **cluster)
    check_limits(lab.terrain, lab.sites, options)
    with lab:
        from ecp_ryu.lab.prompt import Prompt

        _tell(f"{len(graph)} switches are up; waiting for the instances")
        status = lab.wait_converged(60 + len(graph))
        running = [instance["site"] for instance in status["instances"] if instance["alive"]]
        _tell(f"instances: {', '.join(running)}; controllers: {', '.join(status['controllers'])}")
        _tell(f"from another terminal: ecp status --store {lab.store}")
        if args.dashboard:
            _tell(f"the live map is at {lab.serve_dashboard(args.dashboard)}")
        _tell("try pingall, placement, roles, move NODE X Y, fail NODE NODE, kill SITE, replace, help")
        Prompt(lab)


def _experiment(args: argparse.Namespace) -> None:
    from ecp_ryu.lab.experiment import run_experiment
    from ecp_ryu.lab.scenario import read_scenario
    from ecp_ryu.lab.text import experiment_text

    scenario = read_scenario(args.file, args.seed)
    stem = _prepare_output(args, scenario.name)
    from ecp_ryu.lab.plots import plot_experiment

    _tell(f"running {scenario.name} for {scenario.duration:g} s, once its network is up")
    result = run_experiment(scenario, framework=args.framework, dashboard=args.dashboard)
    _finish(args, stem, result, result["series"], experiment_text(result), plot_experiment)


def _compare(args: argparse.Namespace) -> None:
    from ecp_ryu.lab.comparison import check_comparable, compare
    from ecp_ryu.lab.lines import to_whole
    from ecp_ryu.lab.scenario import read_scenario
    from ecp_ryu.lab.text import comparison_text

    seeds = dict.fromkeys(to_whole(word.strip(), "a seed") for word in (args.seeds or "1,2,3").split(","))
    scenarios = [read_scenario(args.file or "example:traffic", seed) for seed in seeds]
    check_comparable(scenarios[0])
    stem = _prepare_output(args, f"{scenarios[0].name}-comparison")
    from ecp_ryu.lab.plots import plot_comparison

    result = compare(scenarios, args.framework, _tell)
    labels = ("case", "seed", "strategy")
    rows = [{**{key: run[key] for key in labels}, **row} for run in result["runs"] for row in run["series"]]
    _finish(args, stem, result, rows, comparison_text(result), plot_comparison)


def _prepare_output(args: argparse.Namespace, name: str) -> Path:
    """Find out now, not after the run, whether its results can be kept."""
    from ecp_ryu.lab.requirements import check_machine

    check_machine()
    import_extra("matplotlib", "lab")
    directory = Path(args.output or "results")
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the directory {directory}: {error.strerror}") from None
    if not os.access(directory, os.W_OK):
        raise InputError(f"cannot write in {directory}")
    return directory / name


def _finish(
    args: argparse.Namespace, stem: Path, result: dict, rows: list[dict], text: str, plot: Any
) -> None:
    from ecp_ryu.lab.results import write_results

    write_results(stem, result, rows)
    plot(result, f"{stem}.png")
    if args.json:
        print_json(result)
    else:
        print(text, flush=True)
    _tell(f"wrote {stem}.csv, .json and .png")


def _given(args: argparse.Namespace) -> set[str]:
    return {name for name, value in vars(args).items() if value is not None and value is not False}


def _refuse_other_options(args: argparse.Namespace, mode: str) -> None:
    if wrong := _given(args) - _TAKEN[mode]:
        option = "FILE" if "file" in wrong else f"--{min(wrong).replace('_', '-')}"
        raise InputError(f"{option} does not go with {mode} (see 'ecp lab --help')")


def _tell(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)
