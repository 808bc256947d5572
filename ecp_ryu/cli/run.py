"""Run one controller instance, located at a node of the network, with your Ryu apps.

Point every switch at every instance. With no APP, a bundled loop-free learning switch forwards
the traffic; give ecp_ryu.app as the only APP for roles alone. SIGTERM hands the switches over first.
Any other option of ryu-manager is passed on, as are those that your --user-flags file defines.
"""

from __future__ import annotations

import argparse
import gc
from collections.abc import Sequence

from ecp_ryu.cli.shared.common import (
    add_cluster_options,
    add_framework_option,
    add_replicate_option,
    add_store_option,
    add_timeout_scale_option,
    cluster_options,
)
from ecp_ryu.cli.shared.reading import TOPOLOGY_HELP, add_reading_options, names_topology, read
from ecp_ryu.options import parse_address

EXAMPLE = """\
ecp run --site ap1 --listen 0.0.0.0:6653 --topology example:campus
ecp run --site s1 --listen 127.0.0.1:6651 --replicate ryu.app.simple_switch_13"""

DEFAULT_LISTEN = "127.0.0.1:6653"

# A full collection stops the instance to walk every connection, and by default comes too often.
_OBJECTS_PER_COLLECTION = 20_000
_RYU_ADDRESS = ("--ofp-listen-host", "--ofp-tcp-listen-port", "--ofp-ssl-listen-port")
_FRAMEWORK_OPTIONS = {
    "ctl-privkey": ("FILE", "the private key for TLS to the switches"),
    "ctl-cert": ("FILE", "the certificate for TLS to the switches"),
    "ca-certs": ("FILE", "accept only switches whose certificates these authorities signed"),
    "config-file": ("FILE", "a configuration file for Ryu and your apps (repeatable)"),
    "user-flags": ("FILE", "a Python file that defines your apps' own options"),
    "log-file": ("FILE", "write the log here too"),
    "wsapi-host": ("HOST", "the address of your apps' REST server"),
    "wsapi-port": ("PORT", "the port of your apps' REST server"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "apps", nargs="*", metavar="APP", help="a Ryu app for OpenFlow 1.3 to 1.5: a module or a path"
    )
    _add_options(parser)


def parse(parser: argparse.ArgumentParser, words: Sequence[str]) -> argparse.Namespace:
    """Only the framework knows which of its options take a value, so it gets them along with the apps."""
    args, _ = parser.parse_known_intermixed_args(words)
    own_options = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    _add_options(own_options)
    _, args.passed_on = own_options.parse_known_args(words)
    return args


def _add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--site", required=True, metavar="NODE", help="the node at which this instance sits")
    add(
        "--listen",
        metavar="HOST:PORT",
        help=f"the address that switches connect to (default {DEFAULT_LISTEN})",
    )
    add("--topology", metavar="FILE", help=f"take positions, weights and delays from {TOPOLOGY_HELP}")
    add_replicate_option(parser)
    add_framework_option(parser)
    add_timeout_scale_option(parser)
    add("--verbose", action="store_true", help="show debug output")
    add_store_option(parser)
    add_cluster_options(parser)
    add_reading_options(parser)
    group = parser.add_argument_group("Ryu's own options")
    for name, (metavar, text) in _FRAMEWORK_OPTIONS.items():
        group.add_argument(f"--{name}", action="append", default=[], metavar=metavar, help=text)
    group.add_argument(
        "--observe-links", action="store_true", help="change nothing, as links are always observed"
    )


def run(args: argparse.Namespace) -> None:
    listens_as_ryu_does = not args.listen and any(word.startswith(_RYU_ADDRESS) for word in args.passed_on)
    listen = None if listens_as_ryu_does else parse_address(args.listen or DEFAULT_LISTEN)
    options = cluster_options(args)
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    from ecp_ryu.openflow.bootstrap import load_framework

    load_framework(args.framework)
    from ecp_ryu.app import Ecp
    from ecp_ryu.openflow.config import Config
    from ecp_ryu.openflow.launch import serve

    graph = read(args, args.topology) if names_topology(args, args.topology) else None
    Ecp.given = Config(args.site, listen, args.store, graph, options, args.timeout_scale, args.replicate)
    given = {name: getattr(args, name.replace("-", "_")) for name in _FRAMEWORK_OPTIONS}
    declared = [f"--{name}={value}" for name, values in given.items() for value in values]
    gc.freeze()  # what is loaded stays, and need not be walked again
    serve(Ecp.__module__, [], [*declared, *args.passed_on], args.verbose)
