"""Splits, deaths and loss, on real etcd and Open vSwitch. `benchmarks/edge.py` times them."""

import json
import signal
import time

import pytest

from ecp_ryu.cluster.state import timing
from ecp_ryu.cluster.state.keys import REQUEST, ROLES
from ecp_ryu.cluster.state.records import Request
from tests.edge.sites import SITE_OF, Traffic, far_assignment, three_sites
from tests.support import wait_for

pytestmark = pytest.mark.network


@pytest.fixture(scope="module")
def edge():
    with three_sites() as edge:
        yield edge
        for site in edge.sites.values():
            assert "Traceback" not in site.log()


def wait_served(traffic, switches=SITE_OF):
    moment = time.monotonic()
    wait_for(lambda: traffic.answered_since(moment).keys() >= set(switches), "an answer at every switch", 60)


def conditions(status):
    return {each["site"]: each["condition"] for each in status["instances"] if not each["alive"]}


def test_instances_that_start_before_the_store_serve_the_switches_and_join_later(edge):
    for site in edge.sites.values():
        site.start_instance()
    with Traffic(edge, 60) as traffic:
        wait_served(traffic)
        assert traffic.finish()[1] == 0
    edge.restore()
    wait_for(lambda: edge.pings("s1", "s4"), "forwarding")


def test_a_site_that_is_cut_off_serves_its_switches_and_rejoins_without_loss(edge):
    before, site = edge.restore(far_assignment()), edge.sites["s4"]
    with Traffic(edge, 60) as traffic:
        with edge.cut_off("s4"):
            wait_served(traffic)
            assert edge.masters()["s4"] == edge.masters()["s5"] == "s4"
            wait_for(lambda: edge.pings("s4", "s5") and edge.pings("s3", "s6"), "forwarding on both sides")
            output, error, exit_status = site.ecp("status", "--json")
            assert exit_status == 1 and "quorum" in error
            assert [(each["site"], each["masters"]) for each in json.loads(output)["local"]] == [
                ("s4", ["s4", "s5"])
            ]
            status = wait_for(
                lambda: (now := edge.status()) and conditions(now) and now, "the majority's verdict"
            )
            assert conditions(status) == {"s4": "unreachable"}
            assert status["problems"] and "start" not in " ".join(status["problems"])
            healed_at = len(traffic.sent)
        edge.restore(far_assignment())
        assert traffic.finish()[1] == 0
        assert {number for number, _ in traffic.back} >= set(range(healed_at, len(traffic.sent)))
    assert edge.status()["counters"]["failovers"] > before["counters"]["failovers"]


def test_a_master_dies_while_the_store_is_full(edge):
    edge.restore()
    victim = edge.sites["s4"]
    with edge.store_full(), Traffic(edge, 60) as traffic:
        victim.kill(victim.instance)
        wait_served(traffic)
        assert traffic.finish()[1] == 0
        output, _, exit_status = edge.sites["s2"].ecp("status", "--check")
        assert exit_status == 1 and "the instance at s2 is running, but cannot use the store" in output
        assert "dead" not in output


def test_a_master_freezes_while_the_store_is_dead(edge):
    before, victim = edge.restore(), edge.sites["s6"]
    with Traffic(edge, 60) as traffic:
        for site in edge.sites.values():
            site.kill(site.member)
        victim.instance.send_signal(signal.SIGSTOP)
        try:
            wait_served(traffic)
        finally:
            victim.instance.send_signal(signal.SIGCONT)
        masters = edge.masters()
        assert {switch for switch, site in masters.items() if site != before["masters"][switch]} == {
            "s6",
            "s1",
        }
        assert traffic.finish()[1] == 0
    assert edge.restore(masters)["counters"]["failovers"] == before["counters"]["failovers"] + 1


@pytest.mark.parametrize("with_its_member", [True, False])
def test_the_instance_beside_etcds_leader_is_killed(edge, with_its_member):
    edge.restore()
    victim = edge.sites[edge.etcd_leader()]
    with Traffic(edge, 60) as traffic:
        victim.kill(victim.instance, *([victim.member] if with_its_member else []))
        wait_served(traffic)
    status = wait_for(
        lambda: (now := edge.status()) and now["converged"] and conditions(now) and now, "a verdict"
    )
    assert conditions(status) == {victim.name: None}  # dead, and not merely unreachable


def test_the_store_goes_away_during_a_handover(edge):
    edge.restore()
    cluster = edge.cluster
    with Traffic(edge, 200) as traffic:
        cluster.store.write(REQUEST("test").set(Request("test", assignment=far_assignment())))
        generation = cluster.status()["generation"]

        def begun():
            cluster.refresh()
            return any(
                roles.ready or roles.generation > generation for roles in cluster.view.all(ROLES).values()
            )

        wait_for(lambda: begun() or cluster.view[REQUEST("test")].answer, "the handovers to begin")
        edge.signal_members(signal.SIGSTOP)
        try:
            enough = len(traffic.sent) + 800  # longer than a lease
            wait_for(lambda: len(traffic.sent) > enough, "traffic")
            assert traffic.finish() == (0, 0)
        finally:
            edge.signal_members(signal.SIGCONT)
    assert edge.wait_healthy()["masters"] == far_assignment()


def test_loss_on_the_control_paths_moves_no_switch_twice_and_fails_no_link(edge):
    before = edge.restore(far_assignment())
    masters, moved = before["assignment"], []
    with edge.losing(20), Traffic(edge, 20) as traffic:
        while len(traffic.sent) < 300:
            status = edge.cluster.status()
            assert status["links"] == before["links"]
            moved += [switch for switch, site in status["assignment"].items() if masters[switch] != site]
            masters = status["assignment"]
            time.sleep(0.1)
    assert len(moved) == len(set(moved))


def test_a_stall_towards_the_switches_alone_fails_no_link(edge):
    before = edge.restore(far_assignment())
    with Traffic(edge, 60) as traffic, edge.stalling_towards_switches():
        while len(traffic.sent) < 60 * (timing.PROBES_MISSED + 1) * timing.PROBE:
            assert edge.cluster.status()["links"] == before["links"]
            time.sleep(0.1)


def test_a_site_behind_a_satellite_joins_and_takes_switches_without_loss(edge):
    with edge.behind_a_satellite("s4"):
        before = edge.restore()
        with Traffic(edge, 20) as traffic:
            after = edge.restore(far_assignment())
            assert traffic.finish() == (0, 0)
        assert after["counters"]["failovers"] == before["counters"]["failovers"]
        output, error, exit_status = edge.sites["s4"].ecp("status", "--check")
        assert exit_status == 0, output + error
