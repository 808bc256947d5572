"""The store in etcd, for instances on several hosts. `keyspace` says what is kept there."""

from __future__ import annotations

import json
import time
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from ecp_ryu.cluster.state import timing
from ecp_ryu.cluster.store.base import (
    FORMAT_VERSION,
    Changes,
    Entry,
    Store,
    StoreError,
    check_format,
    encode_values,
    no_cluster,
)
from ecp_ryu.cluster.store.etcd import keyspace as kv
from ecp_ryu.cluster.store.etcd.forecast import Forecast
from ecp_ryu.cluster.store.etcd.gateway import PATIENCE, Compacted, Gateway, Refused, Watch
from ecp_ryu.cluster.store.etcd.rota import ATTEMPT
from ecp_ryu.cluster.store.etcd.settings import read_settings
from ecp_ryu.cluster.store.etcd.upkeep import Upkeep
from ecp_ryu.cluster.store.etcd.writer import Writer
from ecp_ryu.errors import InputError

# All in seconds.
TRUST = 0.6  # for which a quiet watch is believed, after etcd last showed that it has a quorum
WATCH_LAG = 0.3  # that a watch gets to deliver a revision that is known to exist, beyond two slow round trips
BULK = 2.0  # that one member gets for a request or an answer that may be large
OPENING = 3.0  # outlasts an election


