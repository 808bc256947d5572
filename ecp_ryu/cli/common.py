"""Options that mean the same in every command."""

from __future__ import annotations

import argparse
import json
from typing import Any

from ecp_ryu.errors import InputError
from ecp_ryu.options import METHODS, METRICS, OPTION_NAMES, SCHEMES, SolverOptions


def add_solver_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("solver options").add_argument
    add("--scheme", choices=SCHEMES, help="ll: leaderless (default); lb: leader-based")
    add("--gamma", type=float, metavar="G", help="price of synchronisation against delay (default 0.05)")
    add("--metric", choices=METRICS, help="what counts as delay (default auto)")
    add("--controllers", type=int, metavar="K", help="use exactly K controllers")
    add("--max-controllers", type=int, metavar="K", help="use at most K controllers")
    add("--capacity", type=float, metavar="WEIGHT", help="most node weight that one controller takes")
    add("--require", action="append", metavar="SITE", help="a site that must be used (repeatable)")
    add("--method", choices=METHODS, help="refined (default), the paper's algorithm, or a proven optimum")
    add("--seed", type=int, metavar="N", help="seed of the search (default 0)")
    add("--time-limit", type=float, metavar="SECONDS", help="limit for --method exact (default 60)")


def solver_options(args: argparse.Namespace) -> dict[str, Any]:
    """The solver options that the user gave, checked."""
    given = {name: getattr(args, name) for name in OPTION_NAMES if getattr(args, name) is not None}
    SolverOptions.from_mapping(given)
    return given


def add_store_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--store",
        help="a SQLite file or etcd://HOST:PORT[,HOST:PORT...]/NAME "
        "(default: $ECP_STORE, or a file in the user's state directory)",
    )


def add_json_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON document")


def print_json(document: Any) -> None:
    print(json.dumps(document, allow_nan=False), flush=True)


def parse_address(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not host or not port.isdecimal() or not 0 < int(port) < 65536:
        raise InputError(f"{text!r} is not HOST:PORT, such as 127.0.0.1:6653")
    return host.strip("[]"), int(port)
