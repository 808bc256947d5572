"""Find the command, run it, and turn failures into one line and an exit status."""

from __future__ import annotations

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from ecp_ryu import __version__
from ecp_ryu.errors import EcpError, EcpWarning, InputError, printable

# Each is a module of this package with `EXAMPLE`, `configure(parser)` and `run(args)`.
# Only the one that is asked for is imported.
COMMANDS = {
    "place": "place controllers on a network, offline",
    "sweep": "show the trade-off between delay and synchronisation",
    "inspect": "say what a topology file holds and what was assumed",
    "generate": "make a wireless edge network",
    "run": "run one controller instance",
    "status": "show the cluster",
    "history": "list recent placements and their causes",
    "replace": "re-place now; options given here stay in force",
    "move": "update a node's position",
    "drain": "take an instance out of service",
    "undrain": "put an instance back in service",
    "forget": "remove an instance that has stopped for good",
    "supervise": "start and stop instances where they are needed",
    "dashboard": "serve the live map and /metrics",
    "lab": "run an emulated network and its controllers in Mininet",
    "onos": "place masters in an ONOS cluster",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


def _parse(argv: Sequence[str]) -> tuple[Any, argparse.Namespace]:
    top = _Parser(
        prog="ecp",
        description="Controller placement for software-defined networks, offline and live.",
        epilog="example: ecp place example:campus --scheme lb",
    )
    top.add_argument("--version", action="version", version=f"ecp {__version__}")
    commands = top.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary)
    name = top.parse_args(argv[:1] or ["--help"]).command

    module = import_module(f"ecp_ryu.cli.{name}")
    parser = _Parser(
        prog=f"ecp {name}",
        description=module.__doc__,
        epilog="example:\n" + "\n".join(f"  {line}" for line in module.EXAMPLE.splitlines()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    module.configure(parser)
    return module, parser.parse_intermixed_args(argv[1:])


def _show_warning(message: Warning | str, *_where: Any, **_more: Any) -> None:
    print(f"ecp: warning: {printable(message)}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may be outside the locale's letters
    with warnings.catch_warnings():
        warnings.simplefilter("default", EcpWarning)
        warnings.showwarning = _show_warning
        try:
            module, args = _parse(sys.argv[1:] if argv is None else argv)
            status = module.run(args) or 0
            sys.stdout.flush()
            return status
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        except (EcpError, OSError) as error:
            print(f"ecp: error: {printable(error)}", file=sys.stderr)
            return 2 if isinstance(error, InputError) else 1
        except KeyboardInterrupt:
            return 130
