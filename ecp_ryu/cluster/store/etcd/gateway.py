"""Requests to etcd's JSON gateway: time-outs, logging in, and moving on to the next member."""

from __future__ import annotations

import json
import socket
import ssl
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from types import ModuleType
from typing import Any

from ecp_ryu.cluster.store.base import StoreError
from ecp_ryu.cluster.store.etcd.diagnosis import Failure, diagnose, explain
from ecp_ryu.cluster.store.etcd.keyspace import Json, KeyNames, one
from ecp_ryu.cluster.store.etcd.rota import ATTEMPT, Rota
from ecp_ryu.cluster.store.etcd.settings import Settings
from ecp_ryu.errors import import_extra

PATIENCE = 1.0  # seconds after which no further attempt starts
SEARCH = 10.0  # the same, when nobody waits for the answer
LOGIN = 1.0  # seconds; etcd hashes passwords slowly on purpose
METRICS = 5.0  # seconds
STALL = 0.05  # seconds by which a time-out must be late to blame this process
WATCH_SILENCE = 60.0  # seconds
WATCH_BACKLOG = 1000  # batches; a reader that has stopped reading must not cost memory without end

# What etcd says, when another member would say the same, and what that means here.
REFUSALS = {
    "authentication failed": "etcd refuses ECP_ETCD_USER or ECP_ETCD_PASSWORD",
    "user name is empty": "etcd needs a login: set ECP_ETCD_USER and ECP_ETCD_PASSWORD",
    "permission denied": "this etcd user may not read and write the keys under /ecp-ryu/{name}/",
    "CommonName": "with a login, etcd's gateway needs a client certificate that has no common name",
}
EXPIRED = ("invalid auth token", "revision of auth store is old", "revision in header is old")


class Refused(StoreError):
    """The login or its rights are wrong."""


class Compacted(StoreError):
    """The revision that was asked for is gone."""


class _NoAnswer(Exception):
    """One member failed."""

    def __init__(self, failure: Failure) -> None:
        super().__init__(failure.reason)
        self.failure = failure


class Gateway:
    """Asks the member that answered last, and failing that the others. For one thread at a time."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._etcd3gw = _import_etcd3gw()
        self._clients = [self._client(member) for member in range(len(settings.endpoints))]
        self._token: str | None = None  # empty where etcd has authentication switched off
        self._head = one(KeyNames(settings.name).head)
        self.rota = Rota(len(self._clients))

    def call(self, path: str, body: Json, *, attempt: float = ATTEMPT, patience: float = PATIENCE) -> Json:
        """The first answer of any member. The request may be carried out more than once."""
        self._try_a_nearer_member()
        rota = self.rota
        deadline = time.monotonic() + patience + rota.slack
        failures: dict[int, Failure] = {}
        stalled = False
        while True:
            start = time.monotonic()
            timeout = (attempt if len(self._clients) > 1 else max(attempt, PATIENCE)) + rota.slack
            try:
                reply = self._call_member(rota.member, path, body, timeout)
            except _NoAnswer as error:
                failures[rota.member] = error.failure
            else:
                rota.answered(time.monotonic() - start, for_its_size=attempt - ATTEMPT)
                return reply
            if (elapsed := time.monotonic() - start) > timeout + STALL:
                # This process was held up: a busy eventlet hub fires time-outs before it looks for answers.
                rota.allow_for(elapsed)
                if not stalled:
                    stalled = True
                    continue
            rota.failed(elapsed)
            if time.monotonic() > deadline:
                by_address = {str(self._settings.endpoints[m]): failures[m] for m in sorted(failures)}
                raise StoreError(explain(self._settings.location, by_address))
            if rota.member in failures:
                time.sleep(0.05)

    def find_member(self) -> None:
        """For work in the background: wait for a member that answers, and learn how long it takes."""
        self.call("kv/range", self._head, patience=SEARCH)

    def metrics(self) -> str:
        """Those of the member in use, in Prometheus's format. They need no login."""
        member = self.rota.member
        address = self._settings.endpoints[member]
        url = f"{'https' if self._settings.tls else 'http'}://{address}/metrics"
        try:
            return self._clients[member].session.get(url, timeout=METRICS, allow_redirects=False).text
        except OSError as error:
            raise StoreError(f"{address} gives no metrics") from error

    def watch(self, request: Json) -> Watch:
        member = self.rota.member
        return Watch(self._client(member), self._headers(), request, member, self.rota.slack)

    def close(self) -> None:
        for client in self._clients:
            client.session.close()

    def _try_a_nearer_member(self) -> None:
        if (rival := self.rota.rival(time.monotonic())) is not None:
            with suppress(_NoAnswer):
                self._call_member(rival, "kv/range", self._head, ATTEMPT)
                self.rota.choose(rival)

    def _client(self, member: int) -> Any:
        settings = self._settings
        host, port = settings.endpoints[member]
        client = self._etcd3gw.client(
            host, port, protocol="https" if settings.tls else "http", api_path="/v3/"
        )
        client.session.trust_env = False  # a proxy or .netrc meant for the web must not get these requests
        client.session.verify = settings.ca or True
        client.session.cert = (settings.certificate, settings.key) if settings.key else settings.certificate
        return client

    def _headers(self) -> dict[str, str]:
        # With this, a member that has no leader says so at once, and ends its watches.
        return {"Grpc-Metadata-Hasleader": "true", **({"Authorization": self._token} if self._token else {})}

    def _call_member(self, member: int, path: str, body: Json, timeout: float) -> Json:
        if self._token is not None:
            try:
                return self._post(member, path, body, timeout)
            except _NoAnswer as failure:
                if not any(sign in str(failure) for sign in EXPIRED):
                    raise
            except Refused:
                if self._token or not self._settings.user:
                    raise
        self._log_in(member)
        return self._post(member, path, body, timeout)

    def _log_in(self, member: int) -> None:
        self._token = None
        login = {"name": self._settings.user, "password": self._settings.password}
        if not login["name"]:
            self._token = ""
            return
        try:
            self._token = self._post(member, "auth/authenticate", login, LOGIN + self.rota.slack)["token"]
        except _NoAnswer as failure:
            if "authentication is not enabled" not in str(failure):
                raise
            self._token = ""

    def _post(self, member: int, path: str, body: Json, timeout: float) -> Json:
        client = self._clients[member]
        client.timeout = timeout
        try:
            reply = client.post(
                client.get_url(path), json=body, headers=self._headers(), allow_redirects=False
            )
        except (self._etcd3gw.exceptions.Etcd3Exception, OSError, ValueError) as error:
            text = getattr(error, "detail_text", None) or str(error)
        else:
            if isinstance(reply, dict) and "header" in reply:
                return reply
            text = ""
        location = self._settings.location
        for sign, meaning in REFUSALS.items():
            if sign in text:
                raise Refused(f"cannot use the store {location}: {meaning.format(name=self._settings.name)}")
        if "database space exceeded" in text:
            raise StoreError(
                f"the store {location} is full: compact and defragment etcd, and disarm its alarm"
            )
        if "has been compacted" in text or "is a future revision" in text:
            raise Compacted(f"the store {location} was compacted or restored during a read")
        raise _NoAnswer(diagnose(text, self._settings.tls))


