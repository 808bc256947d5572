"""Failover with the switch as the witness, in simulated time."""

from collections import Counter
from types import SimpleNamespace

import pytest

from ecp_ryu.cluster.state import timing
from ecp_ryu.cluster.state.generations import is_takeover, next_placement, next_takeover
from ecp_ryu.cluster.switches.mastership import Phase, Role
from tests.cluster.models import Switch
from tests.cluster.simulation import World


def settled_world(seed=0, **settings):
    world = World(seed, **{"switches": 4, "delays": [0.01], **settings})
    world.run(4)
    world.run_until(world.settled)
    world.run(world.random.random())
    return world


@pytest.fixture(params=[(0, timing.BEAT), (1, timing.SLOW_BEAT), (2, timing.SLOW_BEAT)])
def world(request):
    seed, beat = request.param
    return settled_world(seed, beat=beat)


def serving(world):
    return {switch.dpid: world.serving(switch) for switch in world.switches}


def first_master(world):
    return world.processes[world.serving(world.switches[0])]


def seconds_until_served(world):
    return world.run_until(lambda: all(serving(world).values()), step=0.01)


def freeze(victim):
    victim.frozen = True


@pytest.mark.parametrize(("fault", "limit"), [(lambda victim: victim.kill(), 2), (freeze, 3)])
def test_without_the_store_the_first_backup_takes_over(world, fault, limit):
    victim, before, backups = first_master(world), serving(world), world.value("evaluation")["backups"]
    world.store.up = False
    world.run(3)
    fault(victim)
    assert seconds_until_served(world) < limit
    world.run(10)
    assert serving(world) == {
        dpid: backups[dpid][0] if site == victim.site else site for dpid, site in before.items()
    }
    world.store.up = True
    world.run_until(world.settled)
    assert world.status()["counters"]["failovers"] == 1


def test_a_death_is_made_good_at_once(world):
    first_master(world).kill()
    assert seconds_until_served(world) < 0.3


def test_a_freeze_is_made_good_before_slow_heartbeats_are_missed(world):
    freeze(first_master(world))
    assert seconds_until_served(world) < 3


def test_each_side_of_a_partition_serves_its_switches_and_healing_loses_nothing(world):
    inside = world.switches[:1]
    site = next(site for site in "abc" if site != first_master(world).site)
    heal = world.partition({site}, inside)
    assert seconds_until_served(world) < 4
    world.run(8)
    assert [name for name, master in serving(world).items() if master == site] == [inside[0].dpid]
    heal()
    world.run(0.05)
    first = world.sent + 1
    world.later(1.5, world.replace)
    world.traffic(10, 100)
    world.run(10.5)
    assert world.settled() and world.given.keys() >= set(range(first, world.sent + 1))
    assert world.status()["counters"]["failovers"] >= 1


def test_a_master_that_loses_only_the_store_keeps_its_switches(world):
    victim, before = first_master(world), serving(world)
    victim.sees_store = False
    world.traffic(30, 20)
    world.run(15)
    status = world.status(without=victim.site)
    assert [each["condition"] for each in status["instances"] if not each["alive"]] == ["cut off"]
    assert f"served by the instance at {victim.site}, which is cut off" in status["problems"][0]
    victim.sees_store = True
    world.run(15.5)
    assert (serving(world), len(world.given)) == (before, world.sent)
    assert world.settled() and world.status()["counters"]["failovers"] == 0


@pytest.mark.parametrize("step", ["JOINING", "READY", "MARKING", "FINISHING", "RELEASING", "CLAIMING"])
def test_the_store_may_go_away_at_any_step_of_a_handover(step):
    world = settled_world(switches=1)
    world.store.write({f"drain/{first_master(world).site}": True})
    world.traffic(20, 50)
    ends = [wire.end.mastership for wire in world.switches[0].wires]
    world.run_until(lambda: any(end.phase is Phase[step] for end in ends), step=0.001)
    world.store.up = False
    for _ in range(20):
        sent = world.sent
        world.run(1)
        assert world.given.keys() >= set(range(1, sent + 1))
    world.store.up = True
    world.run_until(world.settled)
    assert world.refused == []


def test_an_instance_that_starts_without_the_store_takes_only_what_nobody_serves(world):
    world.store.up, before = False, serving(world)
    world.switches.append(Switch(f"{9:016x}"))
    world.start("d")
    world.run(6)
    assert serving(world) == {**before, f"{9:016x}": "d"}
    world.store.up = True
    world.run(5)
    assert world.status()["masters"]["s9"] == "d" and world.status()["problems"] == []


def test_a_switch_that_keeps_no_lease_fails_over_by_the_store_alone():
    world = World(0, switches=2, delays=[0.01])
    for switch in world.switches:
        switch.keeps_leases = False
    world.run_until(world.settled)
    before, world.store.up = serving(world), False
    world.run(10)
    assert serving(world) == before
    world.store.up = True
    freeze(first_master(world))
    assert seconds_until_served(world) < 3


