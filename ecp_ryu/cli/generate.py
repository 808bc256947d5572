"""Make a connected wireless edge network: access points in clusters, linked where they are in radio range."""

from __future__ import annotations

import argparse
from pathlib import Path

from ecp_ryu.errors import InputError

EXAMPLE = "ecp generate --nodes 40 --clusters 5 --seed 1 --output mesh.json"


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--nodes", type=int, default=20, metavar="N", help="number of access points (default 20)")
    add("--clusters", type=int, metavar="K", help="number of clusters (default 4)")
    add("--seed", type=int, default=0, metavar="N", help="the same seed gives the same network (default 0)")
    add("--output", metavar="FILE", help="where to write the node-link JSON (default: standard output)")
    add_radio_options(parser)


def add_radio_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("radio").add_argument
    add("--range", type=float, metavar="METRES", help="nodes this near are linked (default 100)")
    add("--hop-delay", type=float, metavar="MS", help="a link's fixed delay (default 2)")
    add("--delay-per-metre", type=float, metavar="MS", help="its delay for each metre (default 0.01)")


def radio_options(args: argparse.Namespace) -> dict[str, float]:
    names = ("range", "hop_delay", "delay_per_metre")
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def run(args: argparse.Namespace) -> None:
    from ecp_ryu.lab.generate import generate, to_json
    from ecp_ryu.lab.radio import Radio

    clusters = min(4, args.nodes) if args.clusters is None else args.clusters
    text = to_json(generate(args.nodes, clusters, Radio(**radio_options(args)), args.seed))
    if args.output is None:
        print(text, end="")
        return
    try:
        Path(args.output).write_text(text)
    except OSError as error:
        raise InputError(f"cannot write {args.output}: {error.strerror}") from error
