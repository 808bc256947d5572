"""Helpers that tests of several rooms share."""

import socket
import subprocess
import sys
import time

ECP = [sys.executable, "-m", "ecp_ryu"]
# ryu-manager itself, given the name that it imports and that eventlet has dropped.
STOCK_MANAGER = (
    "import eventlet.wsgi; eventlet.wsgi.ALREADY_HANDLED = object(); from ryu.cmd.manager import main; main()"
)


def ecp(*args, timeout=120, **kwargs):
    """Run the real command."""
    return subprocess.run([*ECP, *map(str, args)], capture_output=True, text=True, timeout=timeout, **kwargs)


def wait_for(condition, what, timeout=30):
    """Return the condition's first true result, or fail at the deadline."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up after {timeout} s waiting for {what}"
        time.sleep(0.02)
    return result


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]
