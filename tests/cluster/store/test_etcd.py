"""What can happen to etcd's members and data."""

import re
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from functools import partial

import pytest

from ecp_ryu.cluster.store import StoreError, open_store
from ecp_ryu.cluster.store import etcd as etcd_store
from ecp_ryu.cluster.store.etcd import gateway as etcd_gateway
from ecp_ryu.cluster.store.etcd.rota import ATTEMPT, MOST_SLACK
from ecp_ryu.errors import InputError
from tests.cluster.store.etcd_cluster import ELECTS_AT_ONCE, EtcdCluster, key_range
from tests.cluster.store.far_away import far_away
from tests.cluster.store.view import View, error_of, eventually, noise
from tests.support import wait_for


@pytest.fixture
def requests_made(monkeypatch):
    """The path and body of each request of any store."""
    made = []
    call = etcd_gateway.Gateway.call

    def record(self, path, body, **options):
        made.append((path, body))
        return call(self, path, body, **options)

    monkeypatch.setattr(etcd_gateway.Gateway, "call", record)
    return made


@pytest.mark.parametrize("fault", ["kill", "freeze"])
@pytest.mark.parametrize("role", ["follower", "leader"])
def test_losing_the_member_in_use_loses_nothing(etcd, name, opened, fault, role):
    member = getattr(etcd, role)()
    store = opened(etcd.location(name, first=member))
    view = View(opened(etcd.location(name, first=member)))
    store.write({"kept": 1, "gone": 1})
    view.reaches({"kept": 1, "gone": 1})
    getattr(etcd, fault)(member)
    eventually(lambda: store.write({"new": 1, "gone": None}))
    view.reaches({"kept": 1, "new": 1})
    assert view.completes == 1


@pytest.mark.parametrize("fault", ["kill", "freeze"])
def test_without_a_quorum_a_reader_is_told_so(etcd, name, opened, fault):
    view = View(opened(etcd.location(name)))
    view.store.write({"a": 1})
    getattr(etcd, fault)(1, 2)
    wait_for(lambda: re.search(rf":{etcd.ports[0]}[^;]*: no leader", error_of(view.refresh)), "the cause")
    with pytest.raises(StoreError, match="no quorum"):
        view.store.write({"a": 1})
    etcd.heal()
    eventually(lambda: view.store.write({"b": 2}))
    view.reaches({"a": 1, "b": 2})
    assert view.completes == 1


def test_a_request_that_arrives_late_changes_nothing(etcd, name, opened, requests_made):
    store = opened(etcd.location(name))
    assert store.write({"a": "first", "taken": 1})
    assert not store.write({"a": "refused"}, {"taken": 0})
    assert store.write({"a": "last", "taken": None})
    for path, body in requests_made:
        etcd.post(path, **body)
    assert View(opened(etcd.location(name))).refresh() == {"a": "last"}


def test_a_request_whose_answer_was_lost_still_reports_the_truth(etcd, name, opened, monkeypatch):
    store = opened(etcd.location(name))
    call = etcd_gateway.Gateway.call
    monkeypatch.setattr(etcd_gateway.Gateway, "call", lambda *a, **k: call(*a, **k) and call(*a, **k))
    assert store.write({"a": noise(300_000)}, {"a": 0})
    assert not store.write({"a": 2}, {"a": 0})
    assert View(store).refresh() == {"a": noise(300_000)}


def test_changes_come_by_the_watch_and_idle_reads_ask_little(etcd, name, opened, requests_made):
    view = View(opened(etcd.location(name)))
    requests_made.clear()
    start = time.monotonic()
    for number in range(20):
        etcd.put(f"/ecp-ryu/{name}/state/key/a", str(number))
        view.reaches({"a": number})
    for _ in range(1000):
        view.refresh()
    assert len(requests_made) <= 3 + 5 * (time.monotonic() - start)


def test_while_others_write_a_reader_asks_nothing(etcd, name, opened, requests_made, monkeypatch):
    view = View(opened(etcd.location(name)))
    etcd.put(f"/ecp-ryu/{name}/state/key/a", "1")
    wait_for(lambda: view.store._watch.batches, "the event")
    monkeypatch.setattr(etcd_store, "TRUST", 60)
    view.store._trusted_until = 0  # as if its own last answer were long ago
    requests_made.clear()
    assert view.refresh() == {"a": 1} and requests_made == []


