"""The real cluster logic in simulated time, with models of the switches, the store and the wires."""

import heapq
import itertools
import random
from collections import deque
from functools import partial

from ecp_ryu.cluster.instance import Instance
from ecp_ryu.cluster.member import Member
from ecp_ryu.cluster.state import timing
from ecp_ryu.cluster.state.generations import NO_GENERATION
from ecp_ryu.cluster.state.jobs import Outcome
from ecp_ryu.cluster.state.records import Evaluation, InstanceRecord
from ecp_ryu.cluster.state.view import View
from ecp_ryu.cluster.status import describe_cluster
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


class Process:
    def __init__(self, world, site):
        self.world, self.site = world, site
        self.alive, self.frozen, self.sees_store, self.cuts, self.stalled = True, False, True, (), []
        self.syncing, self.job = False, None
        self.clock, self.wall = world.random.random() * 1e6, world.random.random() * 1e9
        self.cursor = [None, 0]
        self.entered, run = False, f"run{next(world.numbers)}"
        record = InstanceRecord(run, address=[site, 6653], timeout_scale=world.timeout_scale)
        self.member = Member(site, record, setup={}, secret=run, wall_clock=lambda: self.wall)
        self.instance = Instance(self.member, lambda: 4 * next(world.numbers), self.wake)
        self.sync()
        self.later(world.random.random() * 0.05, self.tick)
        for switch in world.switches:
            world.later(world.random.random() * 0.1, self.connect, switch)

    def now(self):
        return self.world.now + self.clock

    def cut_off(self, switch):
        return switch in self.cuts

    def later(self, delay, work):
        self.world.later(delay, self.run, work)

    def run(self, work):
        if self.frozen:
            self.stalled.append(partial(self.run, work))
        elif self.alive:
            work()

    def resume(self):
        stalled, self.stalled = self.stalled, []
        self.world.random.shuffle(stalled)
        for work in stalled:
            self.world.later(0, work)

    def connect(self, switch):
        if self.frozen or self.cut_off(switch):
            self.stalled.append(partial(self.connect, switch))
        elif self.alive:
            Wire(self.world, self, switch)

    def kill(self):
        self.alive = False
        for other in self.world.processes.values():
            if self.site in other.member.peers() and other.sees_store == self.sees_store:
                other.later(0.005, partial(other.hear_of_death, self.member.record.run))
        for switch in self.world.switches:
            for wire in [wire for wire in switch.wires if wire.process is self]:
                wire.hang_up()

    def hear_of_death(self, run):
        """As a lifeline would tell it."""
        self.member.liveness.died(run, self.now())
        self.wake()

    def tick(self):
        self.instance.tick(self.now())
        if not self.syncing:
            self.sync()
        self.later(0.1, self.tick)

    def wake(self):
        if not self.syncing:
            self.syncing = True
            self.later(0.001, self.sync)

    def sync(self):
        world, member, self.syncing = self.world, self.member, False
        if not (world.store.up and self.sees_store):
            return
        if not self.entered:
            self.entered = True
            self.instance.enter(world.store.read(self.cursor), world.beat)
        writes, job = self.instance.sync(world.store.read(self.cursor), self.now())
        if job and job is not self.job:
            self.later(world.solve_seconds(job), partial(member.solved, job, world.solve(job)))
        self.job = job
        if writes:
            self.syncing = True
            self.later(world.random.choice((0.002, 0.002, 0.04)), partial(self.commit, writes))

    def commit(self, writes):
        if self.world.store.up and self.sees_store:
            for write in writes:
                self.world.store.write(*write)
        self.sync()


