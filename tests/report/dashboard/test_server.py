"""What `ecp dashboard` answers over HTTP."""

import json
import signal
import socket
import sys
import threading

import pytest

from ecp_ryu.report.dashboard.server import Dashboard
from ecp_ryu.report.dashboard.watcher import Watcher
from tests.report.dashboard.viewer import Served, dashboard
from tests.staged_cluster import StagedCluster, grid
from tests.support import ecp, free_port, wait_for


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    path = tmp_path_factory.mktemp("store") / "cluster.db"
    with StagedCluster(path, grid(9), ["n0", "n4", "n8"], controllers=2).in_real_time() as running:
        yield running


@pytest.fixture(scope="module")
def served(cluster):
    with dashboard(cluster.path) as server:
        wait_for(lambda: server.request("/health").status == 200, "the cluster to converge")
        yield server


@pytest.fixture
def without_cluster(tmp_path):
    port = free_port()
    with Watcher(str(tmp_path / "none.db")) as watcher, Dashboard("127.0.0.1", port, watcher) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield Served(None, port)
        server.shutdown()


def test_metrics_say_what_the_status_does(served, cluster):
    status = cluster.status()
    wait_for(
        lambda: served.metrics().get("ecp_solve_seconds") == cluster.status()["solve_seconds"], "metrics"
    )
    metrics = served.metrics()
    assert all((name if isinstance(name, str) else name[0]).startswith("ecp_") for name in metrics)
    assert metrics["ecp_cost"] == status["cost"]["total"] > 0
    expected = {
        **{"store_up": 1, "generation": status["generation"], "controllers": 2, "live_instances": 3},
        **{"switches": 9, "switches_without_master": 0, "handovers_total": 6, "failovers_total": 0},
        **{"handover_seconds_count": 6, "handover_seconds_sum": 0.75, "converged": 1, "problems": 0},
    }
    assert {name: metrics[f"ecp_{name}"] for name in expected} == expected
    assert sum(metrics["ecp_instance_switches", site] for site in status["controllers"]) == 9


def test_without_a_store_there_are_no_figures_and_health_fails(without_cluster, tmp_path):
    assert without_cluster.metrics() == {"ecp_store_up": 0}
    assert without_cluster.request("/health").status == 503
    assert not (tmp_path / "none.db").exists()


def test_without_prometheus_client_only_the_metrics_are_missing(without_cluster, monkeypatch):
    monkeypatch.setitem(sys.modules, "prometheus_client", None)
    reply = without_cluster.request("/metrics")
    assert reply.status == 501 and "pip install prometheus_client" in reply.text
    assert without_cluster.request("/").status == 200


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST.:8000", "127.0.0.1:1", "[::1]:9653"])
def test_loopback_names_are_served_on_any_port(served, host):
    assert served.request("/", Host=host).status == 200


@pytest.mark.parametrize(
    "host", ["other.example", "localhost.other.example", "127.0.0.1.other.example:80", ""]
)
def test_a_foreign_host_header_is_refused(served, host):
    for path in ("/", "/state", "/metrics", "/health"):
        reply = served.request(path, Host=host)
        assert reply.status == 403 and "n4" not in reply.text


def test_it_is_read_only_and_serves_only_its_own_files(served):
    for method in ("POST", "PUT", "DELETE"):
        assert served.request("/state", method).status == 405
    for path in ("/server.py", "/../server.py", "/page/main.js"):
        assert served.request(path).status == 404
    head = served.request("/", "HEAD")
    assert head.status == 200 and head.text == ""
    assert "default-src 'none'" in head.headers["Content-Security-Policy"]
    assert "unsafe" not in head.headers["Content-Security-Policy"]


def test_a_state_that_the_viewer_has_is_not_sent_again(served):
    def unchanged():
        version = json.loads(served.request("/state").text)["version"]
        return served.request(f"/state?{version}").status == 204

    wait_for(unchanged, "an empty answer")
    assert served.request("/state?older").status == 200


def test_bad_input_ends_it_with_one_line_and_sigterm_cleanly(tmp_path):
    (tmp_path / "notes.txt").write_text("not a store, but long enough to be looked at")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for arguments, complaint in (
            (["--listen", f"127.0.0.1:{taken.getsockname()[1]}"], "already in use"),
            (["--listen", "9653"], "HOST:PORT"),
            (["--store", tmp_path / "notes.txt"], "notes.txt"),
        ):
            result = ecp("dashboard", *arguments)
            assert result.returncode == 2 and complaint in result.stderr and "Traceback" not in result.stderr
    with dashboard(tmp_path / "c.db") as server:
        server.process.send_signal(signal.SIGTERM)
        assert server.process.wait(30) == 0
