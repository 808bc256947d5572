"""What the simulated instances talk to: the store, the switches and the wires to them."""

from collections import deque
from functools import partial

from ecp_ryu.cluster.state.generations import NO_GENERATION
from ecp_ryu.cluster.state.view import View
from ecp_ryu.cluster.store import Changes, Entry
from ecp_ryu.cluster.switches.mastership import Role
from ecp_ryu.cluster.switches.witness import Lease


class Violation(AssertionError):
    pass


class MemoryStore:
    def __init__(self):
        self.entries, self.log, self.up, self.highest = {}, [], True, 0

    def wipe(self):
        self.entries, self.log, self.highest = {}, [], 0

    def read(self, cursor):
        log, seen = cursor
        cursor[:] = self.log, len(self.log)
        if log is not self.log:
            return Changes(dict(self.entries), complete=True)
        return Changes({key: entry for write in log[seen:] for key, entry in write.items()})

    def write(self, values, expect=None):
        if any(self.entries.get(key, Entry(None, 0)).revision != at for key, at in (expect or {}).items()):
            return
        if "placement" in values:
            if values["placement"]["generation"] <= self.highest:
                raise Violation(f"generation {values['placement']['generation']} follows {self.highest}")
            self.highest = values["placement"]["generation"]
        self.log.append({key: Entry(value, len(self.log) + 1) for key, value in values.items()})
        for key, entry in self.log[-1].items():
            self.entries[key] = entry
            if entry.value is None:
                del self.entries[key]

    def view(self, cursor=None):
        view = View()
        view.apply(self.read(cursor or [None, 0]))
        return view


class Switch:
    """Roles as Open vSwitch keeps them."""

    def __init__(self, dpid, host="switch"):
        self.host = host
        self.dpid, self.generation, self.wires = dpid, NO_GENERATION, []
        self.marks = self.tells_demotion = True
        self.drops_frames = False
        self.keeps_leases, self.lease = True, None

    def roles(self):
        return {wire.process.site: wire.role for wire in self.wires}

    def broadcast(self, method, *arguments):
        for wire in self.wires:
            if wire.role != Role.SLAVE:
                wire.reply(method, *arguments)

    def role_request(self, wire, role, generation, tag):
        if role in (Role.MASTER, Role.SLAVE):
            if self.generation != NO_GENERATION and (generation - self.generation) % 2**64 >= 2**63:
                wire.reply("error", tag, True)
                return
            self.generation = generation
        if role == Role.MASTER:
            for other in self.wires:
                if other is not wire and other.role == Role.MASTER:
                    other.role = Role.SLAVE
                    if self.tells_demotion:
                        other.reply("deposed")
        wire.role = role or wire.role
        wire.reply("role_reply", tag, wire.role, self.generation)

    def mark(self, wire, token, tag):
        if wire.role == Role.SLAVE or not self.marks:
            wire.reply("error", tag, False)
        else:
            self.send_markers(wire.world, token)
        wire.reply("barrier_reply", tag)

    def send_markers(self, world, token):
        """Either the frame may be dropped, or the flow's removal comes to each at a moment of its own."""

        def removed(wires):
            for wire in wires:
                if wire.role != Role.SLAVE:
                    wire.reply("marker", token, False)

        for wire in self.wires:
            if wire.role != Role.SLAVE and not (self.drops_frames and world.random.random() < 0.5):
                wire.reply("marker", token, True)
        for wires in [self.wires] if self.drops_frames else [[wire] for wire in self.wires]:
            world.later(world.random.random() * 0.03, removed, wires)

    def barrier(self, wire, tag):
        wire.reply("barrier_reply", tag)

    def echo(self, wire, sent_at):
        wire.reply("echo", sent_at)

    def renew_lease(self, wire, holder, term):
        if wire.role != Role.SLAVE:
            self.lease = holder, term, wire.world.now

    def read_lease(self, wire):
        leases = [Lease(*self.lease[:2], wire.world.now - self.lease[2])] if self.lease else []
        wire.reply("leases", leases if self.keeps_leases else None)

    def restart(self):
        self.generation, self.lease = NO_GENERATION, None
        for wire in list(self.wires):
            wire.hang_up()

    def packet_out(self, wire, event):
        if wire.role == Role.SLAVE:
            wire.world.refused.append(event)