class World:
    def __init__(
        self, seed, sites="abc", switches=3, delays=(0.001, 0.01, 0.05), beat=timing.BEAT, timeout_scale=1
    ):
        self.beat, self.timeout_scale, self.loss = beat, timeout_scale, 0
        self.random, self.delays = random.Random(seed), delays
        self.now, self.agenda, self.numbers = 0.0, [], itertools.count(1)
        self.store, self.solver_works, self.jobs = MemoryStore(), True, []
        self.sent, self.given, self.refused = 0, {}, []
        self.switches = [Switch(f"{number:016x}") for number in range(1, switches + 1)]
        self.processes = {}
        for site in sites:
            self.start(site)

    def start(self, site):
        self.processes[site] = Process(self, site)

    def later(self, delay, work, *arguments):
        heapq.heappush(self.agenda, (self.now + delay, next(self.numbers), work, arguments))

    def run(self, seconds):
        end, agenda = self.now + seconds, self.agenda
        while agenda and agenda[0][0] <= end:
            self.now, _, work, arguments = heapq.heappop(agenda)
            work(*arguments)
        self.now = end

    def run_until(self, condition, seconds=40, step=0.1, failure="not settled"):
        """Returns how long it took."""
        began = self.now
        while not condition():
            if self.now - began > seconds:
                raise Violation(f"{failure}: {self.status()}, {[s.roles() for s in self.switches]}")
            self.run(step)
        return self.now - began

    def packet_in(self, switch):
        self.sent += 1
        switch.broadcast("packet_in", self.sent)

    def traffic(self, seconds, per_second):
        for _ in range(int(seconds * per_second)):
            self.later(self.random.random() * seconds, self.packet_in, self.random.choice(self.switches))

    def solve(self, job):
        """Any placement is as good as another to the protocol, so a forced solve moves switches at random."""
        self.jobs.append(job)
        if not self.solver_works:
            return Outcome(error="the solver process crashed")
        network, current = job.network, job.current
        masters = {}
        for dpid, sites in network.choices.items():
            stays = not job.forced and current.masters.get(dpid) in (sites or network.sites)
            masters[dpid] = current.masters[dpid] if stays else self.random.choice(sites or network.sites)
        backups = {
            dpid: [site for site in network.choices[dpid][::-1] if site != masters[dpid]] for dpid in masters
        }
        cost = {"total": 1.0, "delay": 1.0, "sync": 0.0}
        return Outcome(
            adopt=job.forced or current.provisional or network.nodes != current.nodes,
            masters=masters,
            plan={"controllers": sorted(set(masters.values())), "leader": None, "cost": cost},
            evaluation=Evaluation(backups=backups),
        )

    def solve_seconds(self, job):
        return job.options.get("time_limit", self.random.random() * 0.1)

    def replace(self):
        self.store.write({f"request/{next(self.numbers)}": {"cause": "ecp replace"}})

    def value(self, key):
        return self.store.entries.get(key, Entry({}, 0)).value

    def running(self):
        return [site for site, process in self.processes.items() if process.alive and not process.frozen]

    def status(self, without=None):
        return describe_cluster(self.store.view(), [site for site in self.running() if site != without])

    def serving(self, switch):
        """The site whose apps get the switch's events and may answer them."""
        for wire in switch.wires:
            process = wire.process
            if wire.role == Role.MASTER and wire.end.mastership.taking:
                return None if process.frozen or process.cut_off(switch) else process.site
        return None

    def partition(self, sites, switches):
        """Cut these off together, from the rest and from the store. Returns what heals it."""
        for site, process in self.processes.items():
            inside = site in sites
            process.cuts = [switch for switch in self.switches if (switch in switches) != inside]
            process.sees_store = not inside
            process.resume()

        def heal():
            for process in self.processes.values():
                process.cuts, process.sees_store = (), True
                process.resume()

        return heal

    def settled(self):
        """Every switch has its assigned master and otherwise slaves, and the cluster knows it."""
        masters, running = self.value("placement").get("masters", {}), self.running()
        for switch in self.switches:
            roles = {site: role for site, role in switch.roles().items() if site in running}
            if roles != {**dict.fromkeys(running, Role.SLAVE), masters.get(switch.dpid): Role.MASTER}:
                return False
        return self.status()["converged"]
