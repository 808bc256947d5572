import signal

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

# A shell's background job ignores Ctrl-C, and so would every command that the tests start and interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    """The files with network tests take longest, so no worker should begin one when the others have ended."""
    slow = {item.path for item in items if item.get_closest_marker("network")}
    items.sort(key=lambda item: item.path not in slow)


@pytest.fixture(autouse=True)
def private_default_store(tmp_path, monkeypatch):
    monkeypatch.delenv("ECP_STORE", raising=False)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
