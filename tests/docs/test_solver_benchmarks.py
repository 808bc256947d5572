"""The commands behind the solver's figures still run. They only compute, so need no turn among the labs."""

import pytest

from tests.docs.console import Console

pytestmark = pytest.mark.network


def test_solver_benchmarks(sandbox):
    with Console("solver-benchmarks.md", sandbox, {"--data FOLDER": "stages"}) as console:
        assert "local moves alone" in console.run("python -m benchmarks.solver", "--every 10")
        assert "capacity" in console.run("python -m benchmarks.solver_size", "capacity --sites 40")
        console.run("python -m benchmarks.paper", "--limit 0 --every 8")
        assert (console.folder / "paper.png").stat().st_size