class EtcdStore(Store):
    """Reads come from a mirror that a watch keeps current, and each write is one transaction."""

    beat_seconds = timing.SLOW_BEAT

    def __init__(self, location: str, *, create: bool = True) -> None:
        settings = read_settings(location)
        self.location = settings.location
        self._create = create
        self._names = kv.KeyNames(settings.name)
        self._gateway = Gateway(settings)
        self._writer = Writer(self._names)
        self._upkeep = Upkeep(settings)
        self._forecast = Forecast(settings)

        # What etcd last said, with a quorum.
        self._head = b""
        self._identity = ""
        self._latest = 0  # the head's revision
        self._trusted_until = 0.0

        self._watch: Watch | None = None
        self._mirror: dict[str, kv.Pair] = {}
        self._mirrored = 0  # the revision that the mirror shows
        self._unread: dict[str, kv.Pair] = {}
        self._reset = False  # the caller has read a past that is no longer the store's
        self._has_read = False
        try:
            self._check_head(patience=OPENING)
        except BaseException as error:
            self.close()
            if isinstance(error, Refused):
                raise InputError(str(error)) from None
            raise

    def read(self) -> Changes:
        with self._running():
            if not self._is_trusted():
                self._check_head()
            if not self._follow_watch():
                self._reload()
            try:
                return self._deliver()
            except Compacted:
                self._reload()
                return self._deliver()

    def write(self, values: Mapping[str, Any], expect: Mapping[str, int] | None = None) -> bool:
        expect = expect or {}
        texts = encode_values(values, expect)
        with self._running():
            for _ in range(5):
                if self._reset and any(expect.values()):  # a revision means nothing in another past
                    return False
                if (done := self._try_write(texts, expect)) is not None:
                    return done
            raise StoreError(f"the store {self.location} is being wiped or swept over and over")

    def warnings(self) -> list[str]:
        return self._forecast.warnings()

    def close(self) -> None:
        self._stop_watch()
        self._forecast.close()
        self._gateway.close()

    @contextmanager
    def _running(self) -> Iterator[None]:
        try:
            yield
        except (StoreError, InputError) as error:
            self._trusted_until = 0.0
            if isinstance(error, InputError):  # replaced by something else, which a running instance outlives
                raise StoreError(str(error)) from error
            raise

    def _is_trusted(self) -> bool:
        """A write that comes by the watch shows a quorum too, so heartbeats spare readers the asking."""
        now = time.monotonic()
        return now <= self._trusted_until or bool(self._watch and now <= self._watch.heard_at + TRUST)

    def _check_head(self, patience: float = PATIENCE) -> None:
        self._accept_head(
            kv.pairs(self._gateway.call("kv/range", kv.one(self._names.head), patience=patience))
        )

    def _accept_head(self, found: list[kv.Pair]) -> None:
        """Take in the head as a quorum has just given it, and notice a wipe or a restore."""
        head = found[0] if found else self._create_head()
        try:
            fields = json.loads(head.value)
            check_format(fields["format"], self.location)
            identity = fields["id"]
        except InputError:
            raise
        except (ValueError, TypeError, KeyError):
            raise InputError(f"{self.location} is not an ecp-ryu store, and was left as it is") from None
        if identity != self._identity or head.revision < self._latest:
            self._start_afresh()
        self._head, self._identity, self._latest = head.value, identity, head.revision
        self._trusted_until = time.monotonic() + TRUST

    def _create_head(self) -> kv.Pair:
        if not self._create:
            raise no_cluster(self.location)
        key = self._names.head
        value = json.dumps({"format": FORMAT_VERSION, "id": kv.new_id(), "fence": ""}).encode()
        request = {
            "compare": [kv.has_revision(key, 0)],
            "success": [kv.put(key, value), kv.get(key)],
            "failure": [kv.get(key)],
        }
        return kv.pairs(self._gateway.call("kv/txn", request)["responses"][-1]["response_range"])[0]

    def _start_afresh(self) -> None:
        self._stop_watch()
        self._reset = self._has_read
        self._mirror, self._unread = {}, {}

    def _stop_watch(self) -> None:
        if self._watch:
            self._watch.stop()
            self._watch = None

    def _follow_watch(self) -> bool:
        """Bring the mirror up to the latest known revision, or say that the watch cannot."""
        watch = self._watch
        if not watch or watch.member != self._gateway.rota.member:
            return False
        waited, pause = 0.0, 0.001  # counted, not timed: a stalled process is not a stalled watch
        while True:
            while watch.batches:
                for change in (kv.pair(event["kv"]) for event in watch.batches.popleft()):
                    if change.key == self._names.head and change.value != self._head:
                        return False
                    self._apply(change)
                    self._mirrored = change.revision
                self._latest = max(self._latest, self._mirrored)
            if not watch.running or waited > WATCH_LAG + 2 * self._gateway.rota.slack:
                return False
            if self._mirrored >= self._latest:
                return True
            time.sleep(pause)
            waited += pause
            pause = min(2 * pause, 0.01)

    def _reload(self) -> None:
        """Fetch all keys, note how they differ from the mirror, and watch from there on."""
        self._stop_watch()
        self._check_head()  # finds a live member quickly, before the request that may take long
        everything = kv.under(self._names.state)
        reply = self._gateway.call("kv/range", everything, attempt=BULK)
        found = {entry.key: entry for entry in kv.pairs(reply)}
        if self._names.head not in found:
            raise StoreError(f"the store {self.location} was wiped during a read")
        self._accept_head([found[self._names.head]])
        if any(
            entry.revision <= self._mirrored and entry != self._mirror.get(key)
            for key, entry in found.items()
            if key.startswith(self._names.keys)
        ):
            self._start_afresh()  # restored, and already written past the revision last seen
        self._mirrored = kv.revision_of(reply)
        for key in self._mirror.keys() - found.keys():
            self._apply(kv.Pair(key, b"", self._mirrored))
        for key, entry in found.items():
            if entry != self._mirror.get(key):
                self._apply(entry)
        self._watch = self._gateway.watch({**everything, "start_revision": self._mirrored + 1})

    def _apply(self, change: kv.Pair) -> None:
        if change.key.startswith(self._names.keys):
            self._unread[change.key] = self._mirror[change.key] = change
            if not change.value:
                del self._mirror[change.key]

    def _deliver(self) -> Changes:
        complete = self._reset or not self._has_read
        entries = {
            key[len(self._names.keys) :]: Entry(self._decode(entry), entry.revision)
            for key, entry in (self._mirror if complete else self._unread).items()
        }
        self._unread, self._reset, self._has_read = {}, False, True
        return Changes(entries, complete)

    def _decode(self, entry: kv.Pair) -> Any:
        def fetch_chunk(name: str) -> bytes:
            # At the mirror's revision the chunk is there, even if its value has been replaced since.
            request = {**kv.one(self._names.blobs + name), "revision": self._mirrored}
            (chunk,) = kv.pairs(self._gateway.call("kv/range", request, attempt=BULK))
            return chunk.value

        try:
            return kv.unpack(entry.value, fetch_chunk)
        except (ValueError, zlib.error) as error:
            raise StoreError(f"the store {self.location} is damaged: {entry.key!r} is unreadable") from error

    def _try_write(self, texts: Mapping[str, str | None], expect: Mapping[str, int]) -> bool | None:
        """Whether `expect` held, or None if the head or this writer's record had changed meanwhile."""
        values, blobs = kv.pack(texts)
        if blobs:
            self._check_head()  # as in _reload
            if self._reset and any(expect.values()):
                return False
            self._upload(blobs)
        size = sum(map(len, values.values()))
        request = self._writer.transaction(self._head, values, expect)
        reply = self._gateway.call("kv/txn", request, attempt=ATTEMPT * (1 + size / kv.REQUEST_BYTES))
        outcome = self._writer.outcome(self._head, reply)
        self._accept_head(outcome.heads)
        self._discard(outcome.replaced_blobs if outcome.done else blobs)
        self._upkeep.wrote(self._identity, kv.revision_of(reply))
        return outcome.done

    def _upload(self, blobs: Mapping[str, bytes]) -> None:
        for blob, data in blobs.items():
            for name, part in kv.chunks(blob, len(data)):
                request = {"success": [kv.put(self._names.blobs + name, data[part])]}
                self._gateway.call("kv/txn", request, attempt=BULK)

    def _discard(self, blobs: Iterable[str]) -> None:
        if deletions := [kv.delete(kv.under(f"{self._names.blobs}{blob}/")) for blob in blobs]:
            with suppress(StoreError):  # the upkeep finds what is left
                self._gateway.call("kv/txn", {"success": deletions}, patience=0)
