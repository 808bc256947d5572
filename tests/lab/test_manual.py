"""The examples in docs/lab.md that need root."""

import re
from pathlib import Path

import pytest

from ecp_ryu.lab.ovs import OpenVSwitch
from ecp_ryu.lab.sandbox import Sandbox
from ecp_ryu.lab.scenario import EXAMPLES

PAGE = (Path(__file__).parents[2] / "docs/lab.md").read_text()
SCRIPTS = re.findall(r"^```py\n(.*?)^```$", PAGE, re.DOTALL | re.MULTILINE)


def test_the_scenario_shown_is_the_one_shipped():
    assert (EXAMPLES / "stroll.scenario").read_text() in PAGE


@pytest.mark.network
@pytest.mark.parametrize("script", SCRIPTS, ids=["Lab", "attach"])
def test_a_script_prints_what_its_comments_say(script, monkeypatch, capsys):
    from mininet.net import Mininet

    monkeypatch.setattr(Mininet, "inited", True)  # or it raises this machine's sysctls
    with Sandbox() as sandbox:
        OpenVSwitch(sandbox)  # in place of the machine's own
        exec(script, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", script) != []
