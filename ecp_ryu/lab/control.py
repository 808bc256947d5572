"""The delayed control path between switches and instances."""

from __future__ import annotations

import json
import subprocess
import sys
import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ecp_ryu.errors import EcpError
from ecp_ryu.lab import relay
from ecp_ryu.lab.sandbox import Sandbox


class ControlPath:
    """Starts the relay process and gives it its orders."""

    def __init__(self, sandbox: Sandbox) -> None:
        command = [sys.executable, "-I", "-S", relay.__file__]
        self._process: Any = sandbox.spawn(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self._lock = threading.Lock()
        sandbox.on_exit(self._close)

    def listen(self, site: str, port: int) -> int:
        """The port on which switches reach the instance that listens on `port`."""
        return self._ask(listen=[site, port])

    def set_delays(self, delays: Mapping[str, Mapping[str, float]]) -> None:
        """Site -> dpid -> one-way ms."""
        self._ask(delays=delays)

    def take_errors(self) -> dict[str, float] | None:
        """How late data was delivered since the last call, and the share that was within 1 ms or 10%."""
        return self._ask(errors=None)

    def _ask(self, **request: object) -> Any:
        with self._lock:
            try:
                print(json.dumps(request), file=self._process.stdin, flush=True)
                return json.loads(self._process.stdout.readline())
            except (OSError, ValueError) as error:
                raise EcpError("the control-path relay has stopped") from error

    def _close(self) -> None:
        with suppress(OSError):
            self._process.stdin.close()
        self._process.stdout.close()
