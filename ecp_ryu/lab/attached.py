"""A cluster for the user's own Mininet network."""

from __future__ import annotations

import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import networkx as nx

from ecp_ryu.errors import EcpError, EcpWarning, InputError
from ecp_ryu.lab import ovs
from ecp_ryu.lab.deployment import STEP_SECONDS, Deployment
from ecp_ryu.lab.radio import Position, Radio, pair
from ecp_ryu.lab.sandbox import Sandbox, wait_until
from ecp_ryu.lab.terrain import Terrain

_MILLISECONDS = {"s": 1000, "ms": 1, "us": 0.001, "": 0.001}  # as tc reads them


@contextmanager
def attach(
    net: Any, sites: Sequence[str] | int | None = None, *, radio: Radio | None = None, **cluster: Any
) -> Iterator[Deployment]:
    """Run instances at `sites`, and make them the controllers of a started network's Open vSwitch switches.

    Switches and access points that have a `position` are followed as it changes. The control delay goes by
    the network's links, or by `radio`. The other keywords are those of `Lab`. On leaving, the switches get
    their former controllers back.
    """
    switches = [*net.switches, *getattr(net, "aps", ())]
    graph = _graph_of(net, switches)
    deployment = Deployment(Terrain(graph, radio), sites, **cluster)
    with Sandbox(private=False) as sandbox:
        former = {s.name: sandbox.run(*ovs.VSCTL, "get-controller", s.name).split() for s in switches}
        deployment.deploy(sandbox)
        sandbox.on_exit(lambda: _set_controllers(sandbox, former))
        _set_controllers(sandbox, dict.fromkeys(former, list(deployment.instances.targets.values())))
        _await_discovery(deployment, graph)
        stop = threading.Event()
        follower = threading.Thread(target=_follow, args=(deployment, switches, stop))
        follower.start()
        sandbox.on_exit(follower.join)
        sandbox.on_exit(stop.set)
        yield deployment


def position_of(node: Any) -> Position | None:
    """Mininet-WiFi keeps a position as numbers, as strings or as "x,y,z", on the node or in its params."""
    position = getattr(node, "position", None)
    if position is None:
        position = node.params.get("position")
    if position is None:
        return None
    try:
        return tuple(map(float, position.split(",") if isinstance(position, str) else position)) or None
    except (TypeError, ValueError):
        raise InputError(f"the position of {node.name!r} is not numbers: {position!r}") from None


def _graph_of(net: Any, switches: Sequence[Any]) -> nx.Graph:
    graph = nx.Graph()
    for switch in switches:
        if "OpenFlow13" not in (getattr(switch, "protocols", None) or "OpenFlow13"):
            raise InputError(f"switch {switch.name} needs protocols='OpenFlow13'")
        graph.add_node(switch.name, dpid=switch.dpid, **dict(zip("xyz", position_of(switch) or ())))
    for link in net.links:
        # A wireless link may have a plain string for its second end.
        ends = [getattr(getattr(end, "node", None), "name", None) for end in (link.intf1, link.intf2)]
        if all(end in graph for end in ends):
            graph.add_edge(*ends)
            if delay := re.fullmatch(r"(\d+\.?\d*)\s*([mu]?s|)", str(link.intf1.params.get("delay"))):
                graph.edges[ends]["delay"] = float(delay[1]) * _MILLISECONDS[delay[2]]
    return graph


def _set_controllers(sandbox: Sandbox, targets: dict[str, list[str]]) -> None:
    present = sandbox.run(*ovs.VSCTL, "list-br").split()  # the script may have stopped its network already
    words = []
    for bridge in targets.keys() & present:
        words += ["--", "del-controller", bridge, *ovs.add_controllers(bridge, targets[bridge])]
    if words:
        sandbox.run(*ovs.VSCTL, *words)


def _await_discovery(deployment: Deployment, graph: nx.Graph) -> None:
    def discovered() -> bool:
        known = {pair(*link) for link in deployment.cluster.status()["links"]}
        return all(pair(a, b) in known for a, b in graph.edges if a != b)

    deployment.wait_converged(quiet=0)
    with suppress(EcpError):  # the script may have taken a link down
        wait_until(discovered, "the links to be discovered", 10)
    deployment.wait_converged()


def _follow(deployment: Deployment, switches: Sequence[Any], stop: threading.Event) -> None:
    told = deployment.terrain.positions
    while not stop.wait(STEP_SECONDS):
        try:
            now = {switch.name: position_of(switch) for switch in switches}
            if moved := {name: at for name, at in now.items() if at and at != told.get(name)}:
                deployment.move(moved)
                told.update(moved)
        except EcpError as error:
            warnings.warn(f"a move was not passed on: {error}", EcpWarning, stacklevel=1)
