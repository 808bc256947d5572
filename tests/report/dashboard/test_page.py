"""The page in headless Chromium."""

import math
import signal
import sqlite3
from contextlib import closing

import networkx as nx
import pytest

from ecp_ryu import read_topology
from ecp_ryu.cluster.state.liveness import holder_id
from ecp_ryu.lab import Lab
from tests.report.dashboard.viewer import Browser, dashboard
from tests.staged_cluster import StagedCluster, grid
from tests.support import wait_for

MARKUP = "<img src=x onerror=alert(1)></script>"


def shows(browser, element, text):
    wait_for(lambda: text in browser.text(element), f"#{element} to show {text!r}", 60)


@pytest.mark.network
def test_it_follows_a_running_cluster():
    options = {"scheme": "lb", "controllers": 2}
    with (
        Lab(read_topology("example:village"), 3, hosts=[], options=options, control_delay=None) as lab,
        dashboard(lab.store) as served,
        Browser() as browser,
    ):
        browser.get(served.url)
        lab.wait_converged()
        lab.cluster.replace()  # within the margin, the first placement would stand
        status = lab.wait_converged()
        shows(browser, "figures", f"placement {status['generation']} ")
        shows(browser, "health", "converged")
        leader, (standby,) = status["leader"], set(lab.sites) - set(status["controllers"])
        assert f"{leader} leader" in browser.text("instances")
        assert f"{standby} standby" in browser.text("instances")
        plain = [node for node in status["masters"] if node not in lab.sites]

        def coloured_by_domain():
            painted = {(status["masters"][node], browser.colour(node)) for node in plain}
            return len(painted) == len({colour for _, colour in painted}) == 2

        wait_for(coloured_by_domain, "a colour for each domain")

        node = next(node for node in plain if status["masters"][node] == leader)
        browser.click_on(node)
        shows(browser, "selection", f"{node} master {leader} backups {', '.join(status['backups'][node])}")
        assert f"delay {status['delays'][node]:.4g} ms" in browser.text("selection")

        heir = lab.cluster.drain(leader)["masters"][node]
        shows(browser, "handovers", f"{leader} → {heir}")
        shows(browser, "selection", f"master {heir}")
        shows(browser, "placements", f"instance {leader} drained")
        lab.instances.kill(standby)
        shows(browser, "instances", f"{standby} dead")
        shows(browser, "handovers", "failover")
        status = lab.wait_converged()
        shows(browser, "figures", f"cost {status['cost']['total']:.4g}")
        metrics = served.metrics()
        assert metrics["ecp_handovers_total"] == status["counters"]["handovers"] > 0
        assert metrics["ecp_handover_seconds_sum"] > 0 and metrics["ecp_failovers_total"] >= 1
        assert (metrics["ecp_live_instances"], metrics["ecp_instance_up", standby]) == (2, 0)

        fetched = browser.execute_script("return performance.getEntriesByType('resource').map((e) => e.name)")
        assert fetched and all(url.startswith(served.url) for url in fetched)
        assert browser.get_log("browser") == []


def test_it_says_when_the_store_is_down_or_its_data_stale(browser, tmp_path):
    path = tmp_path / "cluster.db"
    with dashboard(path) as served:
        browser.get(served.url)
        shows(browser, "alarm", "The store is down: no cluster at")
        with StagedCluster(path, grid(9), ["n0"]).in_real_time():
            shows(browser, "health", "converged")
            assert browser.text("alarm") == ""
            with closing(sqlite3.connect(path, timeout=30)) as other:
                other.execute("BEGIN IMMEDIATE")
                shows(browser, "alarm", "stale: no instance's heartbeat")
                assert "Last fresh at" in browser.text("alarm") and len(browser.spots()) == 9
            shows(browser, "health", "converged")
            served.process.send_signal(signal.SIGSTOP)
            shows(browser, "alarm", "the dashboard does not answer")
            served.process.send_signal(signal.SIGCONT)
            shows(browser, "health", "converged")
        for file in tmp_path.glob("cluster.db*"):
            file.unlink()
        shows(browser, "health", "store down")
        assert len(browser.spots()) == 9


def test_an_instance_that_may_still_run_is_not_called_dead(browser, tmp_path):
    cluster = StagedCluster(tmp_path / "c.db", grid(9), ["n0"], controllers=1)
    cluster.write({f"instance/{site}": {"run": site, "address": [site, 6653]} for site in ("n4", "n8")})
    cluster.leased = {cluster.dpids["n5"]: holder_id("n4")}
    with cluster.in_real_time(), dashboard(cluster.path) as served:
        browser.get(served.url)
        shows(browser, "instances", "n4 cut off")
        shows(browser, "instances", "n8 unreachable")
        shows(browser, "legend", "unreachable cut off")
        assert "dead" not in browser.text("instances")


def test_names_are_text(browser, tmp_path):
    graph = nx.relabel_nodes(grid(4), {"n0": MARKUP, "n1": "__proto__", "n2": "constructor"})
    graph.nodes["n3"]["name"] = "<b>Zürich</b> 東京"
    cluster = StagedCluster(tmp_path / "c.db", graph, [MARKUP, "__proto__"], controllers=2)
    with cluster.in_real_time(), dashboard(cluster.path) as served:
        browser.get(served.url)
        shows(browser, "instances", "__proto__ controller")
        cluster.running.remove(MARKUP)
        shows(browser, "placements", f"instance {MARKUP} lost")
        shows(browser, "handovers", f"{MARKUP} → __proto__")
        browser.find_element("id", "find").send_keys("zürich")
        shows(browser, "selection", "<b>Zürich</b> 東京 id n3 master __proto__")
        assert not browser.find_elements("css selector", "main img, main script, #selection b")
        assert served.metrics()["ecp_instance_up", MARKUP] == 0


def test_measured_rates_are_shown(browser, tmp_path):
    cluster = StagedCluster(tmp_path / "c.db", grid(4), ["n0"], weights="measured", capacity=500)
    cluster.write({"rates/n0": {cluster.dpids["n1"]: 120, cluster.dpids["n2"]: 5}})
    with cluster.in_real_time(), dashboard(cluster.path) as served:
        browser.get(served.url)
        shows(browser, "instances", "n0 controller, coordinator 125/s")
        browser.find_element("id", "find").send_keys("n1")
        shows(browser, "selection", "packet-ins 120 a second")
        assert "packet-ins/s 125" in browser.text("figures")


def test_among_2000_nodes_one_can_be_found_zoomed_to_and_selected(browser, tmp_path):
    cluster = StagedCluster(tmp_path / "c.db", grid(2000), ["n100", "n1000", "n1900"], controllers=3)
    with cluster.in_real_time(), dashboard(cluster.path) as served:
        browser.get(served.url)
        shows(browser, "figures", "controllers 3 with a master 2000 / 2000")
        spots = browser.spots()
        browser.click_on("n1234")
        shows(browser, "selection", f"n1234 master {cluster.status()['masters']['n1234']}")
        for _ in range(4):
            browser.find_element("id", "zoom-in").click()
        browser.find_element("id", "find").send_keys("n1999")
        shows(browser, "selection", "n1999 master")
        zoomed, size = browser.spots(), browser.find_element("id", "map").size
        assert math.dist(zoomed["n0"], zoomed["n1"]) == pytest.approx(
            1.5**4 * math.dist(spots["n0"], spots["n1"])
        )
        assert 0 < zoomed["n1999"][0] < size["width"] and 0 < zoomed["n1999"][1] < size["height"]
        browser.find_element("id", "fit").click()
        assert browser.spots() == spots
