"""The demo's whole story, judged by what the switches and the hosts report."""

import re
import subprocess

import pytest

from tests.docs.console import ROOT
from tests.support import ECP

pytestmark = pytest.mark.network


def masters_in(chapter):
    header, *rows = (line.split() for line in chapter.splitlines() if re.match(r"switch |ap\d+ ", line))
    assert len(rows) == 20 and all(row.count("MASTER") == 1 and "equal" not in row for row in rows)
    return {row[0]: header[row.index("MASTER")] for row in rows}


@pytest.mark.parametrize(
    "command",
    [[ROOT / "scripts/demo"], [*ECP, "lab", "--demo", "--framework", "os-ken"]],
    ids=["ryu", "os-ken"],
)
def test_the_placement_and_the_roles_follow_each_change(command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    chapters = done.stdout.split("\n== ")[1:]
    start, failed, moved, died = map(masters_in, chapters)
    assert all("42 sent, 0 lost, 0 repeated" in chapter for chapter in chapters)
    assert (start["ap16"], failed["ap16"]) == ("ap12", "ap18") and "ap12-ap16 down" in chapters[1]
    assert failed["ap10"] != moved["ap10"] == "ap18" and "ap10 moved" in chapters[2]
    assert moved["ap9"] not in died.values() and f"{moved['ap9']} lost" in chapters[3]