def test_a_compaction_past_the_reader_loses_nothing(etcd, name, opened):
    member = etcd.follower()
    view = View(opened(etcd.location(name, first=member)))
    store = opened(etcd.location(name, first=(member + 1) % 3))
    store.write({"gone": 1})
    view.reaches({"gone": 1})
    store.write({"large": noise(300_000)})
    store.write({"gone": None})
    for unwatched in (False, True):
        if unwatched:
            etcd.kill(member)
            store.write({"large": noise(300_000, 1)})
        for _ in range(2):
            reply = etcd.post("kv/put", (member + 1) % 3, key=key_range("/other")["key"])
        etcd.post("kv/compaction", (member + 1) % 3, revision=reply["header"]["revision"], physical=True)
        view.reaches({"large": noise(300_000, int(unwatched))})


def test_a_thread_may_be_the_first_to_open_a_store(etcd, name):
    code = """
import sys, threading
from ecp_ryu.cluster.store import open_store
thread = threading.Thread(target=open_store, args=sys.argv[1:])
thread.start()
thread.join()
"""
    result = subprocess.run(
        [sys.executable, "-c", code, etcd.location(name)], capture_output=True, timeout=30
    )
    assert (result.returncode, result.stderr) == (0, b"")


def test_requests_get_through_a_hub_that_is_busy_for_longer_than_the_time_out(etcd, name):
    code = """
import sys, eventlet
from time import sleep as block
eventlet.monkey_patch()
import socket
from ecp_ryu.cluster.store.etcd.gateway import Gateway
from ecp_ryu.cluster.store.etcd.settings import read_settings

def hog():
    near, far = socket.socketpair()
    near.send(b"x")
    while True:
        eventlet.hubs.trampoline(far, read=True)
        block(0.15)

gateway = Gateway(read_settings(sys.argv[1]))
eventlet.spawn(hog)
print("header" in gateway.call("kv/put", {"key": "YQ=="}, attempt=0.0001, patience=10))
"""
    command = [sys.executable, "-c", code, etcd.location(name)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert result.stdout == "True\n", result.stderr


def test_members_that_are_all_slower_than_the_time_out_are_waited_for(etcd, name, opened):
    with ExitStack() as stack:
        ports = [stack.enter_context(far_away(port, 1.25 * ATTEMPT)) for port in etcd.ports]
        location = f"etcd://{','.join(f'127.0.0.1:{port}' for port in ports)}/{name}"
        view = eventually(lambda: View(opened(location)))
        eventually(lambda: view.store.write({"a": 1}))
        view.reaches({"a": 1})


def test_a_far_member_that_was_taken_in_an_outage_is_left_for_a_near_one(etcd, name, opened):
    near, far = etcd.follower(), etcd.leader()
    etcd.freeze(near)
    with far_away(etcd.ports[far], 1.25 * ATTEMPT) as port:
        location = f"etcd://127.0.0.1:{etcd.ports[near]},127.0.0.1:{port}/{name}"
        store = eventually(lambda: opened(location))
        rota = store._gateway.rota
        eventually(store.read)  # a large request, whose longer time-out must not make it seem near
        assert rota.member == 1
        etcd.heal()
        wait_for(lambda: eventually(lambda: store.write({"a": 1})) and rota.member == 0, "the near member")


def test_writes_alone_bring_a_long_time_out_down_again(etcd, name, opened):
    store = opened(etcd.location(name))
    store._gateway.rota.slack = MOST_SLACK
    wait_for(lambda: store.write({"a": 1}) and store._gateway.rota.slack < 1, "a shorter time-out")


def test_names_do_not_share_keys(etcd, name, opened):
    opened(etcd.location(f"{name}-2")).write({"a": 1})
    assert View(opened(etcd.location(name))).refresh() == {}


def test_foreign_keys_are_refused_untouched(etcd, name):
    for value in ("theirs", "[]", '{"format": "x"}'):
        etcd.put(f"/ecp-ryu/{name}/state/head", value)
        before = etcd.post("kv/range", **key_range(f"/ecp-ryu/{name}/"))["kvs"]
        with pytest.raises(InputError, match="is not an ecp-ryu store"):
            open_store(etcd.location(name))
        assert etcd.post("kv/range", **key_range(f"/ecp-ryu/{name}/"))["kvs"] == before


def test_no_chunk_outlives_its_value(etcd, name, opened):
    def chunks():
        return len(etcd.keys(f"/ecp-ryu/{name}/blob/"))

    store, other = opened(etcd.location(name)), opened(etcd.location(name))
    store.write({"a": noise(600_000), "b": noise(600_000, 1)})
    assert chunks() == 6
    assert other.write({"a": noise(600_000, 2)})
    assert not other.write({"a": noise(600_000, 3)}, {"a": 0})
    assert chunks() == 6
    other.write({"a": "small", "b": None})
    assert chunks() == 0


def before_commit(monkeypatch, action):
    """Run `action` once, between the upload of a large value and its transaction."""
    call = etcd_gateway.Gateway.call

    def intercept(self, path, body, **options):
        if "compare" in body:
            monkeypatch.setattr(etcd_gateway.Gateway, "call", call)
            action()
        return call(self, path, body, **options)

    monkeypatch.setattr(etcd_gateway.Gateway, "call", intercept)


def is_compacted(etcd, revision, member=0):
    try:
        return not etcd.post("kv/range", member, **key_range("/any"), revision=revision)
    except AssertionError as error:
        return "compacted" in str(error)


def test_upkeep_goes_on_while_the_first_member_hangs(etcd, name, opened, monkeypatch):
    monkeypatch.setenv("ECP_ETCD_HISTORY", "0.3")
    hung = etcd.follower()
    store = opened(etcd.location(name, first=hung))
    store.write({"beat": 1})
    old = store.read().entries["beat"].revision
    etcd.freeze(hung)
    beat = partial(eventually, lambda: store.write({"beat": 1}))
    wait_for(lambda: beat() and is_compacted(etcd, old, (hung + 1) % 3), "the compaction")


def test_upkeep_clears_history_and_the_chunks_of_a_stalled_writer(etcd, name, opened, monkeypatch):
    root = f"/ecp-ryu/{name}/"
    stalled = opened(etcd.location(name))
    stalled.write({"kept": noise(300_000)})
    kept = etcd.keys(f"{root}blob/")
    old = stalled.read().entries["kept"].revision
    monkeypatch.setenv("ECP_ETCD_HISTORY", "0.3")
    beating = opened(etcd.location(name))

    def is_swept():
        beating.write({"beat": 1})
        return etcd.keys(f"{root}blob/") == kept and len(etcd.keys(f"{root}writer/")) == 1

    before_commit(monkeypatch, lambda: wait_for(is_swept, "the sweep"))
    assert stalled.write({"late": noise(300_000, 1)})
    wait_for(lambda: is_compacted(etcd, old), "the compaction")
    values = View(opened(etcd.location(name))).refresh()
    assert values == {"kept": noise(300_000), "late": noise(300_000, 1), "beat": 1}


def test_a_restored_or_new_cluster_on_the_same_ports_is_noticed(opened):
    with EtcdCluster(1, options=ELECTS_AT_ONCE) as etcd:
        store, view = opened(etcd.location("x")), View(opened(etcd.location("x")))
        late = View(opened(etcd.location("x")))
        store.write({"a": "saved"})
        etcd.kill(0)
        assert "connection refused" in error_of(view.refresh)
        shutil.copytree(etcd.data(0), etcd.folder / "backup")
        etcd.heal()
        store.write({"a": "later", "b": 1})
        view.reaches({"a": "later", "b": 1})
        late.reaches({"a": "later", "b": 1})

        etcd.kill(0)
        shutil.rmtree(etcd.data(0))
        (etcd.folder / "backup").rename(etcd.data(0))
        etcd.heal()
        view.reaches({"a": "saved"})
        for number in range(5):
            store.write({"c": number})
        late.reaches({"a": "saved", "c": 4})
        assert (view.completes, late.completes) == (2, 2)

        etcd.wipe()
        store.write({"new": 1})
        view.reaches({"new": 1})
        assert view.completes == 3


def test_a_full_etcd_says_so_and_can_still_be_read(opened):
    with EtcdCluster(1, options=["--quota-backend-bytes=300000", *ELECTS_AT_ONCE]) as etcd:
        store = opened(etcd.location("x"))
        store.write({"a": 1})
        assert "is full" in error_of(lambda: store.write({"b": noise(100_000)}))
        assert View(opened(etcd.location("x"))).refresh()["a"] == 1
