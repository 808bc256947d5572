"""Transactions that take effect at most once, however often and however late they reach etcd."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ecp_ryu.cluster.store.etcd import keyspace as kv
from ecp_ryu.cluster.store.etcd.keyspace import Json


class Outcome(NamedTuple):
    """What etcd's answer says of a write."""

    done: bool | None  # whether `expect` held; None if the head or the writer's record had changed
    heads: list[kv.Pair]  # the head as it is now, unless the store has been wiped
    replaced_blobs: list[str]


class Writer:
    """Each write leaves its number and result in this writer's record, and requires the record unchanged."""

    def __init__(self, names: kv.KeyNames) -> None:
        self._names = names
        self._record = names.writers + kv.new_id()
        self._record_revision = 0
        self._number = 0

    def transaction(self, head: bytes, values: Mapping[str, bytes], expect: Mapping[str, int]) -> Json:
        """The next write. An empty value deletes."""
        self._number += 1
        names = self._names
        changes = [_change(names.keys + key, value) for key, value in values.items()]
        write = {
            "compare": [kv.has_revision(names.keys + key, revision) for key, revision in expect.items()],
            "success": [*changes, kv.put(self._record, self._receipt(True))],
            "failure": [kv.put(self._record, self._receipt(False))],
        }
        return {
            "compare": [kv.has_value(names.head, head), kv.has_revision(self._record, self._record_revision)],
            # The head is set out here because etcd's quota overlooks nested transactions.
            "success": [kv.put(names.head, head), {"request_txn": write}],
            "failure": [kv.get(names.head), kv.get(self._record)],
        }

    def outcome(self, head: bytes, reply: Json) -> Outcome:
        """Take in the answer to the last `transaction`."""
        if reply.get("succeeded"):
            self._record_revision = revision = kv.revision_of(reply)
            write = reply["responses"][-1]["response_txn"]
            heads = [kv.Pair(self._names.head, head, revision)]
            return Outcome(bool(write.get("succeeded")), heads, list(_replaced_blobs(write)))
        heads, records = (kv.pairs(response["response_range"]) for response in reply["responses"])
        record = records[0] if records else kv.Pair(self._record, b"", 0)
        self._record_revision = record.revision
        # It may have been carried out already, and the answer lost.
        results = {self._receipt(done): done for done in (True, False)}
        return Outcome(results.get(record.value), heads, [])

    def _receipt(self, done: bool) -> bytes:
        return f"{self._number:x}{'+' if done else '-'}".encode()


def _change(key: str, value: bytes) -> Json:
    return kv.put(key, value, prev_kv=True) if value else kv.delete(kv.one(key), prev_kv=True)


def _replaced_blobs(write: Json) -> Iterator[str]:
    for response in write["responses"]:
        (result,) = response.values()
        former = [result["prev_kv"]] if "prev_kv" in result else result.get("prev_kvs", [])
        for entry in former:
            if blob := kv.blob_in(kv.pair(entry).value):
                yield blob
