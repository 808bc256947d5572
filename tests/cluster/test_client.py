"""What commands see and do, on a real store with made-up instances."""

import pytest

from ecp_ryu.cli import move
from ecp_ryu.cli.main import main
from tests.staged_cluster import StagedCluster, grid


@pytest.fixture
def staged(tmp_path):
    cluster = StagedCluster(str(tmp_path / "cluster.db"), grid(4), ["n0", "n1", "n3"])
    yield cluster
    cluster.store.close()


@pytest.mark.parametrize(
    ("replaced", "started", "count"),
    [({"max_controllers": 2}, {"controllers": 3}, 2), ({"controllers": 3}, {"max_controllers": 2}, 3)],
)
def test_a_count_of_ecp_replace_overrides_one_of_ecp_run_that_it_contradicts(
    staged, replaced, started, count
):
    staged.write({"options/replace": replaced, "options/run": {**started, "gamma": 0}})
    for now in range(8):
        staged.step(now)
    status = staged.status()
    assert status["options"] == {**replaced, "gamma": 0}
    assert (len(status["controllers"]), status["converged"], status["problems"]) == (count, True, [])


def test_counts_that_agree_are_both_in_force(staged):
    staged.write({"options/replace": {"max_controllers": 2}, "options/run": {"controllers": 2}})
    assert staged.status()["options"] == {"controllers": 2, "max_controllers": 2}


def test_a_stream_of_moves_outlasts_switches_that_come_and_go(staged, monkeypatch, capsys):
    def connected(*names):
        switches = {staged.dpids[name]: name for name in names}
        staged.write({"switches/n0": {"connected": switches}})

    def feed():
        yield [b"n1 1 1"]
        connected("n1", "n2")
        yield [b"n1 2 2"]
        staged.refresh()
        assert staged.view.get("positions") == {"n1": [2, 2]}
        connected("n1")
        yield [b"n2 3 3", b"n1 4 4"]
        yield [b"n1 5 5"]

    staged.write({"topology": None, "instance/n0": {"run": "run"}, "coordinator": {"members": {"n0": "run"}}})
    monkeypatch.setattr(move, "_arrivals", feed)
    assert main(["move", "-", "--store", staged.path]) == 2
    staged.refresh()
    assert staged.view.get("positions")["n1"] == [5, 5]
    assert capsys.readouterr().err.startswith("ecp: error: line 1: unknown node 'n1'")