class Wire:
    """A TCP connection, and the instance's end of it. A cut holds messages back; it does not reorder them."""

    def __init__(self, world, process, switch):
        self.world, self.process, self.switch = world, process, switch
        self.host = switch.host
        self.role, self.open, self.attached = Role.EQUAL, True, False
        self.delay = world.random.choice(world.delays)
        self.clear_at = 0
        self.down, self.up, self.app_queue = deque(), deque(), deque()
        switch.wires.append(self)
        self.end = process.instance.connected(switch.dpid, f"s{int(switch.dpid, 16)}", self, process.now())

    def request(self, method, *arguments):
        self.down.append((method, arguments))
        self.world.later(self.transit(), self.arrive_down)

    def transit(self):
        """TCP sends a lost message again after 0.2 s, then after twice that, and so on."""
        seconds, pause = self.delay, 0.2
        while self.world.loss and self.world.random.random() < self.world.loss:
            seconds, pause = seconds + pause, 2 * pause
        self.clear_at = max(self.clear_at, self.world.now + seconds - self.delay)
        return self.clear_at - self.world.now + self.delay

    def arrive_down(self):
        if self.process.cut_off(self.switch):
            self.process.stalled.append(self.arrive_down)
        elif self.open:
            method, arguments = self.down.popleft()
            getattr(self.switch, method)(self, *arguments)

    def reply(self, method, *arguments):
        self.up.append((method, arguments))
        self.world.later(self.transit(), self.arrive_up)

    def arrive_up(self):
        if self.process.frozen or self.process.cut_off(self.switch):
            self.process.stalled.append(self.arrive_up)
        elif self.open:
            method, arguments = self.up.popleft()
            mastership, self.end.echoes.unanswered = self.end.mastership, 0
            if method == "packet_in":
                if mastership.admit(*arguments):
                    self.give(*arguments)
            elif method == "echo":
                self.end.echoes.answered(*arguments, self.process.now())
            elif method == "leases":
                if arguments[0] is not None:
                    self.end.witness.listed(*arguments)
                self.process.instance.lease_read(self.end, self.process.now())
            else:
                getattr(mastership, method)(*arguments, self.process.now())

    def give(self, event):
        if not self.attached:
            raise Violation("an app got an event of a switch that it was not told of")
        if event in self.world.given:
            raise Violation(f"event {event} went to {self.world.given[event]} and to {self.process.site}")
        self.world.given[event] = self.process.site
        self.in_app(partial(self.answer, event))

    def answer(self, event):
        if self.end.mastership.writable:
            self.request("packet_out", event)
        else:
            self.world.refused.append(event)

    def in_app(self, work):
        self.app_queue.append(work)
        self.process.later(self.world.random.random() * 0.03, lambda: self.app_queue.popleft()())

    def hang_up(self):
        if self.open:
            self.open = False
            self.switch.wires.remove(self)
            self.process.later(0, partial(self.process.instance.disconnected, self.end))
            self.world.later(0.2 + self.world.random.random() * 0.3, self.process.connect, self.switch)

    def attach(self, events):
        self.attached = True
        for event in events:
            self.give(event)

    def detach(self):
        self.attached = False

    def finish(self, tag):
        self.in_app(lambda: self.end.mastership.apps_finished(tag, self.process.now()))

    def request_role(self, role, generation, tag):
        self.request("role_request", role, generation, tag)

    def mark(self, token, tag):
        self.request("mark", token, tag)

    def barrier(self, tag):
        self.request("barrier", tag)

    def echo(self, now):
        self.request("echo", now)

    def renew_lease(self, holder, term):
        self.request("renew_lease", holder, term)

    def read_lease(self):
        self.request("read_lease")

    def trap_probes(self):
        pass

    def ports(self):
        return {}

    send_frame = None  # there is no port to probe
