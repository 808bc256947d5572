"""The commands behind the published figures still run. Each is given its smallest size; none is timed."""

import json
import re

import pytest

from ecp_ryu.lab.emulation.probes import Probe
from ecp_ryu.lab.experiments.results import Sample, summarise, tabulate
from tests.docs.console import Console

pytestmark = pytest.mark.network


def test_guarantees(sandbox):
    with Console("guarantees.md", sandbox) as console:
        output = console.run("sudo", "--repeats 1 --faults kill --rotations 1")
        assert re.search(r"\nkill +a master", output) and re.search(r"\n8 +\d+ +[\d.]+ +0 +0 +0 ", output)
        assert "kill -9" in console.run("sudo", "--repeats 1 --events kill")
        assert "20 of 20 switches report their assigned master; 0 errors" in console.run(
            "sudo", "--minutes 0.05"
        )


def test_scale(sandbox):
    with Console("scale.md", sandbox) as console:
        assert "sqlite 5" in console.run("python", "--switches 5 --stores sqlite --idle 0.5")
        for _ in ("sqlite", "etcd"):
            assert "ratio" in console.run("python", "--rounds 2")


def test_load(sandbox):
    with Console("load.md", sandbox) as console:
        output = console.run("sudo", "--minutes 0 --bursts 0 --changes 1")
    assert "without traffic: 0 packet-ins a second" in output  # though the cluster's probes keep coming
    assert "followed in" in output and "0 lost, 0 repeated" in output


def test_comparison(sandbox):
    """It takes up saved runs. The lab's manual has a test of real ones."""
    with Console("comparison.md", sandbox) as console:
        (results := console.folder / "results").mkdir()
        for strategy, delay in (("live", 8), ("nearest", 10)):
            measured = [Sample(time, 3, {}, 5, 0, 0) for time in (0, 1)], [Probe("a", 0, 5, 1, delay)], [], 0
            run = {"case": "mobile", "strategy": strategy, "cores_busy": 0.5}
            run.update(summary=summarise(*measured), series=tabulate(*measured))
            (results / f"walkers-1-{strategy}.json").write_text(json.dumps(run))
        assert "walkers: -20.0% port to port" in console.run("sudo", "--saved")
        assert (results / "comparison.png").stat().st_size
        assert "walkers: " in console.run("python", "--scenarios walkers --seeds 1 --seconds 4")


def test_gamma(sandbox):
    with Console("gamma.md", sandbox) as console:
        console.run("sudo", "--network example:village --counts 2 --flows 3")
        run = json.loads((console.folder / "results/gamma-village-ll-2.json").read_text())
    assert min(run["first_reply_ms"]) > 20 and not run["problems"]
