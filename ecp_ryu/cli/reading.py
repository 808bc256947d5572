"""The options that say how to read a topology, the same in every command that takes one."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import networkx as nx

TOPOLOGY_HELP = "a topology file in any known format, example:NAME or topohub:GROUP/NAME"


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading options (see 'ecp inspect')").add_argument
    add("--links", metavar="FILE", help="a link list that goes with a site list")
    add(
        "--column",
        action="append",
        metavar="ROLE=NAME",
        help="which column or attribute holds what, such as lat=Breite; 'ROLE=' ignores it (repeatable)",
    )
    add("--delay-unit", choices=("s", "ms", "us", "ns"), help="unit of the file's delays (default ms)")
    add(
        "--delay-kind",
        choices=("one-way", "round-trip"),
        help="round trips are halved (default one-way, unless the column is called rtt or ping)",
    )
    add("--encoding", metavar="NAME", help="text encoding, such as cp1250 or gbk (default: detected)")


def read(args: argparse.Namespace, path: str) -> nx.Graph:
    from ecp_ryu.topology import read_topology

    return read_topology(path)
