"""Imports point one way, as docs/architecture.md says, and what is public stays what was promised."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import ecp_ryu
from ecp_ryu.cli.main import COMMANDS

PACKAGE = Path(ecp_ryu.__file__).parent
ROOMS = [
    "__main__",
    "cli",
    "lab",
    "report",
    "supervisor",
    "onos",
    "app",
    "forwarding",
    "replication",
    "bridging",
    "openflow",
    "cluster",
    "planning",
    "topology",
    "placement",
    "options",
    "logs",
    "wording",
    "moved",
    "errors",
]
ALLOWED_ONLY_IN = {
    "mininet": {"lab", "topology"},
    "matplotlib": {"report", "lab"},
    "ryu": set(),
    "os_ken": set(),
}
NOT_IN = {"placement": {"networkx", "pathlib", "json"}, "openflow": {"planning"}, "onos": {"openflow", "app"}}
# The parts of cluster/ that give the rest its clock, threads and processes.
CLUSTER_EDGES = {"runtime", "store", "client.py", "decision.py"}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def faults(path, relative):
    room = relative.parts[0].removesuffix(".py")
    for name in imports(path):
        top, _, rest = name.partition(".")
        target = rest.partition(".")[0] if top == "ecp_ryu" else top
        upward = top == "ecp_ryu" and target in ROOMS and ROOMS.index(target) < ROOMS.index(room)
        foreign = room not in ALLOWED_ONLY_IN.get(top, {room}) or target in NOT_IN.get(room, ())
        impure = room == "cluster" and CLUSTER_EDGES.isdisjoint(relative.parts)
        if upward or foreign or (impure and top in ("time", "socket", "threading", "subprocess")):
            yield f"{relative} imports {name}"


def test_imports_point_down():
    files = [path for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py"]
    assert [fault for path in files for fault in faults(path, path.relative_to(PACKAGE))] == []


def test_the_check_sees_an_import_that_points_up(tmp_path):
    (tmp_path / "bad.py").write_text("import time\nfrom ecp_ryu import cli\nimport ecp_ryu.errors")
    assert len(list(faults(tmp_path / "bad.py", Path("cluster/state/bad.py")))) == 2


def loaded_by(code):
    report = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))\n"
    result = subprocess.run([sys.executable, "-c", report + code], capture_output=True, text=True, check=True)
    return result.stdout, set(result.stderr.split())


def test_placing_loads_no_controller_emulator_or_plotter():
    _, modules = loaded_by("import ecp_ryu; ecp_ryu.place(ecp_ryu.read_topology('example:village'))")
    assert not modules & {"ryu", "os_ken", "mininet", "matplotlib"}


def test_reading_a_plain_network_loads_no_scipy():
    """Every instance that is given a file would wait for it at its start."""
    _, modules = loaded_by("import ecp_ryu; ecp_ryu.read_topology('example:village')")
    assert "scipy" not in modules


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_has_an_example_and_loads_nothing_heavy(command):
    text, modules = loaded_by(f"from ecp_ryu.cli.main import main; main('{command} --help'.split())")
    assert f"ecp {command}" in text.partition("example:")[2]
    assert not modules & {"numpy", "networkx", "ryu", "os_ken", "mininet", "matplotlib"}


def test_the_public_names():
    assert ecp_ryu.__all__ == [
        "Cluster",
        "DelayMatrix",
        "EcpError",
        "EcpWarning",
        "Infeasible",
        "InputError",
        "Placement",
        "place",
        "price",
        "read_topology",
    ]
    assert all(getattr(ecp_ryu, name) for name in ecp_ryu.__all__)
