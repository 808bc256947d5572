"""Seeded schedules of faults. Each raises a `Violation` if the cluster's logic breaks a guarantee."""

from ecp_ryu.cluster.state import timing
from tests.cluster.simulation import World

SECONDS_WITHOUT_MASTER = 8


def setting(target, name, value, then=None):
    """Set an attribute, and return what puts it back."""
    before = getattr(target, name)
    if before == value or (name == "cuts" and before):
        return None
    setattr(target, name, value)

    def undo():
        setattr(target, name, before)
        if then:
            then()

    return undo


def crash(world, process):
    if not process.alive:
        return None
    process.kill()
    return lambda: world.start(process.site)


def restart_switch(world, _process):
    world.random.choice(world.switches).restart()


def drain(world, process):
    world.store.write({f"drain/{process.site}": True})
    return lambda: world.store.write({f"drain/{process.site}": None})


def partition(world, process):
    sites = {process.site, world.random.choice(list(world.processes))}
    return world.partition(sites, world.random.sample(world.switches, world.random.randint(1, 2)))


FAULTS = [
    partition,
    partition,
    crash,
    restart_switch,
    drain,
    lambda world, process: setting(process, "frozen", True, process.resume),
    lambda world, process: setting(process, "frozen", True, process.resume),
    lambda world, process: setting(process, "sees_store", False),
    lambda world, process: setting(process, "cuts", world.random.sample(world.switches, 2), process.resume),
    lambda world, process: setting(world.store, "up", False),
    lambda world, process: setting(world, "solver_works", False),
    lambda world, process: world.store.wipe(),
    lambda world, process: setattr(process, "wall", world.random.random() * 1e9),
]


def inject(world, lasting):
    fault = world.random.choice(FAULTS)
    if undo := fault(world, world.random.choice(list(world.processes.values()))):
        world.later(lasting, undo)


def strike_for_good(world):
    """Faults that last. Whatever they are, a switch that can reach an instance must get a master."""
    faults = world.random.sample(FAULTS, world.random.randint(1, 3))
    repairs = []
    for fault in faults:
        repairs.append(fault(world, world.random.choice(list(world.processes.values()))))
        world.traffic(1, 20)
        world.run(world.random.random())

    def served_or_alone(switch):
        running = (wire.process for wire in switch.wires if not wire.process.frozen)
        return world.serving(switch) or all(process.cut_off(switch) for process in running)

    world.run_until(
        lambda: all(map(served_or_alone, world.switches)), SECONDS_WITHOUT_MASTER, failure="no master"
    )
    for repair in filter(None, reversed(repairs)):
        repair()


def run_schedule(seed):
    world = World(seed, beat=(timing.BEAT, timing.SLOW_BEAT)[seed % 2])
    chance = world.random
    world.switches[0].marks = chance.random() < 0.8
    world.switches[1].tells_demotion = chance.random() < 0.5
    world.switches[2].drops_frames = chance.random() < 0.5
    world.run(1.2)
    end = 0
    for _ in range(chance.randint(1, 3)):
        # The fault falls within the handovers that the re-placement starts.
        start = chance.random() * 1.5
        at, lasting = start + chance.random() * 0.7, chance.choice((0.2, 0.7, 2.6, 3.2))
        world.later(start, world.replace)
        world.later(at, inject, world, lasting)
        end = max(end, at + lasting)
    world.traffic(end + 0.5, 40)
    world.run(end + 0.5)
    if chance.random() < 0.3:
        strike_for_good(world)

    def each_switch_is_served():
        if not world.settled():
            return False
        first = world.sent + 1
        for switch in world.switches:
            world.packet_in(switch)
        masters = world.value("placement")["masters"]
        world.run(0.06)
        return [world.given.get(first + n) for n in range(3)] == [masters[s.dpid] for s in world.switches]

    world.run_until(each_switch_is_served)
