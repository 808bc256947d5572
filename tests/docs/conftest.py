import pytest

from ecp_ryu.lab.system.sandbox import Sandbox
from tests.docs.console import ROOT


@pytest.fixture
def sandbox():
    """One in which `python -m benchmarks` is found."""
    with Sandbox() as sandbox:
        sandbox.export("PYTHONPATH", str(ROOT))
        yield sandbox
