"""Say what a topology file holds: its format, the columns used, the units and all that was assumed."""

from __future__ import annotations

import argparse
import warnings

from ecp_ryu.cli.common import add_json_option, print_json
from ecp_ryu.cli.reading import TOPOLOGY_HELP, add_reading_options, reading_options
from ecp_ryu.errors import EcpWarning

EXAMPLE = """\
ecp inspect example:campus
ecp inspect sites.csv --links links.csv --column weight=Users"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=TOPOLOGY_HELP)
    add_json_option(parser)
    add_reading_options(parser)


def run(args: argparse.Namespace) -> None:
    from ecp_ryu.topology import inspect_topology
    from ecp_ryu.topology.summary import summarise

    graph, reading = inspect_topology(args.file, **reading_options(args))
    for message in reading.warnings:
        warnings.warn(message, EcpWarning, stacklevel=1)
    summary = summarise(graph, reading)
    if args.json:
        print_json(summary)
    else:
        from ecp_ryu.report.tables import inspection_text

        print(inspection_text(summary))
