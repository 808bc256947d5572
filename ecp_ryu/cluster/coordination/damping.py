"""Flap damping: a switch that comes and goes moves nobody but itself."""

from __future__ import annotations

from collections.abc import Set
from dataclasses import dataclass, replace

from ecp_ryu.cluster.state import timing
from ecp_ryu.cluster.state.records import PlacementRecord
from ecp_ryu.cluster.state.roster import Roster
from ecp_ryu.cluster.state.snapshot import Snapshot


@dataclass
class _Flap:
    """A switch's latest departure or return."""

    at: float
    hold: float  # it counts as flapping for so long afterwards


class Damping:
    """Remembers which switches have lately arrived, left, or lost their master's connection."""

    def __init__(self) -> None:
        self._placed: set[str] = set()  # those that reach their assigned master
        self._flaps: dict[str, _Flap] = {}
        self._arrived_at: dict[str, float] = {}

    def observe(self, placement: PlacementRecord, roster: Roster, now: float) -> None:
        masters = placement.masters
        placed = {
            dpid
            for dpid, site in masters.items()
            if site in roster.reach.get(dpid, ()) and roster.taken.get(dpid, site) == site
        }
        self._flaps = {dpid: flap for dpid, flap in self._flaps.items() if now - flap.at < timing.FLAP_MEMORY}
        for dpid in self._placed - placed:
            if masters.get(dpid) in roster.live:  # else the instance has gone, not the switch
                self._departed(dpid, now)
        for dpid in placed - self._placed:
            if dpid in self._flaps:
                self._flaps[dpid].at = now
        if placement.plan:
            self._arrived_at.update((dpid, now) for dpid in roster.names if dpid not in masters)
        self._arrived_at = {dpid: at for dpid, at in self._arrived_at.items() if now - at < timing.FLAP_HOLD}
        self._placed = placed

    def flapping(self, now: float) -> set[str]:
        return {dpid for dpid, flap in self._flaps.items() if now - flap.at < flap.hold}

    def settling_in(self, before: Snapshot, after: Snapshot, now: float) -> set[str]:
        """The recent arrivals that have gained a link or a connection, and so may have a nearer master."""
        new_links = set(map(tuple, after.links)) - set(map(tuple, before.links))
        newly_linked = {node for link in new_links for node in link}
        recent = (dpid for dpid, at in self._arrived_at.items() if now - at < timing.FLAP_HOLD)
        return {
            dpid
            for dpid in after.nodes.keys() & recent
            if after.nodes[dpid] in newly_linked or after.choices[dpid] != before.choices.get(dpid)
        }

    def on_steady_paths(self, network: Snapshot, placement: PlacementRecord, roster: Roster) -> Snapshot:
        """A switch that has lost its master once is not moved again to an instance whose path is unsteady."""
        choices = dict(network.choices)
        for dpid in choices.keys() & self._flaps.keys():
            master = placement.masters.get(dpid)
            if master in choices[dpid]:
                choices[dpid] = [
                    site for site in choices[dpid] if site == master or not roster.is_unsteady(dpid, site)
                ]
        return replace(network, choices=choices)

    def explains(self, before: Snapshot, after: Snapshot, now: float) -> bool:
        """Whether some switches are flapping, and nothing else has changed."""
        dpids = self.flapping(now)
        nodes = {network.nodes[dpid] for network in (before, after) for dpid in dpids & network.nodes.keys()}
        return bool(dpids) and _without(before, dpids, nodes) == _without(after, dpids, nodes)

    def _departed(self, dpid: str, now: float) -> None:
        former = self._flaps.get(dpid)
        hold = min(2 * former.hold, timing.FLAP_MEMORY) if former else timing.FLAP_HOLD
        self._flaps[dpid] = _Flap(now, hold)


def _without(network: Snapshot, dpids: Set[str], nodes: Set[str]) -> Snapshot:
    return replace(
        network,
        topology={} if network.topology.get("discovered") else network.topology,
        nodes={dpid: node for dpid, node in network.nodes.items() if dpid not in dpids},
        links=[link for link in network.links if nodes.isdisjoint(link)],
        choices={dpid: sites for dpid, sites in network.choices.items() if dpid not in dpids},
        round_trips={
            site: {dpid: delay for dpid, delay in delays.items() if dpid not in dpids}
            for site, delays in network.round_trips.items()
        },
        rates={dpid: rate for dpid, rate in (network.rates or {}).items() if dpid not in dpids},
    )
