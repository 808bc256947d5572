"""The examples in the docs and in --help work.

A page's `sh` and `python` blocks run in order, in one scratch folder. A `console` block needs root or a
cluster: here its `ecp` commands are only parsed, and the network tests run them.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from ecp_ryu.cli.main import COMMANDS, _parse

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(), re.DOTALL | re.MULTILINE)
    return [(language, code) for language, code in found if language in languages]


def ecp_commands(text):
    for row in text.replace("\\\n", " ").splitlines():
        words = shlex.shlex(row, posix=True, punctuation_chars="|&;<>")
        words.whitespace_split = True
        for part in re.split(r"\0[|&;<>]+(?:\0|$)", "\0".join(words)):
            names = [Path(word).name for word in part.split("\0")[:3]]
            if "ecp" in names:
                yield part.split("\0")[names.index("ecp") + 1 :]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "sh", "python")], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "topologies", tmp_path / "topologies")
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    script = ""  # a Python block may use the names of those before it
    examples = blocks(page, "sh", "python")
    for index, (language, code) in enumerate(examples):
        command = ["bash", "-euo", "pipefail", "-c", code]
        if language == "python":
            script += code
            if [language for language, _ in examples[index + 1 : index + 2]] == ["python"]:
                continue
            command = [sys.executable, "-c", script]
        result = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300
        )
        assert result.returncode == 0, f"{code}\n{result.stderr}"


def test_console_examples_and_those_in_help_parse():
    texts = [import_module(f"ecp_ryu.cli.{name}").EXAMPLE for name in COMMANDS]
    for page in PAGES:
        for _, code in blocks(page, "console"):
            texts += re.findall(r"^\$ (.*)", code.replace("\\\n", " "), re.MULTILINE)
    commands = [command for text in texts for command in ecp_commands(text)]
    assert len(commands) > len(COMMANDS)
    for command in commands:
        _parse(command)


@each_page
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text()):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles], (
                target
            )


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()] == []
