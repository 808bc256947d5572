"""Follow a cluster from outside, through its store, and tell who is alive."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator

from ecp_ryu.cluster.state import timing
from ecp_ryu.cluster.state.keys import (
    BEAT,
    COORDINATOR,
    INSTANCE,
    SUPERVISION,
    beyond_heartbeats,
)
from ecp_ryu.cluster.state.settings import timeout_scale
from ecp_ryu.cluster.state.supervision import SUPERVISOR
from ecp_ryu.cluster.state.view import View
from ecp_ryu.cluster.store import Store


class Observer:
    """A view that is kept fresh, and the heartbeats that it has seen."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.view = View()
        self.changes = 0  # grows whenever the view changes by more than heartbeats
        self.read_at = self._watching_since = -math.inf
        self._beat_at: dict[str, float] = {}

    def close(self) -> None:
        self.store.close()

    def refresh(self) -> None:
        changed, now = self.view.apply(self.store.read()), time.monotonic()
        if beyond_heartbeats(changed):
            self.changes += 1
        if now - self.read_at > self._silence() / 2:
            # What changed since a look so long ago says nothing about who is alive now.
            self._watching_since, self._beat_at = now, {}
        else:
            self._beat_at.update((site, now) for site in BEAT.among(changed))
        self.read_at = now

    def alive(self) -> set[str]:
        """Those that the coordinator counts as alive, and whose heartbeat has been seen here too."""
        while True:
            self.refresh()
            present = {site for site, record in self.view.all(INSTANCE).items() if not record.left}
            expected = (
                present.intersection(self.view[COORDINATOR].members) if COORDINATOR in self.view else present
            )
            beating = {site for site, at in self._beat_at.items() if self.read_at - at < self._silence()}
            supervisor = {SUPERVISOR} if SUPERVISION in self.view else set()
            watched = self.read_at - self._watching_since >= self._silence()
            if watched or (expected or present) | supervisor <= beating:
                return (expected | supervisor) & beating
            time.sleep(timing.STORE_POLL)

    def _silence(self) -> float:
        return timeout_scale(self.view) * timing.silence(self.store.beat_seconds)


def heartbeats(store: Store, view: View, seconds: float | None = None) -> Iterator[str]:
    """Keep `view` up to date for so long, and give the site of each heartbeat as it comes."""
    deadline = time.monotonic() + (seconds or timing.silence(store.beat_seconds))
    while time.monotonic() < deadline:
        time.sleep(timing.STORE_POLL)
        yield from BEAT.among(view.apply(store.read()))
