"""Ordinary mistakes in setting etcd up are named with their cure, and so is an etcd that will fill up."""

import re
import ssl
import subprocess

import pytest
import urllib3.connection

from ecp_ryu import Cluster
from ecp_ryu.cluster.store import StoreError, open_store
from ecp_ryu.cluster.store import etcd as etcd_store
from ecp_ryu.cluster.store.etcd import forecast
from ecp_ryu.cluster.store.etcd.gateway import Gateway
from tests.cluster.store.etcd_cluster import ELECTS_AT_ONCE, EtcdCluster, issue_certificate
from tests.cluster.store.view import eventually, noise
from tests.support import ECP, free_port, wait_for


def complaint_about(etcd, monkeypatch):
    monkeypatch.setattr(etcd_store, "OPENING", 0)
    for variable, value in etcd.environment.items():
        monkeypatch.setenv(variable, value)
    with pytest.raises(StoreError, match="cannot use the store") as raised:
        open_store(etcd.location("x"))
    assert "quorum" not in str(raised.value)
    return str(raised.value)


def test_a_gateway_that_is_off(monkeypatch):
    with EtcdCluster(1, options=["--enable-grpc-gateway=false", *ELECTS_AT_ONCE]) as etcd:
        assert "add 'enable-grpc-gateway: true'" in complaint_about(etcd, monkeypatch)


def test_a_members_certificate_for_servers_only(monkeypatch):
    etcd = EtcdCluster(1, tls=True, options=ELECTS_AT_ONCE)
    issue_certificate(etcd.folder, "server", "127.0.0.1", usage="serverAuth")
    with etcd:
        assert "must allow clientAuth as well as serverAuth" in complaint_about(etcd, monkeypatch)


def test_an_authority_that_python_3_13_refuses_and_its_cure(monkeypatch, opened):
    def strict_context(**options):
        context = usual_context(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    def issue_authority(*extensions):
        command = ["openssl", "req", "-x509", "-key", "ca.key", "-subj", "/CN=authority", "-out", "ca.pem"]
        subprocess.run([*command, *extensions], cwd=etcd.folder, check=True)

    usual_context = urllib3.connection.create_urllib3_context
    with EtcdCluster(1, tls=True, options=ELECTS_AT_ONCE) as etcd:
        monkeypatch.setattr(urllib3.connection, "create_urllib3_context", strict_context)
        issue_authority()
        cure = complaint_about(etcd, monkeypatch).partition("'openssl req -x509 ")[2].partition("'")[0]
        issue_authority(*cure.split())
        assert eventually(lambda: opened(etcd.location("x")).write({"a": 1}))


@pytest.fixture
def only_root_compacts(monkeypatch):
    """As from etcd 3.4.42, 3.5.28 and 3.6.9. An older one refuses the list of users in the same words."""
    post = Gateway._post
    version = subprocess.check_output(["etcd", "--version"], text=True).split()[2]

    def post_as_root_only(self, member, path, body, timeout):
        if path == "kv/compaction":
            post(self, member, "auth/user/list", {}, timeout)
        return post(self, member, path, body, timeout)

    if tuple(map(int, version.split(".")[:2])) < (3, 7):
        monkeypatch.setattr(Gateway, "_post", post_as_root_only)


def test_a_refused_compaction_is_a_warning_unless_it_is_left_to_etcd(only_root_compacts, monkeypatch, opened):
    def warnings_of(user, history):
        for name, value in {"USER": user, "PASSWORD": "secret", "HISTORY": history}.items():
            monkeypatch.setenv(f"ECP_ETCD_{name}", value)
        store = opened(etcd.location("x"))
        none_yet = store._forecast._warnings
        wait_for(lambda: store.warnings() is not none_yet, "the first forecast")
        return store.warnings()

    monkeypatch.setattr(forecast, "PERIOD", 0.05)
    with EtcdCluster(1, options=["--bcrypt-cost=4", *ELECTS_AT_ONCE]) as etcd:
        etcd.require_login("ecp", "secret", "/ecp-ryu/x/")
        (warning,) = warnings_of("ecp", "300")
        assert "--auto-compaction-retention" in warning and "ECP_ETCD_HISTORY=0" in warning
        assert warnings_of("ecp", "0") == warnings_of("root", "300") == []


def test_an_etcd_that_is_filling_is_in_the_status(opened):
    with EtcdCluster(1, options=["--quota-backend-bytes=4194304", *ELECTS_AT_ONCE]) as etcd:
        location = etcd.location("x")
        store = opened(location)
        for _ in range(25):
            eventually(lambda: store.write({"history": noise(90_000)}))
        command = [*ECP, "run", "--site=a", f"--listen=127.0.0.1:{free_port()}", f"--store={location}"]
        with subprocess.Popen([*command, "--framework=os-ken"]) as instance, Cluster(location) as cluster:
            try:
                (warning,) = wait_for(lambda: eventually(cluster.status)["warnings"], "the warning", 90)
            finally:
                instance.kill()
    assert re.match(r"etcd has used over [5-8]0% of its quota of 4 MiB", warning)
