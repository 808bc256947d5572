import os
import uuid
from contextlib import ExitStack, closing

import pytest

from ecp_ryu.cluster.store import open_store
from tests.cluster.store.etcd_cluster import EtcdCluster


@pytest.fixture(autouse=True)
def no_etcd_settings(monkeypatch):
    for variable in [name for name in os.environ if name.startswith("ECP_ETCD_")]:
        monkeypatch.delenv(variable)


@pytest.fixture(scope="module")
def three_members():
    with EtcdCluster(options=["--heartbeat-interval=50", "--election-timeout=500"]) as cluster:
        yield cluster


@pytest.fixture
def etcd(three_members):
    three_members.heal()
    return three_members


@pytest.fixture
def name():
    return uuid.uuid4().hex


@pytest.fixture
def opened():
    """`open_store`, closed after the test."""
    with ExitStack() as stack:
        yield lambda location, **options: stack.enter_context(closing(open_store(location, **options)))
