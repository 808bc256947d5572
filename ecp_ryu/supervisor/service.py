"""Give the supervisor's logic its clock, store, solver, processes and switches."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

from ecp_ryu.cluster.runtime.claim import new_run
from ecp_ryu.cluster.runtime.observer import Observer
from ecp_ryu.cluster.runtime.solver_process import SolverProcess
from ecp_ryu.cluster.state import timing
from ecp_ryu.cluster.state.jobs import Job
from ecp_ryu.cluster.state.keys import (
    DRAIN,
    INSTANCE,
    OWNER,
    RUN_OPTIONS,
    SUPERVISION,
    TOPOLOGY,
    Values,
)
from ecp_ryu.cluster.state.notices import Kind, Notice
from ecp_ryu.cluster.state.records import (
    Options,
    SupervisorRecord,
    Topology,
)
from ecp_ryu.cluster.state.roster import Roster
from ecp_ryu.cluster.state.settings import timeout_scale
from ecp_ryu.cluster.state.supervision import STARTING, STOPPING, marked
from ecp_ryu.cluster.store import StoreError, open_store
from ecp_ryu.errors import InputError
from ecp_ryu.logs import LOG
from ecp_ryu.supervisor.backoff import Backoff
from ecp_ryu.supervisor.launcher import Launcher
from ecp_ryu.supervisor.lease import Lease
from ecp_ryu.supervisor.ovsdb import Databases, Targets
from ecp_ryu.supervisor.plan import Proposal, make_plan
from ecp_ryu.supervisor.policy import Supervisor
from ecp_ryu.supervisor.sites import Site

T = TypeVar("T")

STEP_SECONDS = 0.1
MOST_WARNINGS = 10


@dataclass(frozen=True)
class Settings:
    """What `ecp supervise` was given."""

    store: str | None
    sites: Mapping[str, Site]
    topology: Topology
    options: Options
    spares: int
    start_timeout: float


class Service:
    """The supervisor's main loop, and the `Planner` that its policy acts through."""

    def __init__(self, settings: Settings, launcher: Launcher, databases: Databases) -> None:
        self.stop_requested = False  # for a signal handler
        self._settings, self._launcher, self._databases = settings, launcher, databases
        self._cluster = Observer(open_store(settings.store))
        self._view = self._cluster.view
        self._cluster.refresh()
        if OWNER in self._view:
            owner = self._view[OWNER].command
            raise InputError(f"this store belongs to '{owner}', whose nodes cannot be started and stopped")
        self._record = new_run(SupervisorRecord(sites=list(settings.sites)))
        self._solver = SolverProcess()
        self._backoff = Backoff()
        self._supervisor: Supervisor | None = None
        self._troubled_at = -math.inf
        # After trouble with the store, every instance looks dead for a while.
        self._recovery_seconds = 2 * timing.silence(self._cluster.store.beat_seconds)
        self._setup_seen = (-1, -1)
        self._targets = {site.target for site in settings.sites.values()}
        self._state: str | None = None

    def run(self, stop_instances: bool) -> None:
        """Returns once a stop is requested."""
        lease = Lease(open_store(self._settings.store), self._record)
        with closing(self._cluster), closing(lease), closing(self._solver), closing(self._databases):
            self._solver.start()
            while not self.stop_requested:
                self._troubled_at = max(self._troubled_at, lease.failed_at)
                try:
                    self._step()
                except StoreError as error:
                    self._troubled_at = time.monotonic()
                    self._enter(f"{error}; starting and stopping nothing meanwhile")
                time.sleep(STEP_SECONDS)
            if self._in_charge() and stop_instances:
                self._stop_all()
            elif self._in_charge():
                LOG.info("the instances keep running")

    def write(self, values: Values, *unchanged: str) -> bool:
        return self._cluster.store.write(*self._view.write_if_unchanged(values, SUPERVISION, *unchanged))

    def start(self, site: str) -> None:
        self._launcher.start(self._settings.sites[site])

    def failure(self, site: str) -> str | None:
        return self._launcher.failure(self._settings.sites[site])

    def stop(self, site: str) -> Future[str | None]:
        record = self._view[INSTANCE(site)]
        return _in_background(lambda: self._launcher.stop(self._settings.sites[site], record))

    def plan(self, job: Job, wanted: Callable[[], bool]) -> Future[Proposal]:
        return _in_background(lambda: make_plan(job, partial(self._solver.solve, wanted=wanted)))

    def _step(self) -> None:
        view, settings = self._view, self._settings
        roster, now = Roster(view, self._cluster.alive()), time.monotonic()
        if not self._in_charge():
            if self._supervisor:
                self._troubled_at = now  # perhaps the store was wiped
            if SUPERVISION in view:
                self._enter(f"standing by for the supervisor, {view[SUPERVISION]}")
        if not self._in_charge() or now < self._troubled_at + self._recovery_seconds:
            self._supervisor = None
            return
        if not self._set_up(roster):
            return
        if self._supervisor is None:
            self._enter(f"supervising {len(settings.sites)} sites")
            if roster.live:
                LOG.info("adopting %s", ", ".join(roster.live))
            self._supervisor = Supervisor(
                settings.sites, settings.spares, settings.start_timeout, view, self, self._backoff, now
            )
        self._supervisor.step(roster, self._cluster.changes, now)
        self._tell_switches(self._supervisor, roster, now)
        self._report(self._supervisor, roster, now)

    def _in_charge(self) -> bool:
        return self._view[SUPERVISION].run == self._record.run

    def _enter(self, state: str) -> None:
        if state != self._state:
            self._state = state
            LOG.info("%s", state)

    def _set_up(self, roster: Roster) -> bool:
        """Give the cluster the topology and the options. False until the view has them."""
        view, options = self._view, self._settings.options
        revisions = view.revision(TOPOLOGY), view.revision(RUN_OPTIONS)
        if revisions == self._setup_seen:
            return True
        wanted = TOPOLOGY.set(self._settings.topology)
        if options or not (roster.live or self._supervisor):
            wanted |= RUN_OPTIONS.set(options or None)
        if differing := view.differing(wanted):
            self.write(differing)
            return False
        self._setup_seen = revisions
        return True

    def _tell_switches(self, supervisor: Supervisor, roster: Roster, now: float) -> None:
        """An address is added once its instance listens, so that no switch is left waiting to retry."""
        present = {}
        for name, record in self._view.all(INSTANCE).items():
            if (site := self._settings.sites.get(name)) and not supervisor.fleet.stopped(name):
                if self._launcher.local and record.address:
                    site = site.found_at(*record.address)
                present[name] = site.target
        self._targets.update(present.values())
        add = {target for name, target in present.items() if name in roster.live}
        remove = self._targets.difference(present.values())
        self._databases.follow(Targets(add, remove, set(roster.names), timeout_scale(self._view)), now)

    def _report(self, supervisor: Supervisor, roster: Roster, now: float) -> None:
        troubles = (Notice(detail=text) for text in sorted(self._databases.troubles.values()))
        warnings = [*supervisor.warnings(roster, now), *troubles][:MOST_WARNINGS]
        record = replace(self._record, failed=self._backoff.reasons(now), warnings=list(map(str, warnings)))
        stored = self._view[SUPERVISION]
        if record != stored and self.write(SUPERVISION.set(record)):
            for warning in warnings:
                already_logged = warning.kind is Kind.SITE_SET_ASIDE or str(warning) in stored.warnings
                if not already_logged:
                    LOG.warning("%s", warning)

    def _stop_all(self) -> None:
        under_way = [*marked(self._view, STARTING), *marked(self._view, STOPPING)]
        sites = {*self._view.all(INSTANCE), *under_way} & self._settings.sites.keys()
        LOG.info("stopping %s", ", ".join(sorted(sites)) or "nothing")
        for site, stop in {site: self.stop(site) for site in sites}.items():
            if trouble := stop.result():
                LOG.warning("%s: %s", site, trouble)
        for site in under_way:
            self.write(DRAIN(site).delete(), DRAIN(site))


def _in_background(work: Callable[[], T]) -> Future[T]:
    """Unlike an executor's, the thread does not keep the process from ending."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future
