"""Put a drained instance back in service, and re-place with it."""

from __future__ import annotations

import argparse

from ecp_ryu.cli import drain
from ecp_ryu.cluster.client import Cluster

EXAMPLE = "ecp undrain ap1"

configure = drain.configure


def run(args: argparse.Namespace) -> None:
    drain.run(args, Cluster.undrain)
