"""Outages among three sites, each with an instance, an etcd member and two switches in its own namespace.

sudo .venv/bin/python -m benchmarks.edge [--repeats 3]
"""

import argparse
import random
import signal
import statistics
import time
from contextlib import ExitStack

from ecp_ryu.cluster.state.keys import REQUEST
from ecp_ryu.cluster.state.records import Request
from ecp_ryu.report.text import table
from tests.edge.sites import SITE_OF, Traffic, far_assignment, three_sites
from tests.support import wait_for

RATE = 600  # frames a second, over the six switches


def outage(edge, strike, switches=SITE_OF):
    """Seconds from the fault until the last of these switches answers a new packet."""
    with Traffic(edge, RATE) as traffic:
        time.sleep(0.3 + random.random())  # at any phase of the heartbeats and echoes
        began = time.monotonic()
        strike()
        struck = time.monotonic()
        wait_for(lambda: traffic.answered_since(struck).keys() >= set(switches), "answers")
        answered = traffic.answered_since(struck)
        return max(answered[switch] for switch in switches) + struck - began


def site_cut_off(edge):
    edge.restore(far_assignment())
    cut = edge.cut_off("s4")
    began = []
    served = outage(edge, lambda: (began.append(time.monotonic()), cut.__enter__()), ["s4", "s5"])
    try:
        wait_for(lambda: edge.pings("s4", "s5"), "forwarding")
        forwarding = time.monotonic() - began[0]
    finally:
        cut.__exit__(None, None, None)
    return {"a site is cut off: until it has masters": served, "... and forwards": forwarding}


def kill(edge):
    edge.restore()
    victim = random.choice(list(edge.sites.values()))
    return {"kill -9": outage(edge, lambda: victim.kill(victim.instance))}


def kill_with_leader(edge):
    edge.restore()
    victim = edge.sites[edge.etcd_leader()]
    return {"kill -9, with etcd's leader": outage(edge, lambda: victim.kill(victim.instance, victim.member))}


def kill_without_store(edge):
    edge.restore()
    victim = edge.sites["s4"]
    edge.signal_members(signal.SIGSTOP)
    return {"kill -9, without the store": outage(edge, lambda: victim.kill(victim.instance))}


def freeze_without_store(edge):
    edge.restore()
    victim = edge.sites["s4"]
    edge.signal_members(signal.SIGSTOP)
    seconds = outage(edge, lambda: victim.instance.send_signal(signal.SIGSTOP))
    victim.instance.send_signal(signal.SIGCONT)
    return {"freeze, without the store": seconds}


def store_lost_in_handover(edge):
    generation, cluster = edge.restore()["generation"], edge.cluster
    with Traffic(edge, RATE) as traffic:
        cluster.store.write(REQUEST("benchmark").set(Request("benchmark", assignment=far_assignment())))
        while cluster.history()[-1]["generation"] == generation:
            time.sleep(0.002)
        time.sleep(random.random() * 0.08)
        edge.signal_members(signal.SIGSTOP)
        time.sleep(3)
        lost, repeated = traffic.finish()
    slowest = max(at - traffic.sent[number][1] for number, at in traffic.back)
    return {
        "the store is lost in a handover: slowest answer": slowest,
        "... packets lost or repeated": lost + repeated,
    }


def loss(edge):
    before = edge.restore(far_assignment())
    masters, moves, links_down = before["assignment"], dict.fromkeys(SITE_OF, 0), set()
    with edge.losing(20), Traffic(edge, 20):
        end = time.monotonic() + 45
        while time.monotonic() < end:
            status = edge.cluster.status()
            links_down.update(tuple(link) for link in before["links"] if link not in status["links"])
            for switch, site in status["assignment"].items():
                if masters[switch] != site:
                    moves[switch] += 1
            masters = {**masters, **status["assignment"]}
            time.sleep(0.1)
    return {
        "20% loss for 45 s: most moves of a switch": max(moves.values()),
        "... links down": len(links_down),
    }


def satellite(edge):
    site = edge.sites["s4"]
    with edge.behind_a_satellite("s4"):
        before = edge.restore()["counters"]
        with Traffic(edge, 60) as traffic:
            edge.restore(far_assignment())
            edge.restore()
            time.sleep(30)
            lost, repeated = traffic.finish()
        after = edge.wait_healthy()["counters"]
        killed = outage(edge, lambda: site.kill(site.instance))
        edge.restore(far_assignment())
        with ExitStack() as heal:
            cut = outage(edge, lambda: heal.enter_context(edge.cut_off("s4")), site.switches)
    return {
        "behind a satellite: handovers": after["handovers"] - before["handovers"],
        "... packets lost or repeated in them": lost + repeated,
        "... failovers of healthy masters": after["failovers"] - before["failovers"],
        "... kill -9 there": killed,
        "... cut off": cut,
    }


EVENTS = {
    event.__name__: event
    for event in (
        site_cut_off,
        kill,
        kill_with_leader,
        kill_without_store,
        freeze_without_store,
        store_lost_in_handover,
        loss,
        satellite,
    )
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--events", nargs="+", choices=EVENTS, default=list(EVENTS))
    args = parser.parse_args()
    results = {}
    with three_sites() as edge:
        for name in args.events:
            for _ in range(args.repeats):
                for what, figure in EVENTS[name](edge).items():
                    results.setdefault(what, []).append(figure)
    rows = [(what, statistics.median(figures), max(figures)) for what, figures in results.items()]
    print(table(("event (seconds, or a count)", "median", "worst"), rows))


if __name__ == "__main__":
    main()
