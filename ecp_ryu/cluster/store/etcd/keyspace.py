"""The keys and values in etcd, all under `/ecp-ryu/NAME/`.

state/head      the format, the store's identity and a fence. Every write checks it and sets it again,
                so its revision tells a reader whether it is up to date.
state/key/KEY   JSON, compressed JSON, or the name of a blob
blob/ID/N       the chunks of a value that did not fit into its transaction
writer/ID       the last write of one store object, so that a repeated request takes effect once
"""

from __future__ import annotations

import json
import secrets
import zlib
from base64 import b64decode, b64encode
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

Json = dict[str, Any]

COMPRESS_FROM = 2048  # bytes
REQUEST_BYTES = 256 << 10  # of values in one request; etcd's limit is 1.5 MiB
COMPRESSED, BLOB = b"z", b"@"  # no JSON starts with these


class KeyNames:
    """The keys and prefixes of one store."""

    def __init__(self, name: str) -> None:
        root = f"/ecp-ryu/{name}/"
        self.state = f"{root}state/"
        self.head = f"{root}state/head"
        self.keys = f"{root}state/key/"
        self.blobs = f"{root}blob/"
        self.writers = f"{root}writer/"


class Pair(NamedTuple):
    """A key and its value, as etcd holds them."""

    key: str
    value: bytes  # empty if the key was deleted
    revision: int


def pair(reply: Json) -> Pair:
    return Pair(
        b64decode(reply["key"]).decode(errors="surrogatepass"),
        b64decode(reply.get("value", "")),
        int(reply["mod_revision"]),
    )


def pairs(reply: Json) -> list[Pair]:
    return [pair(item) for item in reply.get("kvs", [])]


def revision_of(reply: Json) -> int:
    return int(reply["header"]["revision"])


def one(key: str) -> Json:
    return {"key": _base64(key.encode(errors="surrogatepass"))}


def under(prefix: str) -> Json:
    """The range of all keys under a prefix that ends in a slash."""
    return {**one(prefix), "range_end": one(f"{prefix[:-1]}0")["key"]}


def put(key: str, value: bytes, **options: Any) -> Json:
    return {"request_put": {**one(key), "value": _base64(value), **options}}


def delete(keys: Json, **options: Any) -> Json:
    return {"request_delete_range": {**keys, **options}}


def get(key: str) -> Json:
    return {"request_range": one(key)}


def has_revision(key: str, revision: int) -> Json:
    return {**one(key), "target": "MOD", "result": "EQUAL", "mod_revision": revision}


def has_value(key: str, value: bytes) -> Json:
    return {**one(key), "target": "VALUE", "result": "EQUAL", "value": _base64(value)}


def new_id() -> str:
    """Short, as every write stores the store's and the writer's."""
    return secrets.token_hex(6)


def pack(texts: Mapping[str, str | None]) -> tuple[dict[str, bytes], dict[str, bytes]]:
    """The values for one transaction (empty to delete), and the blobs that some of them name."""
    values = {key: (text or "").encode() for key, text in texts.items()}
    for key, value in values.items():
        if len(value) >= COMPRESS_FROM:
            values[key] = COMPRESSED + zlib.compress(value, 1)
    blobs = {}
    room = REQUEST_BYTES
    for key, value in sorted(values.items(), key=lambda item: len(item[1])):
        room -= len(value)
        if room < 0:
            blob = new_id()
            blobs[blob] = value
            values[key] = BLOB + f"{blob} {len(value)}".encode()
    return values, blobs


def chunks(blob: str, size: int) -> Iterator[tuple[str, slice]]:
    for number, start in enumerate(range(0, size, REQUEST_BYTES)):
        yield f"{blob}/{number}", slice(start, start + REQUEST_BYTES)


def blob_in(value: bytes) -> str | None:
    return value[1:].partition(b" ")[0].decode(errors="replace") if value.startswith(BLOB) else None


def unpack(value: bytes, fetch_chunk: Callable[[str], bytes]) -> Any:
    """Raises `ValueError` or `zlib.error` for what `pack` did not make."""
    if blob := blob_in(value):
        value = b"".join(fetch_chunk(name) for name, _ in chunks(blob, int(value.partition(b" ")[2])))
    if value.startswith(COMPRESSED):
        value = zlib.decompress(value[1:])
    return json.loads(value) if value else None


def _base64(data: bytes) -> str:
    return b64encode(data).decode()
