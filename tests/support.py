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
# The environment of the hundreds of processes that the tests start. `test_install.py` does without it.
SAVINGS = {
    "OPENBLAS_NUM_THREADS": "1",  # its idle threads spin
    "EVENTLET_NO_GREENDNS": "yes",  # a quarter of Ryu's start, and no test looks a name up
}
if sys.version_info < (3, 12):
    SAVINGS["SETUPTOOLS_USE_DISTUTILS"] = "stdlib"  # or Ryu loads all of setuptools


def ecp(*args, timeout=120, **kwargs):
    """Run the real command."""
    return subprocess.run([*ECP, *map(str, args)], capture_output=True, text=True, timeout=timeout, **kwargs)


def wait_for(condition, what, timeout=30, pause=0.02):
    """Return the condition's first true result, or fail at the deadline."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up after {timeout} s waiting for {what}"
        time.sleep(pause)
    return result


def free_port():
    """A port that no other test is given meanwhile: a closed connection holds it for a minute.

    A server can take it all the same with SO_REUSEADDR, as ours and etcd do.
    """
    with socket.create_server(("127.0.0.1", 0)) as listener, socket.create_connection(listener.getsockname()):
        listener.accept()[0].close()
        return listener.getsockname()[1]
