"""A cluster of instances beside an emulated network, and the control path between the two."""

from __future__ import annotations

import os
import re
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Union

from ecp_ryu.cluster.client import Cluster
from ecp_ryu.cluster.decision import BACKUPS
from ecp_ryu.cluster.settings import split_options
from ecp_ryu.errors import EcpError, InputError
from ecp_ryu.lab.delay_line import Remote
from ecp_ryu.lab.generate import to_json
from ecp_ryu.lab.instances import ECP, Instances, check_process, option_arguments
from ecp_ryu.lab.relay import Relay
from ecp_ryu.lab.sandbox import Sandbox, wait_until
from ecp_ryu.lab.sites import choose_sites
from ecp_ryu.lab.terrain import Terrain
from ecp_ryu.options import check_number

STEP_SECONDS = 0.1  # between the positions of moving nodes

# One-way ms between a switch and an instance: the path's delay, one figure, or a function of (node, site).
ControlDelay = Union[Literal["path"], float, Callable[[str, str], float]]


class Deployment:
    """What a `Lab` and a cluster attached to the user's own network have in common."""

    def __init__(
        self,
        terrain: Terrain,
        sites: Sequence[str] | int | None,
        *,
        apps: Sequence[str | os.PathLike] = (),
        options: Mapping[str, Any] | None = None,
        framework: str | None = None,
        store: str | os.PathLike | None = None,
        topology: bool = True,
        control_delay: ControlDelay | None = "path",
    ) -> None:
        options = dict(options or {})
        split_options(options)
        _check_delay(control_delay)
        self.terrain = terrain
        self.sites = choose_sites(terrain, sites, options)
        self._arguments = [*option_arguments({**options, "framework": framework}), *map(str, apps)]
        self._given_store = store
        self._share_topology = topology
        self._control_delay = control_delay
        self._changing = threading.RLock()
        self._clients = threading.local()

    def deploy(self, sandbox: Sandbox, *, start: bool = True) -> None:
        """Make the control path to each site, and start the instances."""
        self.sandbox = sandbox
        self.store = str(self._given_store or sandbox.directory / "cluster.db")
        sandbox.export("ECP_STORE", self.store)
        self.topology = sandbox.directory / "topology.json"
        self.topology.write_text(to_json(self.terrain.graph))
        shared = {"store": self.store, "topology": self.topology if self._share_topology else None}
        self._relay = None if self._control_delay is None else Remote(sandbox, Relay)
        self.instances = Instances(sandbox, [*option_arguments(shared), *self._arguments], self._relay)
        for site in self.sites:
            self.instances.target(site)
            if start:
                self.instances.start(site)
        self._update_delays()

    @property
    def cluster(self) -> Cluster:
        """The calling thread's client of the cluster: status, history, replace, drain."""
        if not hasattr(self._clients, "cluster"):
            self._clients.cluster = Cluster(self.store)
            self.sandbox.on_exit(self._clients.cluster.close)
        return self._clients.cluster

    def move(self, positions: Mapping[str, Sequence[float]], *, rewire: bool = True) -> None:
        """Move nodes: the control delays and the links follow, and the cluster is told the positions.

        Changing ports holds up every switch for a moment. With `rewire=False`, that waits for a later move.
        """
        with self._changing:
            self.terrain.move(positions)
            self._update_delays()
            if rewire:
                self._rewire()
        if positions:
            self.cluster.move(positions)

    def reserve(self, site: str) -> str:
        """Make ready the control path to a site, and return the controller target that leads there."""
        self.terrain.check_node(site)
        with self._changing:
            target = self.instances.target(site)
            self._update_delays()
        return target

    def set_control_delay(self, delay: ControlDelay) -> None:
        if self._relay is None:
            raise InputError("the switches were connected directly, with control_delay=None")
        _check_delay(delay)
        with self._changing:
            self._control_delay = delay
            self._update_delays()

    def emulator_error(self) -> dict[str, float] | None:
        """How late the control path has delivered since the last call: `mean_ms`, `p99_ms`, `max_ms`, and
        `within_tolerance`, the share of `deliveries` that was within 1 ms or 10% of its delay."""
        return self._relay.call(Relay.take_errors) if self._relay else None

    def take_answers(self) -> list[tuple[int, float]]:
        """The probes that the relay has timed since the last call: their serial numbers and ms."""
        return self._relay.call(Relay.take_answers) if self._relay else []

    def serve_dashboard(self, address: str) -> str:
        """Serve the live map at HOST:PORT of the machine's own network, and return its URL."""
        log = self.sandbox.directory / "dashboard.log"
        command = [*ECP, "dashboard", f"--store={self.store}", f"--listen={address}"]
        process = self.sandbox.spawn_logged(command, log, outside=True)

        def announced() -> re.Match | None:
            check_process(process, log, "the dashboard")
            return re.search(r"http://\S+", log.read_text(errors="replace"))

        return wait_until(announced, "the dashboard to start")[0]

    def check(self) -> None:
        """Raise if one of the cluster's processes has failed."""
        self.instances.check()

    def wait_converged(self, timeout: float = 60, *, quiet: float = 1.0) -> dict[str, Any]:
        """Wait until the cluster knows the network as it is, and has kept one placement, confirmed by every
        switch, for `quiet` seconds. Returns its status."""
        deadline = time.monotonic() + timeout
        generation, since = None, 0.0
        while True:
            self.check()
            try:
                status = self.cluster.status()
                obstacle = self._obstacle_in(status)
            except EcpError as error:  # there is no store until an instance has made it
                status, obstacle = {}, str(error)
            if obstacle or status["generation"] != generation:
                generation, since = status.get("generation"), time.monotonic()
            elif time.monotonic() - since >= quiet and not (obstacle := self._obstacle_at_switches(status)):
                return status
            if time.monotonic() > deadline:
                raise EcpError(
                    f"not converged after {timeout:g} s: {obstacle or 'the placement keeps changing'}"
                )
            time.sleep(0.1)

    def _obstacle_in(self, status: Mapping[str, Any]) -> str | None:
        alive = {instance["site"] for instance in status["instances"] if instance["alive"]}
        if wrong := alive.intersection(self.instances.processes).symmetric_difference(self.instances.running):
            return f"the cluster is wrong about whether the instance at {min(wrong)!r} is alive"
        if not status["converged"] or sum(map(bool, status["masters"].values())) < len(self.terrain.nodes):
            return "some switches have not confirmed their master"
        serving = sum(
            each["site"] in self.instances.running and not each["drained"] for each in status["instances"]
        )
        fewest = min(len(status["backups"].get(name, ())) for name in status["masters"])
        if fewest < min(BACKUPS, serving - 1) and not status["problems"]:
            return "the last solve did not know of every instance's connections"
        return None

    def _obstacle_at_switches(self, status: Mapping[str, Any]) -> str | None:
        return None

    def _rewire(self) -> None:
        """The user's own network looks after its links itself."""

    def _update_delays(self) -> None:
        if self._relay is None:
            return
        rule, sites, dpids = self._control_delay, list(self.instances.targets), self.terrain.dpids
        if rule == "path":
            delays: Mapping[str, Mapping[str, Any]] = self.terrain.delays(sites)
        else:
            delays = {
                site: {node: rule(node, site) if callable(rule) else rule for node in dpids} for site in sites
            }
        by_dpid = {site: {dpids[node]: float(ms) for node, ms in row.items()} for site, row in delays.items()}
        self._relay.call(Relay.set_delays, by_dpid)


def _check_delay(delay: ControlDelay | None) -> None:
    if delay not in (None, "path") and not callable(delay):
        check_number("control_delay", delay)
