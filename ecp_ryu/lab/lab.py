"""An emulated network with its controller instances."""

from __future__ import annotations

import signal
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import networkx as nx

from ecp_ryu.errors import InputError
from ecp_ryu.lab.deployment import Deployment
from ecp_ryu.lab.instances import ECP, check_process
from ecp_ryu.lab.pings import PingResult, ping_pairs
from ecp_ryu.lab.radio import Radio, pair
from ecp_ryu.lab.requirements import check_machine
from ecp_ryu.lab.sandbox import Sandbox
from ecp_ryu.lab.terrain import Terrain, choose_radio
from ecp_ryu.options import check_number


class Lab(Deployment):
    """A switch for each node of `graph`, a host on each of `hosts` (default: all), an instance at each site.

    `sites` is a list of nodes, or how many to choose. `radio` defaults to the one that the graph records.
    With `spares`, a supervisor runs instances only at the chosen sites (default: of all candidates) and
    at that many more.
    The other keywords are `apps`, `options` (the solver's, and `margin`), `framework`, `store`, `topology`
    (False hides the file from the instances) and `control_delay` (None connects the switches directly).

    Inside `with`, the thread and all that it starts see only the lab's private network.
    """

    def __init__(
        self,
        graph: nx.Graph,
        sites: Sequence[str] | int | None = None,
        *,
        hosts: Iterable[str] | None = None,
        radio: Radio | None = None,
        spares: int | None = None,
        sandbox: Sandbox | None = None,
        **cluster: Any,
    ) -> None:
        terrain = Terrain(graph, radio or choose_radio(graph))
        if spares is not None:
            check_number("spares", spares, whole=True)
            sites = terrain.candidates if sites is None else sites
        super().__init__(terrain, sites, **cluster)
        self._spares = spares
        self._host_nodes = terrain.nodes if hosts is None else list(dict.fromkeys(map(str, hosts)))
        for node in self._host_nodes:
            terrain.check_node(node)
        self._given_sandbox = sandbox

    def __enter__(self) -> Lab:
        check_machine()
        from ecp_ryu.lab.network import Network

        with ExitStack() as undo:
            self.deploy(self._given_sandbox or undo.enter_context(Sandbox()), start=self._spares is None)
            self._network = network = Network(self.sandbox, self.terrain, self._host_nodes)
            self.net, self.ovs = network.net, network.ovs
            self.switches, self.hosts = network.switches, network.hosts
            if self._spares is None:
                network.connect(self.instances.targets.values())
            else:
                self.start_supervisor()
            self._undo = undo.pop_all()
        return self

    def __exit__(self, *_error: object) -> None:
        self._undo.close()

    def start_supervisor(self) -> None:
        """Start `ecp supervise`, or a successor to one that was killed."""
        instances, logs = self.instances, self.sandbox.directory
        command = [
            *ECP,
            "supervise",
            f"--ovsdb={self.ovs.database}",
            f"--spares={self._spares}",
            f"--log-dir={logs}",
        ]
        command += [f"--site={s}=127.0.0.1:{instances.ports[s]},{instances.targets[s]}" for s in self.sites]
        self.supervisor = self.sandbox.spawn_logged([*command, *instances.arguments], logs / "supervisor.log")

    def start(self, site: str, *arguments: str) -> None:
        """Start an instance again, or at a new site. `arguments` are added to its `ecp run` command."""
        if self._spares is not None:
            raise InputError("the supervisor starts the instances")
        target = self.reserve(site)
        self.instances.start(site, *arguments)
        self._network.connect([target])

    def set_link(self, a: str, b: str, up: bool) -> None:
        """Fail a link or mend it. Under a radio, a failed pair stays down wherever its nodes go."""
        self.terrain.check_link(a, b)
        link = pair(a, b)
        with self._changing:
            self.terrain.failed = self.terrain.failed - {link} if up else self.terrain.failed | {link}
            self._update_delays()
            self._rewire()

    def restart_switch(self, node: str) -> None:
        """The switch comes back without its flows, roles and generation id."""
        self.terrain.check_node(node)
        self.switches[node].stop()
        self._network.start_switches([self.switches[node]])

    def roles(self) -> dict[str, dict[str, str]]:
        """Node -> connected site -> "master", "slave" or "equal", as the switches report it now."""
        site_at = {target: site for site, target in self.instances.targets.items()}
        bridges = self.ovs.roles()
        return {
            node: {site_at.get(target, target): role for target, role in bridges.get(switch.name, {}).items()}
            for node, switch in self.switches.items()
        }

    def masters(self) -> dict[str, str | None]:
        """Node -> the site that the switch reports as its master."""
        return {
            node: next((site for site, role in roles.items() if role == "master"), None)
            for node, roles in self.roles().items()
        }

    def pingall(self, pairs: Iterable[tuple[str, str]] | None = None, *, timeout: float = 5) -> PingResult:
        """One ping from every host to every other, or between the hosts of the given pairs of nodes."""
        return ping_pairs(self.hosts, pairs, timeout)

    def check(self) -> None:
        super().check()
        if self._spares is not None and self.supervisor.poll() != -signal.SIGKILL:
            check_process(self.supervisor, self.sandbox.directory / "supervisor.log", "the supervisor")

    def _rewire(self) -> None:
        self._network.set_links(self.terrain.links, self.terrain.failed)

    def _obstacle_in(self, status: Mapping[str, Any]) -> str | None:
        if self._spares is not None:
            supervisor = status["supervisor"]
            if not supervisor or supervisor["starting"] or supervisor["stopping"]:
                return "the supervisor is starting or stopping instances"
        if obstacle := super()._obstacle_in(status):
            return obstacle
        node_called = self._node_names(status)
        known = {pair(*(node_called[name] for name in link)) for link in status["links"]}
        if differing := known.symmetric_difference(self.terrain.working_links()):
            return f"the cluster is wrong about the link {' - '.join(min(differing))}"
        return None

    def _obstacle_at_switches(self, status: Mapping[str, Any]) -> str | None:
        node_called = self._node_names(status)
        assignment = {node_called[name]: site for name, site in status["assignment"].items()}
        for node, roles in self.roles().items():
            wanted = {**dict.fromkeys(self.instances.running, "slave"), assignment[node]: "master"}
            if any(roles.get(site) != role for site, role in wanted.items()):
                return f"switch {node!r} is assigned to {assignment[node]!r} and reports {roles}"
        return None

    def _node_names(self, status: Mapping[str, Any]) -> dict[str, str]:
        """Without the topology file, the cluster knows a node by its switch's name."""
        node_with = {dpid: node for node, dpid in self.terrain.dpids.items()}
        return {name: node_with.get(dpid, name) for name, dpid in status["dpids"].items()}
