"""Clean up after a lab, however it ends: `python janitor.py DIRECTORY`.

It waits for a line or the end of its input, which even SIGKILL of the lab brings about. It then ends the
processes that carry this lab's mark in their environment, and removes the lab's directory.
"""

from __future__ import annotations

import os
import shutil
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path

MARK = "ECP_LAB"


def marked_processes(directory: str) -> list[int]:
    mark = os.fsencode(f"{MARK}={directory}")
    found = []
    for name in filter(str.isdigit, os.listdir("/proc")):
        with suppress(OSError):
            if mark in Path("/proc", name, "environ").read_bytes().split(b"\0"):
                found.append(int(name))
    return found


def main(directory: str) -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    sys.stdin.readline()
    deadline = time.monotonic() + 20
    while (pids := marked_processes(directory)) and time.monotonic() < deadline:
        for pid in pids:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        time.sleep(0.05)
    shutil.rmtree(directory, ignore_errors=True)


if __name__ == "__main__":
    main(sys.argv[1])
