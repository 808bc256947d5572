"""Packet-ins a second that Ryu's simple_switch_13 answers under `ecp run`, beside bare Ryu."""

from __future__ import annotations

import argparse
import itertools
import statistics
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from benchmarks.controllers import ECP_RUN, Controller, store_of_kind
from benchmarks.emulated_switches import Switch, connected, packet_in
from ecp_ryu.lab.sandbox import wait_until
from ecp_ryu.report.text import table

APP = "ryu.app.simple_switch_13"
SWITCHES = 16
BURST = 32  # packet-ins sent at once; each switch has one or two bursts unanswered
HOSTS = 256

# ryu-manager itself, given the name that it imports and that eventlet has dropped.
RYU_MANAGER = """
import eventlet.wsgi
vars(eventlet.wsgi).setdefault("ALREADY_HANDLED", object())
from ryu.cmd.manager import main
main()
"""


def bursts() -> list[bytes]:
    """Frames between hosts on two ports. Once those are learned, each costs a flow and a packet-out."""
    macs = [b"\2\0\0\0" + host.to_bytes(2, "big") for host in range(HOSTS)]
    events = [
        packet_in(1 + host % 2, macs[host ^ 1] + macs[host] + b"\x88\xb6" + bytes(46))
        for host in range(HOSTS)
    ]
    return [b"".join(events[start : start + BURST]) for start in range(0, HOSTS, BURST)]


class Load:
    """Keeps one switch's controller busy, and counts its answers."""

    def __init__(self, switch: Switch) -> None:
        self.sent = self.answered = 0
        self.running = False
        self.switch = switch
        self._bursts = itertools.cycle(bursts())
        switch.on_packet_out = self._answered

    def start(self) -> None:
        self.running = True
        self._send()
        self._send()

    def _answered(self) -> None:
        self.answered += 1
        if self.running and self.answered % BURST == 0:
            self._send()

    def _send(self) -> None:
        self.sent += BURST
        self.switch.announce(next(self._bursts))


class Subject:
    def __init__(self, stack: ExitStack, command: list[str], log: Path) -> None:
        self._controller = Controller(stack, [*command, APP], log)
        self._controller.wait_listening()
        self.switches = [Switch(number, f"s{number}") for number in range(1, SWITCHES + 1)]
        self._loads = [Load(switch) for switch in self.switches]
        self._loop = stack.enter_context(connected(self.switches, [self._controller.port]))
        wait_until(lambda: all(switch.has_flows for switch in self.switches), "the table-miss flows")
        self._cpu_at_start = self._controller.cpu_seconds()

    def microseconds_each(self) -> float:
        """CPU time for a packet-in, which other work on the machine disturbs less than the rate."""
        seconds = self._controller.cpu_seconds() - self._cpu_at_start
        return 1e6 * seconds / sum(load.answered for load in self._loads)

    def rate(self, seconds: float) -> float:
        """Every packet-in must be answered, and only once."""
        start, before = time.monotonic(), sum(load.answered for load in self._loads)
        for load in self._loads:
            self._loop.call_soon_threadsafe(load.start)
        time.sleep(seconds)
        rate = (sum(load.answered for load in self._loads) - before) / (time.monotonic() - start)
        for load in self._loads:
            load.running = False
        wait_until(lambda: all(load.answered == load.sent for load in self._loads), "the last answers", 20)
        return rate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--store", choices=("sqlite", "etcd"), default="sqlite")
    parser.add_argument("--rounds", type=int, default=30)
    parser.add_argument("--seconds", type=float, default=0.4, help="of each controller's turn in a round")
    args = parser.parse_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        store = stack.enter_context(store_of_kind(args.store, folder))
        bare = [
            sys.executable,
            "-c",
            RYU_MANAGER,
            "--ofp-listen-host=127.0.0.1",
            "--ofp-tcp-listen-port={port}",
        ]
        ours = [*ECP_RUN, "--framework=ryu", "--site=s1", "--listen=127.0.0.1:{port}", f"--store={store}"]
        subjects = [Subject(stack, bare, folder / "ryu.log"), Subject(stack, ours, folder / "ecp.log")]
        rounds = [[subject.rate(args.seconds) for subject in subjects] for _ in range(args.rounds + 1)]
        cpu = [subject.microseconds_each() for subject in subjects]
    del rounds[0]  # the warm-up
    rows = {
        "bare Ryu, packet-ins/s": ([bare for bare, _ in rounds], ".0f"),
        "ecp run, packet-ins/s": ([ours for _, ours in rounds], ".0f"),
        "ratio within a round": ([ours / bare for bare, ours in rounds], ".3f"),
    }
    print(
        table(
            ["", "median", "lowest", "highest"],
            [
                [name, *(format(pick(values), style) for pick in (statistics.median, min, max))]
                for name, (values, style) in rows.items()
            ],
        )
    )
    print(f"CPU for a packet-in: bare Ryu {cpu[0]:.0f} us, ecp run {cpu[1]:.0f} us")


if __name__ == "__main__":
    main()
