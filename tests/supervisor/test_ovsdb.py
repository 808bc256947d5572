"""Changing the controllers of real Open vSwitch bridges."""

import subprocess
import time

import pytest

from ecp_ryu.errors import EcpError
from ecp_ryu.lab.system.ovs import OpenVSwitch, add_bridge
from ecp_ryu.lab.system.sandbox import Sandbox
from ecp_ryu.supervisor.ovsdb import Databases, Targets, update_bridges
from tests.support import wait_for

pytestmark = pytest.mark.network

NODES = {"by-dpid": {"dpid": "0000000000000001"}, "s2": {}}
A, B, FOREIGN = "tcp:127.0.0.1:7001", "tcp:[::1]:7002", "tcp:127.0.0.1:7003"


@pytest.fixture
def box():
    with Sandbox() as sandbox:
        yield sandbox


@pytest.fixture
def ovs(box):
    switch = OpenVSwitch(box)
    switch.vsctl(*(word for number in (1, 2, 3, 4) for word in add_bridge(f"s{number}", f"{number:016x}")))
    return switch


def controllers(ovs, bridge):
    return set(ovs.vsctl("get-controller", bridge).split())


def test_only_our_bridges_and_addresses_change_and_the_flows_stay(ovs):
    vsctl = ["ovs-vsctl", f"--db={ovs.database}"]
    ovs.vsctl("set-controller", "s1", A, "--", "set-controller", "s2", FOREIGN)
    ovs.vsctl("set", "Controller", "s1", "connection_mode=out-of-band", "inactivity_probe=7000")
    ovs.ofctl("add-flow", "s1", "cookie=0xbeef,actions=drop")

    update_bridges(vsctl, NODES, Targets({B}, {A}, {"0000000000000003"}))
    assert [controllers(ovs, f"s{number}") for number in (1, 2, 3, 4)] == [{B}, {B, FOREIGN}, {B}, set()]
    row = ovs.vsctl("get", "Controller", "s1", "_uuid", "connection_mode", "inactivity_probe")
    assert row.split()[1:] == ["out-of-band", "7000"]
    update_bridges(vsctl, NODES, Targets({B}, {A}, set()))
    assert ovs.vsctl("get", "Controller", "s1", "_uuid") in row
    ovs.vsctl("set", "Open_vSwitch", ".", "external_ids:applied=yes")
    assert "cookie=0xbeef" in ovs.ofctl("dump-flows", "s1")
    with pytest.raises(EcpError, match="none of its bridges"):
        update_bridges(vsctl, {"other": {}}, Targets({B}, set(), set()))


@pytest.mark.parametrize(("scale", "milliseconds"), [(1, 1000), (3, 3000), (100, 8000)])
def test_a_slow_path_gets_longer_for_its_handshake(ovs, scale, milliseconds):
    update_bridges(["ovs-vsctl", f"--db={ovs.database}"], NODES, Targets({A}, set(), set(), scale))
    assert int(ovs.vsctl("get", "Controller", "s1", "max_backoff")) == milliseconds


def test_over_tls_a_new_bridge_is_told_too_while_another_database_is_away(box, tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "cert.pem"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -days 1"
    subprocess.run([*request.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    tls = [f"--private-key={key}", f"--certificate={certificate}", f"--ca-cert={certificate}"]
    box.run("ovsdb-tool", "create", tmp_path / "conf.db")
    server = ["ovsdb-server", tmp_path / "conf.db", "--remote=pssl:6640:127.0.0.1", "--unixctl=none", *tls]
    box.spawn_logged(server, tmp_path / "server.log")
    away, secure = f"unix:{tmp_path}/none.sock", "ssl:127.0.0.1:6640"
    vsctl = ["ovs-vsctl", f"--db={secure}", *tls, "--retry", "--timeout=30", "--no-wait"]
    databases = Databases([away, secure], tls, NODES)

    def told():
        databases.follow(Targets({A}, set(), set()), time.monotonic() * 10)
        return box.run(*vsctl, "get-controller", "s2").split() == [A] and list(databases.troubles) == [away]

    box.run(*vsctl, "init")
    for attempt in ("first", "second"):
        anew = "--if-exists del-br s2 -- add-br s2 -- set Bridge s2 datapath_id=0000000000000002"
        box.run(*vsctl, "--", *anew.split())
        wait_for(told, f"the address to reach the {attempt} bridge")
    databases.close()
    assert "connection failed" in databases.troubles[away]
