"""One controller instance's logic: its switches' roles follow the store, and the store follows them.

Nothing here blocks or reads a clock. The caller makes one call at a time.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from statistics import median

from ecp_ryu.cluster.member import Member, Ready
from ecp_ryu.cluster.state import timing
from ecp_ryu.cluster.state.keys import (
    CONNECTIONS,
    COORDINATOR,
    DRAIN,
    INSTANCE,
    PLACEMENT,
    POSITIONS,
    RATES,
    REPLACE_OPTIONS,
    REQUEST,
    ROLES,
    ROUND_TRIPS,
    RUN_OPTIONS,
    SWITCH,
    TOPOLOGY,
    Values,
    beyond_heartbeats,
    touches,
)
from ecp_ryu.cluster.state.liveness import holder_id
from ecp_ryu.cluster.state.notices import Kind, Notice
from ecp_ryu.cluster.state.records import Delays, SwitchRecord, Tally
from ecp_ryu.cluster.state.roster import Roster
from ecp_ryu.cluster.state.settings import needs_rates, needs_round_trips
from ecp_ryu.cluster.store.base import Changes
from ecp_ryu.cluster.switches.discovery import Discovery
from ecp_ryu.cluster.switches.echo import Echoes, OwnStalls
from ecp_ryu.cluster.switches.incidents import Incidents
from ecp_ryu.cluster.switches.mastership import Mastership, Orders, Phase
from ecp_ryu.cluster.switches.meter import Meters
from ecp_ryu.cluster.switches.paths import ControlPaths
from ecp_ryu.cluster.switches.reports import connections_of, roles_of
from ecp_ryu.cluster.switches.succession import Succession
from ecp_ryu.cluster.switches.switch import Switch, SwitchChannel
from ecp_ryu.logs import LOG

ECHOES_PER_AUDIT = 4
GOLDEN_RATIO = 0.618  # its multiples spread evenly over a period


@dataclass
class _RoleReporter:
    """Tells the instance what becomes of one switch's role."""

    instance: Instance
    dpid: str
    channel: SwitchChannel
    echoes: Echoes

    def stretched(self, seconds: float) -> float:
        return seconds * self.instance.member.pace.stretch + self.echoes.slack

    def changed(self) -> None:
        self.instance.report_soon()

    def holding_changed(self, holding: bool, now: float) -> None:
        if holding:
            self.channel.renew_lease(holder_id(self.instance.member.record.run), self.echoes.patience)
            self.channel.trap_probes()
            self.instance.discovery.begin(self.dpid, self.channel.ports(), self.channel.send_frame, now)
        else:
            self.instance.discovery.end(self.dpid)

    def handed_over(self, seconds: float) -> None:
        count, total = self.instance.handovers
        self.instance.handovers = count + 1, total + seconds


