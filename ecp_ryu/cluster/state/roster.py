"""What the live instances report, arranged by switch."""

from __future__ import annotations

from collections.abc import Iterable

from ecp_ryu.cluster.state.keys import (
    CONNECTIONS,
    DRAIN,
    INSTANCE,
    PLACEMENT,
    ROLES,
)
from ecp_ryu.cluster.state.liveness import holder_id
from ecp_ryu.cluster.state.records import PlacementRecord
from ecp_ryu.cluster.state.view import View


class Roster:
    """Who reaches and who masters each switch, given the sites that count as alive."""

    def __init__(self, view: View, live: Iterable[str]) -> None:
        records, drained = view.all(INSTANCE), view.all(DRAIN)
        self.live = sorted(site for site in live if site in records)
        self.willing = {site for site in self.live if not records[site].leaving and site not in drained}
        self.serving = {site for site in self.willing if not records[site].catching_up}
        self.names: dict[str, str] = {}  # every connected switch, by dpid
        self.reach: dict[str, list[str]] = {}  # the sites that it answers
        self.holders: dict[str, list[str]] = {}  # the sites that it has confirmed as master
        # Of stopped instances too, as one may leave right after its last handover.
        self.framed = {token for roles in view.all(ROLES).values() for token in roles.framed}
        self._roles = {site: view[ROLES(site)] for site in self.live}
        for site in self.live:
            connections = view[CONNECTIONS(site)]
            for dpid, name in connections.connected.items():
                self.names[dpid] = name
                reach = self.reach.setdefault(dpid, [])
                if dpid not in connections.unusable:
                    reach.append(site)
            for dpid in self._roles[site].masters:
                if dpid not in connections.unusable:
                    self.holders.setdefault(dpid, []).append(site)
        self._unsteady = {site: set(view[CONNECTIONS(site)].unsteady) for site in self.live}
        self.in_band = {dpid for site in self.live for dpid in view[CONNECTIONS(site)].in_band}
        self.taken = self._taken(view[PLACEMENT].generation)
        self.held_from_outside = self._held_from_outside(view)
        for dpid, holder in self.held_from_outside.items():
            # No handover can be arranged with that instance, so the switch has no other choice.
            self.reach[dpid] = [holder] if holder else []
            if holder:
                self.holders[dpid] = [holder]

    def _taken(self, generation: int) -> dict[str, str]:
        """The site of each switch that a backup has taken since the placement was made."""
        claims = (
            (taken, dpid, site) for site in self.live for dpid, taken in self._roles[site].taken.items()
        )
        return {
            dpid: site
            for taken, dpid, site in sorted(claims)
            if taken > generation and site in self.reach.get(dpid, ())
        }

    def _held_from_outside(self, view: View) -> dict[str, str | None]:
        """The switches whose lease is kept by an instance that is not live, with its site if it has one."""
        sites = {holder_id(record.run): site for site, record in view.all(INSTANCE).items()}
        leases = (lease for site in self.live for lease in view[CONNECTIONS(site)].leased.items())
        holders = {dpid: sites.get(holder) for dpid, holder in leases if dpid not in self.holders}
        return {dpid: site for dpid, site in holders.items() if site not in self.live}

    def choices(self, dpid: str) -> list[str]:
        """Who may master the switch. A drained instance is better than none."""
        if dpid in self.taken:
            return [self.taken[dpid]]  # until the placement says so too
        reach = self.reach.get(dpid, [])
        return [site for site in reach if site in self.serving] or reach

    def is_unsteady(self, dpid: str, site: str) -> bool:
        """Whether the site's path to the switch is lossy, or has lately stalled."""
        return dpid in self._unsteady.get(site, ())

    def generation_floor(self) -> int:
        """The highest generation that an instance has met, in the store or on a switch."""
        return max((roles.floor for roles in self._roles.values()), default=0)

    def carried_out(self, placement: PlacementRecord) -> bool:
        """Whether every switch that anyone reaches has confirmed its role in this placement."""
        if any(roles.busy or roles.generation != placement.generation for roles in self._roles.values()):
            return False
        reached = (dpid for dpid, reach in self.reach.items() if reach)
        return all(self.holders.get(dpid) == [placement.masters.get(dpid)] for dpid in reached)
