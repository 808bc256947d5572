"""Random schedules of faults against the real cluster logic."""

import math

import pytest

from ecp_ryu.cluster.coordination.coordinator import Coordinator
from ecp_ryu.cluster.state.roster import Roster
from ecp_ryu.cluster.switches.mastership import TRANSITIONS, Mastership, Phase, Role, Trigger
from ecp_ryu.cluster.switches.succession import Succession
from tests.cluster.models import Violation
from tests.cluster.schedules import crash, drain, run_schedule, setting
from tests.cluster.simulation import World


@pytest.mark.parametrize("block", range(4))
def test_schedules_of_faults(block):
    for seed in range(100 * block, 100 * (block + 1)):
        try:
            run_schedule(seed)
        except Violation as violation:
            pytest.fail(f"seed {seed}: {violation}")


@pytest.mark.parametrize(
    "seed", [17209, 49681], ids=["pauses look like loss", "a cut while the coordinator is frozen"]
)
def test_rare_schedules(seed):
    run_schedule(seed)


def old_master_reads_past_the_marker(patch):
    patch.setattr(Mastership, "taking", Mastership.holding)


def only_the_flow_is_a_marker(patch):
    marker = Mastership.marker
    patch.setattr(
        Mastership, "marker", lambda self, token, frame, now: frame or marker(self, token, frame, now)
    )


def new_master_takes_the_first_marker_for_the_old_ones(patch):
    marker = Mastership.marker
    patch.setattr(Mastership, "marker", lambda self, token, _frame, now: marker(self, token, False, now))


def abandoned_handover_stays_equal(patch):
    patch.setitem(TRANSITIONS[Phase.READY], Trigger.UNASSIGNED, Phase.STANDBY)


def generation_is_reused(patch):
    publish = Coordinator._publish

    def reuse(self, placement, cost_before):
        values = publish(self, placement, cost_before)
        values["placement"]["generation"] = max(1, placement.generation)
        return values

    patch.setattr(Coordinator, "_publish", reuse)


def wiped_store_starts_from_one(patch):
    patch.setattr(Roster, "generation_floor", lambda self: 0)


def backups_wait_for_the_store(patch):
    patch.setattr(Succession, "_turn", lambda self, dpid: math.inf)


@pytest.mark.parametrize(
    ("bug", "finding"),
    [
        (old_master_reads_past_the_marker, "went to"),
        (only_the_flow_is_a_marker, "went to"),
        (new_master_takes_the_first_marker_for_the_old_ones, "went to"),
        (abandoned_handover_stays_equal, "not settled.*EQUAL"),
        (generation_is_reused, "generation . follows"),
        (wiped_store_starts_from_one, "not settled"),
        (backups_wait_for_the_store, "no master"),
    ],
)
def test_the_simulation_catches_a_planted_bug(monkeypatch, bug, finding):
    bug(monkeypatch)
    with pytest.raises(Violation, match=finding):
        for seed in range(1000):
            run_schedule(seed)


@pytest.mark.parametrize("seed", range(20))
def test_planned_handovers_lose_nothing_even_when_placements_overtake_each_other(seed):
    world = World(seed)
    world.run_until(world.settled)
    for _ in range(6):
        world.later(world.random.random() * 2, world.replace)
    world.later(world.random.random() * 2, drain, world, world.processes["a"])
    world.traffic(5, 200)
    world.run(5.5)
    world.run_until(world.settled)
    assert world.status()["counters"]["handovers"] >= 3
    assert (len(world.given), world.refused) == (world.sent, [])


def phases(process):
    return {switch.mastership.phase for switch in process.instance.switches.values()}


@pytest.mark.parametrize("fault", ["kill", "freeze"])
@pytest.mark.parametrize("side", ["old", "new"])
@pytest.mark.parametrize("step", ["JOINING", "READY", "MARKING", "FINISHING", "RELEASING", "CLAIMING"])
def test_either_side_may_stop_at_any_step_of_a_handover(step, side, fault):
    world = World(0, switches=1, delays=[0.02])
    world.run_until(world.settled)
    (switch,) = world.switches
    old = world.processes[world.value("placement")["masters"][switch.dpid]]
    drain(world, old)
    world.traffic(8, 100)
    world.run_until(lambda: any(Phase[step] in phases(each) for each in world.processes.values()), step=0.001)
    victim = old if side == "old" else world.processes[world.value("placement")["masters"][switch.dpid]]
    back = crash(world, victim) if fault == "kill" else setting(victim, "frozen", True, victim.resume)

    world.run_until(world.settled)
    world.run(3)
    master, generation = world.value("placement")["masters"][switch.dpid], switch.generation
    assert master != victim.site
    back()
    world.run(3)
    assert switch.roles() == {**dict.fromkeys("abc", Role.SLAVE), master: Role.MASTER}
    assert switch.generation == generation
