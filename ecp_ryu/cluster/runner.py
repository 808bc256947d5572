"""Give an instance's logic its clock, store, solver and threads."""

from __future__ import annotations

import ipaddress
import secrets
import socket
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from ecp_ryu.cluster.coordinator import Coordinator
from ecp_ryu.cluster.instance import Instance
from ecp_ryu.cluster.liveness import BEAT_SECONDS, BEATS_TO_GIVE_UP, BEATS_TO_SUSPECT
from ecp_ryu.cluster.member import Member
from ecp_ryu.cluster.solver_process import SolverProcess
from ecp_ryu.cluster.store import Store, StoreError
from ecp_ryu.cluster.supervision import SUPERVISOR
from ecp_ryu.cluster.view import View
from ecp_ryu.errors import InputError
from ecp_ryu.logs import LOG

POLL_SECONDS = 0.02
PAUSE_SECONDS_PER_SWITCH = 4e-5
TICK_SECONDS = 0.05
DRAIN_SECONDS = 10.0
SETUP_KEYS = ("topology", "options/run")


def claim_site(store: Store, site: str, setup: Mapping[str, Any], record: Mapping[str, Any]) -> View:
    """Check that no process has the site, and return the store as it was then.

    The first instance of a cluster also clears the setup that an earlier cluster left in the store.
    """
    view = View()
    view.apply(store.read())
    if view.get("onos"):
        raise InputError(f"the store {store.location} belongs to 'ecp onos'; name another with --store")
    stale = view.write_if_unchanged(
        {key: None for key in SETUP_KEYS if view.get(key) and key not in setup}, *SETUP_KEYS
    )
    last = view.get(f"instance/{site}", {})
    unsure = {name for name, other in view.group("instance").items() if not other.get("left")}
    if all(last.get(key) == record[key] for key in ("host", "address")):
        unsure.discard(site)  # we have its port
    unsure.update([SUPERVISOR] if view.get("supervisor") else [])
    beating: set[str] = set()
    beats = BEATS_TO_SUSPECT
    if site in unsure and not _refuses(last):
        beats = BEATS_TO_GIVE_UP
    deadline = time.monotonic() + beats * BEAT_SECONDS
    while (site in unsure or (stale.values and unsure and not beating)) and time.monotonic() < deadline:
        time.sleep(POLL_SECONDS)
        beating.update(key.partition("/")[2] for key in view.apply(store.read()) if key.startswith("beat/"))
        if site in beating:
            raise InputError(site_in_use(site, view))
    if stale.values and not beating:
        store.write(*stale)
    return view


def site_in_use(site: str, view: View) -> str:
    record = view.get(f"instance/{site}", {})
    return f"site {site} is already in use, by process {record.get('pid')} on {record.get('host')}"


def _refuses(record: Mapping[str, Any]) -> bool:
    """Whether nothing listens at an instance's address. A frozen one still has its connections accepted."""
    if "address" not in record:
        return False
    host, port = record["address"]
    address, here = ipaddress.ip_address(host), record["host"] == socket.gethostname()
    if address.is_loopback and not here:
        return False
    if address.is_unspecified:
        host = ("::1" if address.version == 6 else "127.0.0.1") if here else record["host"]
    try:
        socket.create_connection((host, port), timeout=BEAT_SECONDS).close()
    except OSError as error:
        return isinstance(error, ConnectionRefusedError)
    return False


class Runner:
    """Hold `lock` for every call into `instance`, and never block while holding it."""

    def __init__(
        self,
        store: Store,
        site: str,
        setup: Mapping[str, Any],
        record: Mapping[str, Any],
        spawn: Callable[..., Any],
    ) -> None:
        member = Member(
            site,
            secrets.token_hex(8),
            claim_site(store, site, setup, record),
            setup=setup,
            secret=secrets.token_hex(32),
            wall_clock=time.time,
        )
        member.record.update(record)
        self.lock = threading.Lock()
        self._woken = threading.Event()
        self.instance = Instance(member, lambda: secrets.randbits(48), self._woken.set)
        self.stop_requests = 0  # a signal handler adds one to drain and stop, and another to stop at once
        self._store = store
        self._spawn = spawn
        self._solver = SolverProcess()
        self._solving = threading.Lock()
        self._store_trouble: str | None = None

    def run(self) -> None:
        """Returns once the instance has left the cluster."""
        self._spawn(self._tick_forever)
        member, deadline = self.instance.member, None
        try:
            while True:
                self._exchange()
                if member.displaced:
                    raise InputError(site_in_use(member.site, member.view))
                if not self.stop_requests:
                    continue
                with self.lock:
                    if deadline is None:
                        LOG.info("handing over the switches before stopping")
                        deadline = time.monotonic() + DRAIN_SECONDS
                        self.instance.leave()
                    if self.instance.relieved() or self.stop_requests > 1 or time.monotonic() > deadline:
                        break
            with suppress(StoreError):
                key = f"instance/{member.site}"
                member.view.apply(self._store.read())
                if member.view.get(key, {}).get("run") == member.record["run"]:
                    self._store.write(
                        *member.view.write_if_unchanged({key: {**member.record, "left": True}}, key)
                    )
        finally:
            self._solver.close()
            self._store.close()

    def _exchange(self) -> None:
        self._woken.clear()
        try:
            changes = self._store.read()
            with self.lock:
                writes = self.instance.sync(changes, time.monotonic())
                self._start_errands()
            for write in writes:
                self._store.write(*write)
        except StoreError as error:
            if self._store_trouble is None:
                LOG.warning("%s; the switches stay with their masters meanwhile", error)
            self._store_trouble = str(error)
            time.sleep(POLL_SECONDS)
            return
        if self._store_trouble and writes:
            LOG.info("the store works again")
            self._store_trouble = None
        # An exchange may go over every switch, so with many the changes are gathered for longer.
        time.sleep(len(self.instance.switches) * PAUSE_SECONDS_PER_SWITCH)
        if not writes:
            self._woken.wait(POLL_SECONDS)

    def _start_errands(self) -> None:
        member = self.instance.member
        while member.liveness.suspects:
            self._spawn(self._probe, *member.liveness.suspects.popitem())
        coordinator = member.coordinator
        if coordinator and coordinator.job:
            self._spawn(self._solve, coordinator, coordinator.job)
            coordinator.job = None

    def _probe(self, site: str, record: Mapping[str, Any]) -> None:
        if _refuses(record):
            with self.lock:
                self.instance.member.liveness.refused(site, record["run"])
            self._woken.set()

    def _solve(self, coordinator: Coordinator, job: dict[str, Any]) -> None:
        with self._solving:
            outcome = self._solver.solve(job)
        with self.lock:
            coordinator.solved(job, outcome)
        self._woken.set()

    def _tick_forever(self) -> None:
        while True:
            time.sleep(TICK_SECONDS)
            with self.lock:
                self.instance.tick(time.monotonic())
