"""Keeps etcd's size flat. Left alone, etcd keeps every heartbeat until it is full."""

from __future__ import annotations

import json
import time
from contextlib import closing, suppress

from ecp_ryu.cluster.store.base import StoreError
from ecp_ryu.cluster.store.etcd import keyspace as kv
from ecp_ryu.cluster.store.etcd.gateway import Compacted, Gateway, Refused, spawn
from ecp_ryu.cluster.store.etcd.settings import DEFAULT_HISTORY, Settings
from ecp_ryu.logs import LOG


class Upkeep:
    """Once a period, clears away what was already old a period ago."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._names = kv.KeyNames(settings.name)
        self._mark: tuple[str, int, float] | None = None  # a store's identity, a revision, and when
        self._running = False

    def wrote(self, identity: str, revision: int) -> None:
        now = time.monotonic()
        if self._mark and self._mark[0] == identity and self._mark[1] < revision:
            _, old, then = self._mark
            if self._running or now - then < (self._settings.history or DEFAULT_HISTORY):
                return
            self._running = True
            spawn(lambda: self._run(old))
        self._mark = identity, revision, now

    def _run(self, old: int) -> None:
        try:
            with closing(Gateway(self._settings)) as gateway:
                gateway.find_member()
                self._sweep(gateway, old)
                if self._settings.history:
                    with suppress(Compacted, Refused):  # somebody was first; `Forecast` reports a refusal
                        gateway.call("kv/compaction", {"revision": old}, attempt=5)
        except StoreError as error:
            LOG.warning("could not clear etcd's history, which grows until it is compacted: %s", error)
        finally:
            self._running = False

    def _sweep(self, gateway: Gateway, old: int) -> None:
        """Delete the records of idle writers, and the blobs of writes that never finished."""
        names = self._names

        def scan(prefix: str, **options: object) -> list[kv.Pair]:
            return kv.pairs(gateway.call("kv/range", {**kv.under(prefix), **options}, attempt=5))

        def orphans() -> set[str]:
            chunks = scan(names.blobs, keys_only=True, max_mod_revision=old)
            blobs = {chunk.key[len(names.blobs) :].partition("/")[0] for chunk in chunks}
            if not blobs:
                return blobs
            return blobs - {kv.blob_in(entry.value) for entry in scan(names.keys)}

        writers = scan(names.writers, keys_only=True, max_mod_revision=old)
        if not (writers or orphans()) or not self._fence(gateway):
            return
        for blob in orphans():  # looked up again: only now can none of them still be committed
            gateway.call("kv/deleterange", kv.under(f"{names.blobs}{blob}/"))
        for writer in writers:
            request: kv.Json = {
                "compare": [kv.has_revision(writer.key, writer.revision)],
                "success": [kv.delete(kv.one(writer.key))],
            }
            gateway.call("kv/txn", request)

    def _fence(self, gateway: Gateway) -> bool:
        """Make every write that is under way start again."""
        found = kv.pairs(gateway.call("kv/range", kv.one(self._names.head)))
        if not found:
            return False
        head = found[0]
        try:
            fenced = json.dumps({**json.loads(head.value), "fence": kv.new_id()}).encode()
        except (ValueError, TypeError):  # not a head of ours
            return False
        request = {"compare": [kv.has_value(head.key, head.value)], "success": [kv.put(head.key, fenced)]}
        return bool(gateway.call("kv/txn", request).get("succeeded"))
