"""Who takes a switch that nobody hands over, and when.

The assigned master takes it as soon as the lease allows. If that does not happen, as when the store is away,
the backups follow one after another in their stored order, and the first one's new lease stops the rest.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Mapping

from ecp_ryu.cluster.member import Member
from ecp_ryu.cluster.state import timing
from ecp_ryu.cluster.state.keys import COORDINATOR, EVALUATION, PLACEMENT
from ecp_ryu.cluster.state.liveness import holder_id
from ecp_ryu.cluster.state.roster import Roster
from ecp_ryu.cluster.switches.mastership import Phase
from ecp_ryu.cluster.switches.switch import Switch
from ecp_ryu.cluster.switches.witness import Reading

_FIRST_UNLISTED_TURN = 4


class Succession:
    """Weighs what the store says of a switch against what the switch says of itself."""

    def __init__(self, member: Member, changed: Callable[[], None]) -> None:
        self._changed = changed
        self._watched: list[Switch] = []
        self._chosen_for: object = None  # what was known when they were chosen
        self._member = member
        self._view, self._liveness, self._pace = member.view, member.liveness, member.pace

    def reconsider(self) -> None:
        """Some switch's phase has changed."""
        self._chosen_for = None

    def watch(self, switches: Mapping[str, Switch], roster: Roster, now: float) -> None:
        """Read the lease of each switch that this instance wants, or whose master is in doubt."""
        known = roster, self._liveness.prompt
        if known != self._chosen_for:
            self._watched = []
            for switch in switches.values():
                if switch.mastership.phase is Phase.READY or self._is_open(switch, roster, now):
                    self._watched.append(switch)
                else:
                    self._rest(switch)
            self._chosen_for = known
        for switch in self._watched:
            if not self._is_open(switch, roster, now):
                self._rest(switch)
            elif switch.witness.ask(now):
                switch.channel.read_lease()

    def conclude(self, switch: Switch, roster: Roster, now: float) -> None:
        """The switch has answered."""
        witness = switch.witness
        reading = witness.read(now, too_old=switch.echoes.patience / 2)
        if reading is None or not self._is_open(switch, roster, now):
            return
        self._note_serving(switch, self._serving_holder(switch, reading, now))
        wait = self._seconds_to_wait(switch, reading, roster, now)
        witness.ask_again(now + min(wait, self._pace.echo / 2))
        if wait <= 0:
            switch.mastership.found_vacant(now)

    def _is_open(self, switch: Switch, roster: Roster, now: float) -> bool:
        if switch.mastership.phase not in (Phase.STANDBY, Phase.READY):
            return False
        return switch.mastership.wants_switch(now) or self._in_doubt(switch.dpid, roster)

    def _rest(self, switch: Switch) -> None:
        self._note_serving(switch, None)
        switch.witness.rest()

    def _note_serving(self, switch: Switch, holder: int | None) -> None:
        if holder != switch.witness.serving:
            switch.witness.serving = holder
            self._changed()

    def _in_doubt(self, dpid: str, roster: Roster) -> bool:
        """Whether the store fails to show a working master for the switch, or one on its way."""
        prompt = self._liveness.prompt
        if self._member.site not in prompt or dpid in roster.held_from_outside:
            return True
        assigned = self._view[PLACEMENT].masters.get(dpid)
        if not prompt.issuperset(roster.holders.get(dpid, ())) or (assigned and assigned not in prompt):
            return True
        needs_a_placement = assigned not in roster.reach.get(dpid, ())
        return needs_a_placement and self._view[COORDINATOR].site not in prompt

    def _seconds_to_wait(self, switch: Switch, reading: Reading, roster: Roster, now: float) -> float:
        """Until this instance may take the switch, unless the lease is renewed meanwhile."""
        if switch.mastership.wants_switch(now):
            return (
                0.0 if self._is_given_up(switch, reading, roster) else self._term_left(switch, reading, now)
            )
        if not switch.witness.able or self._member.record.leaving or not self._in_doubt(switch.dpid, roster):
            return math.inf
        left = self._term_left(switch, reading, now)
        died_at = self._liveness.died_at(reading.holder)
        if died_at is not None:
            left = min(left, died_at + timing.COORDINATOR_FIRST - now)
        stagger = timing.STAGGER * self._pace.stretch + switch.echoes.slack / 4
        own_turn = left + stagger * self._turn(switch.dpid)
        return max(own_turn, timing.COORDINATOR_FIRST - switch.witness.watched_for(now))

    def _serving_holder(self, switch: Switch, reading: Reading, now: float) -> int | None:
        """The holder, if it is at work though the store has not heard from it."""
        known = (
            self._liveness.prompt_site(reading.holder) or self._liveness.died_at(reading.holder) is not None
        )
        at_work = reading.renewed and self._term_left(switch, reading, now) > 0
        return reading.holder if at_work and not known else None

    def _is_given_up(self, switch: Switch, reading: Reading, roster: Roster) -> bool:
        """Whether there is no lease, or none that its holder stands by."""
        holder = reading.holder
        if holder in (None, holder_id(self._member.record.run)) or self._liveness.died_at(holder) is not None:
            return True
        site = self._liveness.prompt_site(holder)
        return site is not None and site in roster.live and site not in roster.holders.get(switch.dpid, ())

    def _term_left(self, switch: Switch, reading: Reading, now: float) -> float:
        quiet = min(reading.quiet, switch.echoes.steady_for(now))
        return max(reading.term, switch.echoes.patience) - quiet

    def _turn(self, dpid: str) -> float:
        site = self._member.site
        if self._view[PLACEMENT].masters.get(dpid) == site:
            return 0
        backups = self._view[EVALUATION].backups.get(dpid, [])
        if site in backups:
            return 1 + backups.index(site)
        # The same for all switches, so that instances that know no placement do not share them out.
        return _FIRST_UNLISTED_TURN + zlib.crc32(site.encode()) % 100 / 50
