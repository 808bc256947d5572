"""A probe travels over two control paths as well as a link, and their troubles are not the link's."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from ecp_ryu.cluster.member import Member
from ecp_ryu.cluster.state.roster import Roster
from ecp_ryu.cluster.switches.switch import Switch

_OVER_AN_UNSTEADY_PATH = 0.15


class ControlPaths(NamedTuple):
    """What one instance knows of them at the moment. It is the `Paths` of discovery."""

    member: Member
    switches: Mapping[str, Switch]
    roster: Roster

    def weight(self, near: str, far: str) -> float:
        ours, theirs = self.switches[near].echoes, self.switches.get(far)
        if theirs and theirs.mastership.holding:
            unsteady = theirs.echoes.unsteady
        elif holders := self.roster.holders.get(far):
            unsteady = self.roster.is_unsteady(far, holders[0])
        else:
            return 0.0  # nobody sends its probes
        if ours.silent:
            return 0.0
        return _OVER_AN_UNSTEADY_PATH if unsteady or ours.unsteady else 1.0

    def is_cut_off(self, dpid: str) -> bool:
        site, switch = self.member.site, self.switches.get(dpid)
        if site in self.member.liveness.prompt or site not in self.roster.reach.get(dpid, ()):
            return False
        return switch is None or switch.echoes.unanswered * self.member.pace.echo >= switch.echoes.patience