def _import_etcd3gw() -> ModuleType:
    if sys.modules.get("eventlet") or "etcd3gw" in sys.modules:
        _mend_green_tls()
        return import_extra("etcd3gw", "etcd")
    # It loads eventlet if it can, which is slow, warns, and leaves the calling thread impossible to join.
    sys.modules["eventlet"] = None  # type: ignore[assignment]
    try:
        return import_extra("etcd3gw", "etcd")
    finally:
        sys.modules.pop("eventlet", None)


def _mend_green_tls() -> None:
    """Under eventlet 0.30, which Ryu pins, setting the oldest TLS version recurses without end."""
    context: Any = ssl.SSLContext
    if context.__module__.startswith("eventlet") and "minimum_version" not in vars(context):
        context.minimum_version = context.__mro__[-2].minimum_version  # that of the C class


class Watch:
    """One stream of events from one member, collected in the background until anything goes wrong.

    The watcher of etcd3gw has no time-out, hides errors and compactions, and splits transactions.
    """

    def __init__(
        self, client: Any, headers: dict[str, str], request: Json, member: int, slack: float
    ) -> None:
        self.member = member
        self._slack = slack
        self.batches: deque[list[Json]] = deque()  # each holds whole revisions
        self.heard_at = 0.0  # when the last batch came
        self.running = True
        self._socket: socket.socket | None = None
        spawn(lambda: self._run(client, headers, request))

    def stop(self) -> None:
        self.running = False
        if connection := self._socket:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def _run(self, client: Any, headers: dict[str, str], request: Json) -> None:
        # Whatever ends the stream, the reader starts afresh with a request that can say what is wrong.
        with suppress(Exception), client.session as session:
            response = session.post(
                client.get_url("watch"),
                json={"create_request": request},
                headers=headers,
                stream=True,
                allow_redirects=False,
                timeout=(PATIENCE + self._slack, WATCH_SILENCE),
            )
            with response:
                self._socket = response.raw.connection.sock
                if self.running:
                    self._collect(response)
        self.running = False

    def _collect(self, response: Any) -> None:
        unfinished = b""
        for data in response.iter_content(chunk_size=None):
            *lines, unfinished = (unfinished + data).split(b"\n")
            for line in lines:
                result = json.loads(line)["result"]
                if result.get("canceled") or len(self.batches) > WATCH_BACKLOG:
                    return
                if "events" in result:
                    self.batches.append(result["events"])
                    self.heard_at = time.monotonic()


def spawn(function: Callable[[], None]) -> None:
    """Run in the background. Ryu makes sockets green but not threads, and the two must match."""
    eventlet = sys.modules.get("eventlet")
    if eventlet and eventlet.patcher.is_monkey_patched("socket"):
        eventlet.spawn_n(function)
    else:
        threading.Thread(target=function, name="ecp-etcd", daemon=True).start()
