"""Look at a running cluster and give it orders, through its store."""

from __future__ import annotations

import math
import secrets
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any, TypeVar

from ecp_ryu.cluster.liveness import BEAT_SECONDS, BEATS_TO_GIVE_UP
from ecp_ryu.cluster.network import fits_globe, live_nodes
from ecp_ryu.cluster.roster import NO_PLACEMENT, Roster
from ecp_ryu.cluster.settings import options_in_force, split_options
from ecp_ryu.cluster.status import describe_cluster
from ecp_ryu.cluster.store import StoreError, open_store
from ecp_ryu.cluster.supervision import SUPERVISOR
from ecp_ryu.cluster.view import View, kinds
from ecp_ryu.errors import EcpError, InputError
from ecp_ryu.topology.sites import find_sites

T = TypeVar("T")

POLL_SECONDS = 0.02
SILENCE_SECONDS = BEAT_SECONDS * BEATS_TO_GIVE_UP
FARTHEST = 1e15


class Cluster:
    """What `ecp status`, `replace`, `move` and `drain` do, for one thread at a time.

    >>> with Cluster("cluster.db") as cluster:
    ...     cluster.move({"ap3": (120, 40)})
    ...     cluster.replace({"gamma": 0.02})
    """

    def __init__(self, store: str | None = None, *, create: bool = False) -> None:
        self.store = open_store(store, create=create)
        self.view = View()
        self.changes = 0  # grows whenever the view changes by more than heartbeats
        self._read_at = self._watching_since = -math.inf
        self._beat_at: dict[str, float] = {}

    def __enter__(self) -> Cluster:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()

    def close(self) -> None:
        self.store.close()

    def status(self) -> dict[str, Any]:
        """The first call waits for a heartbeat from each instance, up to 2 s if one has gone."""
        return describe_cluster(self.view, self.alive())

    def history(self) -> list[dict[str, Any]]:
        """The recent placements, oldest first."""
        self._refresh()
        return sorted(self.view.group("history").values(), key=lambda entry: entry["generation"])

    def replace(
        self,
        options: Mapping[str, Any] | None = None,
        *,
        dry_run: bool = False,
        timeout: float = 30,
        reset: bool = False,
        assignment: Mapping[str, str] | None = None,
        cause: str = "ecp replace",
    ) -> dict[str, Any]:
        """Re-place now, and return the placement once the switches have confirmed it.

        The options stay in force; `reset` first forgets earlier ones, and moved positions.
        `assignment` is a site for every node, to publish instead of the solver's.
        """
        deadline = time.monotonic() + timeout
        request: dict[str, Any] = {
            "options": dict(options or {}),
            "dry_run": dry_run,
            "reset": reset,
            "cause": cause,
        }
        split_options(request["options"])
        roster = self._require_running()
        if required := split_options(request["options"])[0].require:
            nodes = {**dict.fromkeys(roster.live, {}), **self.view.get("topology", {}).get("nodes", {})}
            request["options"]["require"] = find_sites(nodes, map(str, required))
        split_options(options_in_force(self.view, request))
        before = self.view.get("placement", NO_PLACEMENT)["masters"]
        key = f"request/{secrets.token_hex(8)}"
        held = assignment is None and SUPERVISOR in self.alive()
        try:
            self.store.write({key: {**request, "assignment": assignment, "held": held}})
            self._until(lambda: self._released(key), deadline, "the supervisor is still starting instances")
            answer = self._until(
                lambda: self.view.get(key, {}).get("answer"), deadline, "the coordinator has not answered"
            )
        finally:
            self.store.write({key: None})
        if "error" in answer:
            raise (InputError if answer["bad_input"] else EcpError)(answer["error"])
        nodes, masters = answer["nodes"], answer["masters"]
        result = {
            **answer["plan"],
            "assignment": {nodes[dpid]: site for dpid, site in masters.items()},
            "generation": answer["generation"],
            "cost_before": answer["cost_before"],
            "moves": {
                nodes[dpid]: [before.get(dpid), site]
                for dpid, site in masters.items()
                if before.get(dpid) != site
            },
        }
        return result if dry_run else {**self._converged(deadline, lambda _: True), **result}

    def move(self, positions: Mapping[str, Sequence[float]]) -> None:
        """Set positions as (x, y), (x, y, z) or, on the globe, (longitude, latitude). All or none."""
        self._refresh()
        self.check_positions(positions)
        self.write_positions(positions)

    def write_positions(self, positions: Mapping[str, Sequence[float]]) -> None:
        """For positions that have passed `check_positions`, even if a switch has left since."""
        moved = {node: [float(value) for value in position] for node, position in positions.items()}
        while True:
            self._refresh()
            values = {"positions": {**self.view.get("positions", {}), **moved}}
            if self.store.write(*self.view.write_if_unchanged(values, "positions")):
                return

    def check_positions(self, positions: Mapping[str, Sequence[float]]) -> None:
        if self._read_at == -math.inf:
            self._refresh()
        if not all(map(self._is_node, positions)):
            with suppress(StoreError):
                self._refresh()  # it may have connected since the last look
        described = self.view.get("topology", {}).get("nodes", {})
        for node, position in positions.items():
            if not self._is_node(node):
                raise InputError(
                    f"unknown node {node!r}: it is neither in the topology nor a connected switch"
                )
            numeric = all(isinstance(value, Real) and abs(float(value)) <= FARTHEST for value in position)
            if not numeric or len(position) not in (2, 3):
                raise InputError(
                    f"the position of {node} must be two or three finite numbers, not {position}"
                )
            like = [described[node]] if described.get(node, {}).keys() & {"x", "lat"} else described.values()
            on_globe = any("lat" in data for data in like)
            if on_globe and not fits_globe(position):
                raise InputError(
                    f"the position of {node} must be a longitude and then a latitude, not {position}"
                )

    def drain(self, site: str, timeout: float = 30) -> dict[str, Any]:
        """Take an instance out of service. Returns the status once it masters nothing."""
        deadline = time.monotonic() + timeout
        self._require_site(site)
        roster = self._require_running()
        if not roster.serving - {site}:
            raise EcpError(f"{site} cannot be drained: no other instance is in service")
        self.store.write({f"drain/{site}": True})
        status = self._converged(
            deadline, lambda status: site not in status["controllers"] or self._stuck(site)
        )
        if kept := [node for node, master in status["masters"].items() if master == site]:
            raise EcpError(f"{site} is drained, but keeps {', '.join(kept)}: connected to no other instance")
        return status

    def undrain(self, site: str, timeout: float = 30) -> dict[str, Any]:
        """Put an instance back in service, and re-place with it."""
        self._require_site(site)
        self.store.write({f"drain/{site}": None})
        return self.replace(timeout=timeout, cause=f"ecp undrain {site}")

    def _released(self, key: str) -> bool:
        """A supervisor holds a request back until the instances that it calls for are running."""
        request = self.view.get(key, {})
        if request.get("held") and SUPERVISOR not in self.alive():
            self.store.write(*self.view.write_if_unchanged({key: {**request, "held": False}}, key))
        return not request.get("held")

    def _stuck(self, site: str) -> bool:
        return site in self.view.get("placement", NO_PLACEMENT)["masters"].values()

    def _is_node(self, node: str) -> bool:
        if node in self.view.get("topology", {}).get("nodes", ()):
            return True
        roster = Roster(self.view, self.view.get("coordinator", {}).get("members", ()))
        return node in live_nodes(self.view, roster).values()

    def _require_site(self, site: str) -> None:
        self._refresh()
        sites = sorted(self.view.group("instance"))
        if site not in (*sites, *self.view.group("drain"), *self.view.get("supervisor", {}).get("sites", ())):
            raise InputError(f"unknown site {site!r}; the instances are at {', '.join(sites) or 'no site'}")

    def _require_running(self) -> Roster:
        roster = Roster(self.view, self.alive())
        if not roster.live:
            raise EcpError(
                f"no instance is running on the store {self.store.location}, or it is locked or full"
            )
        return roster

    def _converged(self, deadline: float, wanted: Callable[[dict[str, Any]], bool]) -> dict[str, Any]:
        def done() -> dict[str, Any] | None:
            status = self.status()
            return status if status["converged"] and wanted(status) else None

        return self._until(
            done, deadline, "the switches have not all confirmed their roles; see 'ecp status'"
        )

    def _until(self, condition: Callable[[], T | None], deadline: float, complaint: str) -> T:
        while True:
            try:
                self._refresh()
                if result := condition():
                    return result
            except StoreError:
                if time.monotonic() > deadline:
                    raise
            if time.monotonic() > deadline:
                raise EcpError(f"timed out: {complaint}")
            time.sleep(POLL_SECONDS)

    def _refresh(self) -> None:
        changed, now = self.view.apply(self.store.read()), time.monotonic()
        self.changes += bool(kinds(changed) - {"beat"})
        if now - self._read_at > SILENCE_SECONDS / 2:
            # What changed since a look so long ago says nothing about who is alive now.
            self._watching_since, self._beat_at = now, {}
        else:
            self._beat_at.update((key.partition("/")[2], now) for key in changed if key.startswith("beat/"))
        self._read_at = now

    def alive(self) -> set[str]:
        """Those that the coordinator counts as alive, and whose heartbeat this client has seen too."""
        while True:
            self._refresh()
            present = {site for site, record in self.view.group("instance").items() if not record.get("left")}
            expected = present.intersection(self.view.get("coordinator", {}).get("members", present))
            beating = {site for site, at in self._beat_at.items() if self._read_at - at < SILENCE_SECONDS}
            supervisor = {SUPERVISOR} if self.view.get("supervisor") else set()
            watched = self._read_at - self._watching_since >= SILENCE_SECONDS
            if watched or (expected or present) | supervisor <= beating:
                return (expected | supervisor) & beating
            time.sleep(POLL_SECONDS)