class Instance:
    """Tell it of connections, and call `tick` often. Once there is a store, call `enter` and then `sync`."""

    def __init__(self, member: Member, new_token: Callable[[], int], wake: Callable[[], None]) -> None:
        """`wake` asks for an early call of `sync`."""
        self.member = member
        self.view = member.view
        self.switches: dict[str, Switch] = {}
        self.discovery = Discovery(member)
        self.incidents = Incidents(self.report_soon)
        self.roster = Roster(self.view, ())
        self.topology_version = 0  # grows when `switch_records` may have changed
        self.handovers: Tally = (0, 0.0)
        self._succession = Succession(member, self.report_soon)
        self._meters = Meters(member.site, self.view)
        self._stalls = OwnStalls()
        self._twins: dict[str, list[Switch]] = {}
        self._new_token = new_token
        self._wake = wake
        self._reports: Values = {}
        self._round_trips: Delays = {}
        self._stale_reports = True
        self._unsent = True
        self._floor = 0
        self._round_trips_due = 0.0

    # Connections.

    def connected(self, dpid: str, name: str, channel: SwitchChannel, now: float) -> Switch:
        pace = self.member.pace
        echoes = Echoes(pace, self._stalls)
        reporter = _RoleReporter(self, dpid, channel, echoes)
        mastership = Mastership(f"switch {name or dpid}", channel, reporter, self._new_token, now)
        # Switches that connect together are asked at different moments.
        offset = int(dpid, 16) * GOLDEN_RATIO % 1 * pace.echo
        switch = Switch(dpid, name, channel, mastership, echoes, now + offset)
        former = self.switches.get(dpid)
        # Of two switches with one dpid, every instance serves the same: the first by name and address.
        if former and former.identity < switch.identity and not former.echoes.silent:
            switch.parked = True
            mastership.close()
            self._twins.setdefault(dpid, []).append(switch)
            return switch
        if former:
            LOG.warning("dpid %s connected again; if this repeats, two switches have that dpid", dpid)
            self._hang_up(former)
        self.switches[dpid] = switch
        pace.switches = len(self.switches)
        self._steer([switch], now)
        return switch

    def disconnected(self, switch: Switch) -> None:
        """A connection's end may be told after its successor's start."""
        if switch.parked:
            self._twins[switch.dpid] = [
                twin for twin in self._twins.get(switch.dpid, ()) if twin is not switch
            ]
        elif self.switches.get(switch.dpid) is switch:
            del self.switches[switch.dpid]
            self.member.pace.switches = len(self.switches)
            switch.mastership.close()
            self.discovery.end(switch.dpid)
            self.report_soon()
            for twin in self._twins.pop(switch.dpid, ()):
                twin.channel.hang_up()  # it connects again, and is then served

    def lease_read(self, switch: Switch, now: float) -> None:
        self._succession.conclude(switch, self.roster, now)

    def switch_records(self) -> dict[str, SwitchRecord]:
        """The shared topology by dpid. What this instance has seen itself shows before the store has it."""
        shared = {dpid: record for dpid, record in self.view.all(SWITCH).items() if dpid in self.roster.names}
        return {**shared, **self.discovery.records}

    # Leaving.

    def leave(self) -> None:
        """Ask to be relieved of every switch."""
        self.member.record = replace(self.member.record, leaving=True)
        self._wake()

    def relieved(self) -> bool:
        """Whether no switch is left here that another instance could take, and the store knows it."""
        site, roster = self.member.site, self.roster
        if self._stale_reports or self.view.get(ROLES(site)) != self._reports[ROLES(site)]:
            return False
        masters = self.view[PLACEMENT].masters
        kept = (
            dpid
            for dpid, each in self.switches.items()
            if each.mastership.holding or masters.get(dpid) == site
        )
        return site not in roster.serving and all(
            roster.serving.isdisjoint(roster.reach.get(dpid, ())) for dpid in kept
        )

    # The time and the store.

    def tick(self, now: float) -> None:
        period = self.member.pace.echo
        self._stalls.tick(now)
        self.member.liveness.tick(now)
        for switch in list(self.switches.values()):
            switch.mastership.tick(now)
            if now >= switch.echo_due:
                switch.echo_due = max(switch.echo_due + period, now + period / 2)
                self._echo(switch, now)
        self._succession.watch(self.switches, self.roster, now)
        self.incidents.tick(now)
        self.discovery.tick(now, ControlPaths(self.member, self.switches, self.roster))
        if self.roster.in_band:
            self.discovery.check_ports(lambda dpid: self.switches[dpid].channel.loop_back, now)
        # Here and not in `sync`, so that local apps learn of a failed link while the store is away.
        if self.discovery.refresh_records():
            self.topology_version += 1
            self._unsent = True
            self._wake()

    def enter(self, everything: Changes, beat: float) -> None:
        """As `Member.enter`."""
        self.member.enter(everything, beat)
        self.handovers = self.view[ROLES(self.member.site)].handovers

    def sync(self, changes: Changes, now: float) -> Ready:
        """Take in what the store says, and return what is to be done."""
        changed = self.member.observe(changes, now)
        if touches(changed, PLACEMENT, COORDINATOR, ROLES, CONNECTIONS, INSTANCE, DRAIN):
            self.roster = Roster(self.view, self.view[COORDINATOR].members)
            self._steer(self.switches.values(), now)
            self._succession.watch(self.switches, self.roster, now)
        self.discovery.hosts_moved(changed)
        new_options = touches(changed, REQUEST, RUN_OPTIONS, REPLACE_OPTIONS)
        if self._stale_reports or new_options or now >= self._meters.reading_due:
            self._report_rates(now)
        if self._stale_reports or PLACEMENT in changed:
            self._report_roles()
        if now >= self._round_trips_due or new_options:
            self._report_round_trips(now)
        if touches(changed, SWITCH, CONNECTIONS, COORDINATOR, TOPOLOGY, POSITIONS):
            self.topology_version += 1

        reports: Values = {}
        if self._unsent or beyond_heartbeats(changed):
            reports = self.view.differing(self._reports)
            for dpid, record in self.discovery.records.items():
                reports |= self.view.differing(SWITCH(dpid).set(record))
            self._unsent = bool(reports)
        return self.member.ready(reports, now)

    def report_soon(self) -> None:
        self._stale_reports = True
        self._succession.reconsider()
        self._wake()

    def _echo(self, switch: Switch, now: float) -> None:
        echoes, mastership, twins = switch.echoes, switch.mastership, self._twins.get(switch.dpid, ())
        before = echoes.silent, echoes.unsteady
        answering = echoes.unanswered == 0
        echoes.sent(mastership.holding, now)
        if (echoes.silent, echoes.unsteady) != before:
            self.report_soon()
        if echoes.given_up or (echoes.silent and twins):
            LOG.warning("%s has stopped answering; closing its connection", mastership.label)
            self._hang_up(switch)
            return
        switch.channel.echo(now)
        if mastership.writable and not echoes.silent:
            switch.channel.renew_lease(holder_id(self.member.record.run), echoes.patience)
        switch.rounds += 1
        if switch.rounds % ECHOES_PER_AUDIT == 0:
            if mastership.phase is Phase.MASTER:
                mastership.audit()
                switch.channel.trap_probes()  # an app may have cleared the table
            if twins and answering:
                self._note_twins([switch, *twins], now)

    def _note_twins(self, switches: list[Switch], now: float) -> None:
        names = " and ".join(f"{each.name or 'one'} at {each.channel.host}" for each in switches)
        self.incidents.note(Notice(Kind.TWINS, detail=f"dpid {switches[0].dpid}, {names}"), now)

    def _hang_up(self, switch: Switch) -> None:
        self.disconnected(switch)
        switch.channel.hang_up()

    def _steer(self, switches: Iterable[Switch], now: float) -> None:
        placement, site, roster = self.view[PLACEMENT], self.member.site, self.roster
        tokens = {live: self.view[ROLES(live)].ready for live in roster.live}
        for switch in switches:
            master = placement.masters.get(switch.dpid)
            orders = Orders(
                generation=placement.generation,
                mine=master == site,
                held_elsewhere=roster.holders.get(switch.dpid, [site]) != [site],
                successor=tokens[master].get(switch.dpid) if master in tokens else None,
                framed=roster.framed,
            )
            if switch.echoes.silent and orders.generation and not orders.mine:
                switch.mastership.deposed(now)
            switch.mastership.steer(orders, now)

    def _report_roles(self) -> None:
        self._stale_reports, self._unsent = False, True
        site, generation = self.member.site, self.view[PLACEMENT].generation
        self._floor = max(self._floor, generation)
        known = {dpid: switch for dpid, switch in sorted(self.switches.items()) if switch.mastership.known}
        self._reports |= CONNECTIONS(site).set(connections_of(known, self.incidents.notices()))
        self._reports |= ROLES(site).set(roles_of(known, generation, self._floor, self.handovers))

    def _report_rates(self, now: float) -> None:
        self._meters.read(self.switches, self.roster, now)
        rates = self._meters.report(self.roster, now) if needs_rates(self.view) else None
        report = RATES(self.member.site).set(rates)
        self._reports |= report
        self._unsent |= bool(self.view.differing(report))

    def _report_round_trips(self, now: float) -> None:
        self._round_trips_due = now + timing.ROUND_TRIP_REPORT
        self.member.pace.slack = median([switch.echoes.slack for switch in self.switches.values()] or [0])
        former, self._round_trips = self._round_trips, {}
        needed = needs_round_trips(self.view)
        if needed:
            for dpid, switch in self.switches.items():
                if (delay := switch.echoes.one_way_ms(former.get(dpid))) is not None:
                    self._round_trips[dpid] = delay
        report = ROUND_TRIPS(self.member.site).set(self._round_trips if needed else None)
        self._reports |= report
        self._unsent |= bool(self.view.differing(report))
