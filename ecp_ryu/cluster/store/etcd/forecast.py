"""Sees that etcd will fill up, days before it does."""

from __future__ import annotations

import re
import time
from contextlib import suppress

from ecp_ryu.cluster.store.base import StoreError
from ecp_ryu.cluster.store.etcd.gateway import Compacted, Gateway, Refused, spawn
from ecp_ryu.cluster.store.etcd.settings import Settings

PERIOD = 30.0  # seconds
FILLING_PERCENT = 50  # of the quota

AUTO_COMPACTION = "start its members with --auto-compaction-retention=10m"


class Forecast:
    """While it is asked for warnings, it renews them once a period, in the background."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._gateway: Gateway | None = None
        self._warnings: list[str] = []
        self._due = 0.0
        self._running = False

    def warnings(self) -> list[str]:
        if not self._running and time.monotonic() >= self._due:
            self._running = True
            spawn(self._renew)
        return self._warnings

    def close(self) -> None:
        if self._gateway:
            self._gateway.close()

    def _renew(self) -> None:
        try:
            with suppress(StoreError):  # reads and writes report an outage
                gateway = self._gateway = self._gateway or Gateway(self._settings)
                gateway.find_member()
                found = (self._refused_compaction(gateway), _filling(gateway.metrics()))
                self._warnings = [warning for warning in found if warning]
        finally:
            self._due, self._running = time.monotonic() + PERIOD, False

    def _refused_compaction(self, gateway: Gateway) -> str | None:
        if not self._settings.history:
            return None
        try:
            gateway.call("kv/compaction", {"revision": -1})  # rights are checked first, and nothing is so old
        except Compacted:
            pass
        except Refused:
            return (
                "etcd lets only root compact its history, so it may fill up: "
                f"{AUTO_COMPACTION}, and give the instances ECP_ETCD_HISTORY=0"
            )
        return None


def _filling(metrics: str) -> str | None:
    """From the metrics, as etcd's status gives no quota before 3.6."""
    used = _gauge(metrics, "etcd_mvcc_db_total_size_in_use_in_bytes")
    quota = _gauge(metrics, "etcd_server_quota_backend_bytes")
    if quota <= 0:  # it has none, or does not say
        return None
    percent = 10 * int(10 * used / quota)  # in steps, so that the warning seldom changes
    if percent < FILLING_PERCENT:
        return None
    return (
        f"etcd has used over {percent}% of its quota of {quota / 2**20:,.0f} MiB, and takes no writes once "
        f"it is full: {AUTO_COMPACTION}, or with a larger --quota-backend-bytes"
    )


def _gauge(metrics: str, name: str) -> float:
    match = re.search(rf"^{name} (\S+)$", metrics, re.MULTILINE)
    return float(match[1]) if match else 0.0