def test_a_lease_that_an_app_has_deleted_is_not_a_vacancy(world):
    before, world.store.up = serving(world), False
    for _ in range(15):
        world.run(0.7)
        world.switches[0].lease = None
    assert serving(world) == before


def test_a_switch_that_another_cluster_serves_is_left_to_it_and_reported():
    world = World(0, switches=1, delays=[0.01])
    stranger = SimpleNamespace(role=Role.MASTER, world=world)
    for _ in range(12):
        world.switches[0].renew_lease(stranger, 12345, 2.0)
        world.run(0.5)
    assert serving(world) == {world.switches[0].dpid: None} and not world.status()["converged"]
    assert "switch s1 mastered by an instance that this store does not know" in world.status()["problems"][0]
    assert world.run_until(world.settled) < 4


@pytest.mark.parametrize("seed", range(5))
def test_lossy_paths_move_no_switch_twice(seed):
    world = settled_world(seed, switches=6)
    world.loss, moves, masters = 0.2, Counter(), serving(world)
    for _ in range(450):
        world.run(0.1)
        moves.update(dpid for dpid, site in serving(world).items() if site not in (None, masters[dpid]))
        masters = {dpid: site or masters[dpid] for dpid, site in serving(world).items()}
    assert max(moves.values(), default=0) <= 1


def freeze_the_coordinator(world):
    """One that has been slow before, so that the others wait long before they replace it."""
    coordinator = world.processes[world.value("coordinator")["site"]]
    freeze(coordinator)
    world.run(2.4)
    coordinator.frozen = False
    coordinator.resume()
    world.run(1)
    assert world.value("coordinator")["site"] == coordinator.site
    freeze(coordinator)
    world.run(1.5)
    seconds_until_served(world)


def test_a_new_switch_does_not_wait_for_a_frozen_coordinator():
    world = settled_world(beat=timing.SLOW_BEAT)
    freeze_the_coordinator(world)
    world.switches.append(switch := Switch(f"{99:016x}"))
    for process in world.processes.values():
        process.connect(switch)
    assert seconds_until_served(world) < 4.5


def pause_with_an_echo_under_way(world, process):
    echoes = process.instance.switches[world.switches[0].dpid].echoes
    world.run_until(lambda: echoes.unanswered, step=0.01)
    freeze(process)
    world.run(0.7)
    process.frozen = False
    process.resume()
    world.run(0.3)


@pytest.mark.parametrize("paused", ["master", "backups"])
def test_an_instances_own_pauses_do_not_slow_the_next_failover(paused):
    world = settled_world(delays=[0.05])
    victim = first_master(world)
    pausing = [each for each in world.processes.values() if (each is victim) == (paused == "master")]
    for process in 4 * pausing:
        pause_with_an_echo_under_way(world, process)
    freeze(victim)
    assert seconds_until_served(world) < 4


def test_a_long_round_trip_is_no_silence():
    world = World(0, switches=2, delays=[1.2])
    world.run(40)
    world.run_until(world.settled)
    before = world.status()
    world.replace()
    world.traffic(40, 10)
    world.run(45)
    assert world.settled() and len(world.given) == world.sent
    assert world.status()["counters"]["failovers"] == before["counters"]["failovers"]


def test_one_factor_scales_the_time_outs():
    world = settled_world(timeout_scale=4)
    freeze(first_master(world))
    assert 7 < seconds_until_served(world) < 12


def test_a_switch_that_restarts_is_no_failover(world):
    master = first_master(world)
    for wire in sorted(world.switches[0].wires, key=lambda wire: wire.process is not master):
        wire.hang_up()
        world.run(0.15)
    world.run(1)
    world.run_until(world.settled)
    assert world.status()["counters"]["failovers"] == 0


def test_of_two_switches_with_one_dpid_one_is_served_and_both_are_named(world):
    first = world.switches[0]
    twin = Switch(first.dpid, host="twin")
    for process in world.processes.values():
        process.connect(twin)
    world.run(4)
    generation = world.value("placement")["generation"]
    world.run(30)
    assert world.serving(first) and Role.MASTER not in twin.roles().values()
    assert world.value("placement")["generation"] == generation
    assert world.status()["problems"] == [
        f"two switches have dpid {first.dpid}, s1 at switch and s1 at twin, and only the first is served; "
        "give each a dpid of its own"
    ]
    for process in world.processes.values():
        process.cuts = [first]
    world.run_until(lambda: world.serving(twin))


@pytest.mark.parametrize("highest", [0, 5, 89, 90, 99, 100, 2**63])
def test_a_takeover_is_numbered_as_no_placement_is(highest):
    assert is_takeover(next_takeover(highest)) and next_takeover(highest) > highest + 10
    assert not is_takeover(next_placement(highest)) and highest < next_placement(highest) <= highest + 2
