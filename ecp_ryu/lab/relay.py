"""A TCP relay that delays OpenFlow connections, as a process of its own so that nothing holds up its clock.

It answers one JSON line on standard output to each JSON line on standard input:

    {"listen": [SITE, PORT]}                   -> the loopback port that leads to that instance
    {"delays": {SITE: {DPID: MS}}}             -> null
    {"errors": null}                           -> how late the data was since the last such request

A connection's switch is known from its features reply; the few messages before that pass at once.
"""

from __future__ import annotations

import heapq
import itertools
import json
import os
import select
import selectors
import socket
import struct
import sys
import time
from collections import Counter, deque
from contextlib import suppress
from functools import partial
from typing import Any

SO_TIMESTAMPNS = 35
_FEATURES_REPLY = 6
_MOST_HELD = 1 << 20  # bytes; beyond this the sender waits, as it would for a frozen peer
_ERROR_STEP = 0.01  # ms


def receive(source: socket.socket, size: int) -> tuple[bytes, float]:
    """Data, and when it reached the kernel on the monotonic clock, so that waking late adds no error."""
    data, notes, _, _ = source.recvmsg(size, 64)
    now = time.monotonic()
    if not notes:
        return data, now
    seconds, nanoseconds = struct.unpack_from("@ll", notes[0][2])
    age = time.time() - seconds - nanoseconds / 1e9
    return data, now - age if 0 < age < 1 else now


class End:
    """One socket of a relayed connection, with the data that is on its way out of it."""

    peer: End

    def __init__(self, connection: socket.socket, site: str) -> None:
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        self.socket = connection
        self.site = site
        self.dpid = ""
        self.greeting: bytes | None = None  # what a switch has said, until its dpid is known
        self.travelling: deque[bytes] = deque()  # an empty item is the end of the stream
        self.arrived = bytearray()
        self.held = 0
        self.last_due = 0.0
        self.watched = 0
        self.reading = True
        self.closing = False

    def learn_dpid(self, data: bytes) -> None:
        said = (self.greeting or b"") + data
        while len(said) >= 8 and len(said) >= (length := max(8, int.from_bytes(said[2:4], "big"))):
            if said[1] == _FEATURES_REPLY:
                self.dpid = self.peer.dpid = said[8:16].hex()
                self.greeting = None
                return
            said = said[length:]
        self.greeting = said


class Relay:
    def __init__(self) -> None:
        self._selector = selectors.EpollSelector()
        self._delays: dict[str, dict[str, float]] = {}
        self._timers: list[tuple[float, int, End, float]] = []
        self._order = itertools.count()
        self._lateness: Counter[int] = Counter()
        self._within = 0
        self._requests = b""

    def serve(self) -> None:
        self._selector.register(sys.stdin, selectors.EVENT_READ, self._answer)
        while True:
            # epoll rounds its time-out up to a millisecond; select does not.
            wait = max(0.0, self._timers[0][0] - time.monotonic()) if self._timers else None
            if select.select([self._selector], [], [], wait)[0]:
                for key, events in self._selector.select(0):
                    key.data(events)
                    self._deliver()
            self._deliver()

    def _answer(self, _events: int) -> None:
        data = os.read(sys.stdin.fileno(), 1 << 20)
        if not data:
            sys.exit()
        *lines, self._requests = (self._requests + data).split(b"\n")
        for request in map(json.loads, lines):
            reply: Any = None
            if "listen" in request:
                reply = self._listen(*request["listen"])
            elif "delays" in request:
                self._delays = request["delays"]
            else:
                reply = self._take_errors()
            print(json.dumps(reply), flush=True)

    def _listen(self, site: str, port: int) -> int:
        listener = socket.create_server(("127.0.0.1", 0), backlog=1024)
        self._selector.register(listener, selectors.EVENT_READ, partial(self._accept, listener, site, port))
        return listener.getsockname()[1]

    def _accept(self, listener: socket.socket, site: str, port: int, _events: int) -> None:
        switch, instance = End(listener.accept()[0], site), End(socket.socket(), site)
        switch.peer, instance.peer, switch.greeting = instance, switch, b""
        instance.socket.connect_ex(("127.0.0.1", port))
        self._watch(switch)
        self._watch(instance)

    def _ready(self, end: End, events: int) -> None:
        if events & end.watched & selectors.EVENT_WRITE:
            self._write(end)
        if events & end.watched & selectors.EVENT_READ:
            self._read(end)

    def _read(self, end: End) -> None:
        try:
            data, sent = receive(end.socket, 1 << 16)
        except BlockingIOError:
            return
        except OSError:
            data, sent = b"", time.monotonic()
        if end.greeting is not None:
            end.learn_dpid(data)
        end.reading = bool(data)
        delay = self._delays.get(end.site, {}).get(end.dpid, 0.0)
        out = end.peer
        out.last_due = max(out.last_due, sent + delay / 1000)  # a shrinking delay must not reorder the stream
        out.travelling.append(data)
        out.held += len(data)
        heapq.heappush(self._timers, (out.last_due, next(self._order), out, delay))
        self._watch(end)

    def _deliver(self) -> None:
        while self._timers and (late := (time.monotonic() - self._timers[0][0]) * 1000) >= 0:
            _, _, end, delay = heapq.heappop(self._timers)
            data = end.travelling.popleft()
            end.arrived += data
            end.closing = not data
            if data and end.dpid:
                self._lateness[round(late / _ERROR_STEP)] += 1
                self._within += late <= max(1.0, 0.1 * delay)
            self._write(end)

    def _write(self, end: End) -> None:
        try:
            done = end.socket.send(end.arrived)
        except BlockingIOError:
            done = 0
        except OSError:
            done = len(end.arrived)  # the reader of this socket sees the failure and passes it on
        del end.arrived[:done]
        end.held -= done
        finished = end.closing and not end.arrived
        for side in (end, end.peer):
            if finished:
                side.reading = False
                side.arrived.clear()
            self._watch(side)
            if finished:
                side.socket.close()

    def _watch(self, end: End) -> None:
        wanted = selectors.EVENT_READ if end.reading and end.peer.held < _MOST_HELD else 0
        wanted |= selectors.EVENT_WRITE if end.arrived else 0
        if wanted != end.watched:
            if end.watched:
                self._selector.unregister(end.socket)
            if wanted:
                self._selector.register(end.socket, wanted, partial(self._ready, end))
            end.watched = wanted

    def _take_errors(self) -> dict[str, float] | None:
        counts, within, self._lateness, self._within = self._lateness, self._within, Counter(), 0
        total, steps = sum(counts.values()), sorted(counts)
        if not total:
            return None
        so_far = itertools.accumulate(counts[step] for step in steps)
        return {
            "deliveries": total,
            "mean_ms": sum(step * count for step, count in counts.items()) / total * _ERROR_STEP,
            "p99_ms": next(step for step, count in zip(steps, so_far) if count >= 0.99 * total) * _ERROR_STEP,
            "max_ms": steps[-1] * _ERROR_STEP,
            "within_tolerance": within / total,
        }


if __name__ == "__main__":
    with suppress(OSError):
        os.nice(-15)  # it stands in for a wire, which does not wait for a processor
    Relay().serve()
