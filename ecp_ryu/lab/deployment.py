"""A cluster of instances beside an emulated network, and the control path between the two."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Union

from ecp_ryu.errors import InputError
from ecp_ryu.lab.delay_line import Remote
from ecp_ryu.lab.generate import to_json
from ecp_ryu.lab.instances import Instances, option_arguments
from ecp_ryu.lab.relay import Relay
from ecp_ryu.lab.sandbox import Sandbox
from ecp_ryu.lab.terrain import Terrain
from ecp_ryu.options import SolverOptions, check_number

if TYPE_CHECKING:
    from ecp_ryu.cluster.client import Cluster

# One-way ms between a switch and an instance: the path's delay, one figure, or a function of (node, site).
ControlDelay = Union[Literal["path"], float, Callable[[str, str], float]]


class Deployment:
    """What a `Lab` and a cluster attached to the user's own network have in common."""

    sandbox: Sandbox

    def __init__(
        self,
        terrain: Terrain,
        sites: Sequence[str],
        *,
        apps: Sequence[str | os.PathLike] = (),
        options: Mapping[str, Any] | None = None,
        framework: str | None = None,
        store: str | os.PathLike | None = None,
        topology: bool = True,
        control_delay: ControlDelay | None = "path",
    ) -> None:
        self.terrain = terrain
        self.sites = [str(site) for site in sites]
        for site in self.sites:
            terrain.check_node(site)
            if self.sites.count(site) > 1:
                raise InputError(f"the site {site!r} is given twice")
        self.options = dict(options or {})
        SolverOptions.from_mapping({name: value for name, value in self.options.items() if name != "margin"})
        check_number("margin", self.options.get("margin", 0))
        _check_delay(control_delay)
        self._arguments = [*option_arguments({**self.options, "framework": framework}), *map(str, apps)]
        self._given_store = store
        self._share_topology = topology
        self._control_delay = control_delay

    @cached_property
    def cluster(self) -> Cluster:
        """The cluster's client: status, history, replace, drain."""
        from ecp_ryu.cluster.client import Cluster

        cluster = Cluster(self.store)
        self.sandbox.on_exit(cluster.close)
        return cluster

    def reserve(self, site: str) -> str:
        """Make ready the control path to a site, and return the controller target that leads there."""
        self.terrain.check_node(site)
        target = self.instances.target(site)
        self._update_delays()
        return target

    def set_control_delay(self, delay: ControlDelay) -> None:
        if self._relay is None:
            raise InputError("the switches were connected directly, with control_delay=None")
        _check_delay(delay)
        self._control_delay = delay
        self._update_delays()

    def emulator_error(self) -> dict[str, float] | None:
        """How late the control path has delivered since the last call: `mean_ms`, `p99_ms`, `max_ms`, and
        `within_tolerance`, the share of `deliveries` that was within 1 ms or 10% of its delay."""
        return self._relay and self._relay.call(Relay.take_errors)

    def _deploy(self) -> None:
        """Start the instances, so that they load while the switches are being built."""
        self.store = str(self._given_store or self.sandbox.directory / "cluster.db")
        self.topology = self.sandbox.directory / "topology.json"
        self.topology.write_text(to_json(self.terrain.to_graph()))
        shared = option_arguments(
            {"store": self.store, "topology": self.topology if self._share_topology else None}
        )
        self._relay = None if self._control_delay is None else Remote(self.sandbox, Relay)
        self.instances = Instances(self.sandbox, [*shared, *self._arguments], self._relay)
        for site in self.sites:
            self.instances.start(site)
        self._update_delays()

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
        self.control_delays = delays
        self._relay.call(
            Relay.set_delays,
            {
                site: {dpids[node]: float(delay) for node, delay in row.items()}
                for site, row in delays.items()
            },
        )


def _check_delay(delay: ControlDelay | None) -> None:
    if delay not in (None, "path") and not callable(delay):
        check_number("control_delay", delay)
