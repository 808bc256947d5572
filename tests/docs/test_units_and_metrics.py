"""The units and the metrics that the operators' pages give."""

import re
import shlex
import subprocess
import sys

from ecp_ryu.cli.main import _parse
from ecp_ryu.report.dashboard.metrics import exposition
from tests.docs.console import ROOT
from tests.staged_cluster import StagedCluster, grid

DOCS = ROOT / "docs"


def test_the_units_are_valid_and_their_commands_parse(tmp_path):
    units = re.findall(
        r"```ini\n# /etc/systemd/system/(\S+)\n(.*?)```", (DOCS / "operations.md").read_text(), re.S
    )
    assert len(units) == 2
    for name, text in units:
        _parse(shlex.split(re.search(r"ExecStart=\S+ (.*)", text.replace("\\\n", ""))[1]))
        (tmp_path / name).write_text(text.replace("/opt/ecp/bin/ecp", sys.executable))
    command = ["systemd-analyze", "verify", *(tmp_path / name for name, _ in units)]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0 and "ecp" not in result.stderr


def test_the_documented_metrics_are_those_that_are_served(tmp_path):
    cluster = StagedCluster(tmp_path / "c.db", grid(4), ["n0"])
    for moment in range(8):
        cluster.step(moment)
    cluster.store.close()
    status = {**cluster.status(), "supervisor": {"alive": True, "failed": {}}}
    served = set(re.findall(r"# TYPE (\w+)", exposition(status).decode()))
    assert served == set(re.findall(r"\becp_\w+", (DOCS / "dashboard.md").read_text()))
    assert served > set(re.findall(r"\becp_\w+", (DOCS / "operations.md").read_text()))
