"""The examples in the docs and in --help work.

A page's `sh` and `python` blocks run here, in order, in one scratch folder. Its `console` blocks need root
or a cluster, and a test of their own types them.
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

from ecp_ryu.cli.main import COMMANDS, _parse, main
from tests.docs.console import PAGES, PROGRAMS, ROOT, blocks, typed

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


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
    environment = {**os.environ, "PATH": f"{PROGRAMS}{os.pathsep}{os.environ['PATH']}"}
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


def test_every_page_with_console_blocks_has_a_test_that_types_them():
    tests = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    assert [page.name for page in PAGES if typed(page) and f'{page.name}"' not in tests] == []


def test_the_examples_in_help_parse_and_those_that_need_nothing_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in COMMANDS:
        commands = list(ecp_commands(import_module(f"ecp_ryu.cli.{name}").EXAMPLE))
        assert commands
        for command in commands:
            _parse(command)
            if name in ("place", "sweep", "inspect") and command[1].startswith("example:"):
                assert main(command) == 0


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
