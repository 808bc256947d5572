"""The package installs outside the checkout, on the oldest and the newest Python, and runs a real switch."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from ecp_ryu.lab import Lab
from tests.openflow.bouncing import line
from tests.support import wait_for

pytestmark = pytest.mark.network
ROOT = Path(__file__).parents[1]


def run(*command, cwd=None):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, cwd=cwd, timeout=600)
    assert result.returncode == 0, result.stderr
    return result.stdout


def uv(*arguments):
    return run(sys.executable, "-m", "uv", *arguments)


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    uv("build", "--out-dir", folder, ROOT)
    (wheel,) = folder.glob("*.whl")
    return {"wheel": wheel.as_uri(), "git": f"git+{ROOT.as_uri()}"}


@pytest.mark.parametrize(
    ("python", "source", "extra", "pins", "starter", "framework"),
    [
        ("3.9", "wheel", "[ryu]", ["eventlet==0.30.2"], "ryu-manager", "ryu"),
        ("3.13", "git", "", [], "ecp", "os_ken"),
        ("3.13", "wheel", "[ryu]", [], "ecp", "ryu"),
    ],
)
def test_install_place_and_run(tmp_path, sources, python, source, extra, pins, starter, framework):
    # uv finds or fetches a Python by its version, but does not look among pyenv's.
    interpreter = next(Path.home().glob(f".pyenv/versions/{python}.*/bin/python"), python)
    uv("venv", "--python", interpreter, tmp_path / "venv")
    (tmp_path / "build.txt").write_text("setuptools<67.7" if extra else "")
    install = ["pip", "install", "--python", tmp_path / "venv", "--build-constraint", tmp_path / "build.txt"]
    uv(*install, f"ecp-ryu{extra} @ {sources[source]}", *pins)
    programs = tmp_path / "venv" / "bin"

    placement = json.loads(run(programs / "ecp", "place", "example:campus", "--json", cwd=tmp_path))
    assert len(placement["assignment"]) == 20 and 1 < len(placement["controllers"]) < 20

    with Lab(line(2), [], control_delay=None) as lab:
        lab.ovs.vsctl(
            "set-controller", "s1", "tcp:127.0.0.1:6653", "--", "set-controller", "s2", "tcp:127.0.0.1:6653"
        )
        settings = {"site": "s1", "store": lab.store, "topology": lab.topology, "listen": "127.0.0.1:6653"}
        (tmp_path / "ryu.conf").write_text("[ecp]\n" + "".join(f"{k} = {v}\n" for k, v in settings.items()))
        arguments = {
            "ecp": ["run", *(f"--{key}={value}" for key, value in settings.items())],
            "ryu-manager": ["ecp_ryu.app", "ecp_ryu.forwarding", "--config-file", "ryu.conf"],
        }
        log = tmp_path / "instance.log"
        instance = lab.sandbox.spawn_logged([programs / starter, *arguments[starter]], log, cwd=tmp_path)

        def placed():
            assert instance.poll() is None, log.read_text()
            status = Path(lab.store).exists() and lab.cluster.status()
            return status and status["converged"] and status["links"] and status

        assert wait_for(placed, "a placement", 120)["problems"] == []
        assert lab.pingall()[:3] == (2, 0, 0)
        instance.terminate()
        assert instance.wait(30) == 0
    assert f"({framework})" in log.read_text() and "Traceback" not in log.read_text()
