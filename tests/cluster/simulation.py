"""The real cluster logic in simulated time: the instances, and the world that runs them."""

import heapq
import itertools
import random
from functools import partial

from ecp_ryu.cluster.instance import Instance
from ecp_ryu.cluster.member import Member
from ecp_ryu.cluster.state import timing
from ecp_ryu.cluster.state.jobs import Outcome
from ecp_ryu.cluster.state.records import Evaluation, InstanceRecord
from ecp_ryu.cluster.status import describe_cluster
from ecp_ryu.cluster.store import Entry
from ecp_ryu.cluster.switches.mastership import Role
from tests.cluster.models import MemoryStore, Switch, Violation, Wire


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
