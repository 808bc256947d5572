"""The controller instances of a lab, as `ecp run` processes on loopback."""

from __future__ import annotations

import signal
import socket
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ecp_ryu.errors import EcpError, InputError
from ecp_ryu.lab.delay_line import Remote
from ecp_ryu.lab.relay import Relay
from ecp_ryu.lab.sandbox import Sandbox

ECP = (sys.executable, "-m", "ecp_ryu")
_FIRST_PORT = 6700  # below the ephemeral ports, so that no connection takes the port of a stopped instance


class Instances:
    """`arguments` is the part of the `ecp run` command line that all instances share."""

    def __init__(self, sandbox: Sandbox, arguments: Sequence[str], relay: Remote | None) -> None:
        self._sandbox = sandbox
        self.arguments = list(arguments)
        self._relay = relay
        self.processes: dict[str, subprocess.Popen] = {}
        self.ports: dict[str, int] = {}  # where each instance listens
        self.targets: dict[str, str] = {}  # what the switches connect to
        self._expected: set[str] = set()

    @property
    def running(self) -> list[str]:
        """The sites that were started, and not since killed, stopped or frozen."""
        return [site for site in self.processes if site in self._expected]

    def target(self, site: str) -> str:
        """Reserve the site's port, and return the address at which switches reach it."""
        if site not in self.targets:
            with self._sandbox.inside():
                port = self.ports[site] = _free_port(max(self.ports.values(), default=_FIRST_PORT) + 1)
            if self._relay:
                port = self._relay.call(Relay.listen, site, port)
            self.targets[site] = f"tcp:127.0.0.1:{port}"
        return self.targets[site]

    def command(self, site: str) -> list[str]:
        self.target(site)
        where = [f"--site={site}", f"--listen=127.0.0.1:{self.ports[site]}"]
        return [*ECP, "run", *where, *self.arguments]

    def start(self, site: str, *arguments: str) -> None:
        if site in self.processes and self.processes[site].poll() is None:
            raise InputError(f"an instance is already running at {site!r}")
        self.processes[site] = self._sandbox.spawn_logged([*self.command(site), *arguments], self._log(site))
        self._expected.add(site)

    def kill(self, site: str) -> None:
        """A sudden death."""
        self._signal(site, signal.SIGKILL).wait()

    def stop(self, site: str) -> int:
        """An orderly stop, in which the instance first hands its switches over. Returns its exit status."""
        process = self._signal(site, signal.SIGTERM)
        process.send_signal(signal.SIGCONT)
        return process.wait(60)

    def freeze(self, site: str) -> None:
        self._signal(site, signal.SIGSTOP)

    def thaw(self, site: str) -> None:
        if self._signal(site, signal.SIGCONT).poll() is None:
            self._expected.add(site)

    def log(self, site: str) -> str:
        self._require(site)
        return self._log(site).read_text(errors="replace")

    def check(self) -> None:
        """Raise if an instance has ended unasked."""
        for site in self.running:
            check_process(self.processes[site], self._log(site), f"the instance at {site!r}")

    def _signal(self, site: str, number: int) -> subprocess.Popen:
        self._require(site)
        self._expected.discard(site)
        self.processes[site].send_signal(number)
        return self.processes[site]

    def _require(self, site: str) -> None:
        if site not in self.processes:
            raise InputError(
                f"the lab has started no instance at {site!r} (one of a supervisor's can be drained)"
            )

    def _log(self, site: str) -> Path:
        return self._sandbox.directory / f"instance-{self.ports[site]}.log"


def check_process(process: subprocess.Popen, log: Path, what: str) -> None:
    """If an `ecp` command has failed, raise its last words."""
    if status := process.poll():
        last = log.read_text(errors="replace").strip().rpartition("\n")[2].removeprefix("ecp: error: ")
        raise (InputError if status == 2 else EcpError)(f"{what} ended with status {status}: {last}")


def option_arguments(options: Mapping[str, Any]) -> list[str]:
    """`{"max_controllers": 3}` as `["--max-controllers=3"]`."""
    return [
        f"--{name.replace('_', '-')}={item}"
        for name, value in options.items()
        for item in (value if isinstance(value, (list, tuple)) else [value])
        if item is not None
    ]


def _free_port(first: int) -> int:
    for port in range(first, 32768):
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise EcpError("no free port for an instance")
