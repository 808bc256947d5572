"""Tell the switches where the instances are, through OVSDB."""

from __future__ import annotations

import json
import math
import re
import shutil
import subprocess
from collections.abc import Mapping, Sequence, Set
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

from ecp_ryu.cluster.state.snapshot import name_nodes
from ecp_ryu.errors import EcpError, InputError

TIMEOUT_SECONDS = 10
REVIEW_SECONDS = 3.0  # a switch that was set up anew has forgotten the instances
REVIEWS_PER_SECOND = 20
# Open vSwitch's longest pause before it connects again is also the most that it gives a handshake.
RECONNECT_MS = 1000
RECONNECT_MS_AT_MOST = 8000  # its default

_INHERITED = ("connection_mode", "inactivity_probe", "controller_rate_limit", "controller_burst_limit")


class Targets(NamedTuple):
    """The controller addresses that the switches should and should not have."""

    add: Set[str]
    remove: Set[str]
    connected: Set[str]  # dpids; these bridges are ours, even if the topology file lacks them
    timeout_scale: float = 1.0  # the largest among the instances


class Databases:
    """Each is worked on by itself, so that one that does not answer holds up no other."""

    def __init__(self, addresses: Sequence[str], tls: Sequence[str], nodes: Mapping[str, Any]) -> None:
        for address in addresses:
            if not re.fullmatch(r"unix:.+|(tcp|ssl):.+:\d+", address):
                raise InputError(f"--ovsdb takes unix:FILE, tcp:HOST:PORT or ssl:HOST:PORT, not {address!r}")
            if address.startswith("ssl:") and len(tls) < 3:
                raise InputError(f"{address} needs --ovsdb-key, --ovsdb-cert and --ovsdb-ca")
        if addresses and not shutil.which("ovs-vsctl"):
            raise EcpError("--ovsdb needs ovs-vsctl: apt-get install openvswitch-switch")
        self.troubles: dict[str, str] = {}
        self._tls, self._nodes = tls, nodes
        self._told: dict[str, tuple[Targets | None, float]] = dict.fromkeys(addresses, (None, -math.inf))
        self._busy: dict[str, Future[None]] = {}
        self._pool = ThreadPoolExecutor(32)

    def follow(self, targets: Targets, now: float) -> None:
        """Never blocks."""
        period = max(REVIEW_SECONDS, len(self._told) / REVIEWS_PER_SECOND)
        for address, (told, when) in self._told.items():
            if address in self._busy:
                self._collect(address)
            elif targets.add and (told is None or told[:2] != targets[:2] or now - when > period):
                self._told[address] = targets, now
                command = ["ovs-vsctl", f"--db={address}", *self._tls]
                self._busy[address] = self._pool.submit(update_bridges, command, self._nodes, targets)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def _collect(self, address: str) -> None:
        if self._busy[address].done():
            try:
                self._busy.pop(address).result()
                self.troubles.pop(address, None)
            except EcpError as error:
                self.troubles[address] = f"OVSDB at {address}: {error}"


def update_bridges(vsctl: Sequence[str], nodes: Mapping[str, Any], targets: Targets) -> None:
    """Rows are added and removed one by one: `set-controller` would replace them all, and others' too."""
    listing = _run(
        *(*vsctl, "--format=json", "--", "--columns=_uuid,name,datapath_id,controller", "list", "Bridge"),
        *("--", f"--columns=_uuid,target,{','.join(_INHERITED)}", "list", "Controller"),
    )
    bridges, rows = (json.loads(table)["data"] for table in listing.splitlines())
    controllers = {uuid: (target, settings) for (_, uuid), target, *settings in rows}
    names = {dpid: name for _, name, dpid, _ in bridges if isinstance(dpid, str)}
    ours = {
        dpid
        for dpid, node in name_nodes(nodes, names, ()).items()
        if node in nodes or dpid in targets.connected
    }
    if not ours:
        raise EcpError("none of its bridges is a node of the topology, by dpid or by name")
    words: list[str] = []
    for (_, bridge), _, dpid, members in bridges:
        if isinstance(dpid, str) and dpid in ours:
            uuids = [uuid for _, uuid in (members[1] if members[0] == "set" else [members])]
            words += _changes(bridge, {uuid: controllers[uuid] for uuid in uuids}, targets)
    if words:
        _run(*vsctl, "--no-wait", *words)


def _changes(bridge: str, controllers: Mapping[str, tuple[str, list[Any]]], targets: Targets) -> list[str]:
    """One transaction that leaves a controller in place: a bridge without any would drop its flows."""
    words: list[str] = []
    models = (settings for target, settings in controllers.values() if target.startswith(("tcp:", "ssl:")))
    inherited = [
        f"{column}={value}"
        for column, value in zip(_INHERITED, next(models, ()))
        if not isinstance(value, list)
    ]
    backoff = min(round(RECONNECT_MS * targets.timeout_scale), RECONNECT_MS_AT_MOST)
    for number, target in enumerate(sorted(targets.add - {target for target, _ in controllers.values()})):
        row = f"@{bridge}-{number}"
        words += ["--", f"--id={row}", "create", "Controller", f"target={json.dumps(target)}"]
        words += [f"max_backoff={backoff}", *inherited, "--", "add", "Bridge", bridge, "controller", row]
    for uuid, (target, _) in controllers.items():
        if target in targets.remove and target not in targets.add:
            words += ["--", "remove", "Bridge", bridge, "controller", uuid]
    return words


def _run(program: str, *words: str) -> str:
    command = [program, f"--timeout={TIMEOUT_SECONDS}", "-vsyslog:off", *words]
    try:
        result = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
        )
    except OSError as error:
        raise EcpError(f"cannot run {program}: {error.strerror}") from None
    if result.returncode < 0:
        raise EcpError(f"no answer in {TIMEOUT_SECONDS} s")
    if result.returncode:
        raise EcpError(result.stderr.strip().rpartition("\n")[2].rpartition(": ")[2])
    return result.stdout
