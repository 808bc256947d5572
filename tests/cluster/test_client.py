"""What commands see and do, on a real store with made-up instances."""

import pytest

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
