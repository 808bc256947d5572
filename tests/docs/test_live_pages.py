"""The docs' commands for a live cluster, on real switches and etcd, in a network of their own.

Only ssh, systemctl and kubectl are stand-ins, which start the real instances on this host.
"""

import json
import re
import shutil
import sys
from urllib.request import ProxyHandler, build_opener

import pytest

import ecp_ryu
from ecp_ryu.lab import Lab
from ecp_ryu.lab.system.ovs import add_bridge
from ecp_ryu.lab.system.sandbox import Sandbox
from tests.cluster.store.etcd_cluster import EtcdCluster, issue_certificate, make_certificates
from tests.docs.console import ROOT, Console
from tests.openflow.bouncing import line
from tests.support import STOCK_MANAGER, wait_for

pytestmark = pytest.mark.network
TWO_INSTANCES = ("tcp:127.0.0.1:6651", "tcp:127.0.0.1:6652")

# The lock is held for as long as the instance runs.
SYSTEMCTL = """
site=${{2#ecp@}}
if [ "$1" != start ] && [ -e $site.pid ]; then kill $(cat $site.pid); rm $site.pid; fi
exec 9>$site.lock; flock 9
if [ "$1" != stop ]; then {command} >>$site.log 2>&1 & echo $! >$site.pid; fi
"""
KUBECTL = 'case $3 in *=0) verb=stop;; *) verb=start;; esac; exec systemctl $verb "ecp@${2#*/ecp-}"'


def bare_switches(graph, **settings):
    return Lab(graph, [], control_delay=None, **settings)


def connect(lab, switches):
    lab.ovs.vsctl(*(word for name in switches for word in ("--", "set-controller", name, *TWO_INSTANCES)))


def wait_status(console, condition, what):
    def status():
        found = json.loads(console.shell("ecp status --json || echo null"))
        return found and condition(found) and found

    return wait_for(status, what, 120, pause=0.5)  # each look starts a process


def connections(status):
    return [each["connected"] for each in status["instances"] if each["alive"]]


def wait_serving(console, *counts):
    """Until each live instance has so many switches, and all of those have their masters."""
    return wait_status(
        console, lambda status: status["converged"] and connections(status) == [*counts], "convergence"
    )


def use_city(console):
    shutil.copy(ROOT / "topologies" / "village.json", console.folder / "city.json")


def use_systemd(console):
    """Each site's unit, as operations.md gives it, listens on an address of its own."""
    unit = Console("operations.md", console.sandbox, {"/opt/ecp/bin/": "", "/etc/ecp/": ""})
    text = unit.block("ini", "# /etc/systemd/system/ecp@").replace("\\\n", "")
    command = re.search("ExecStart=(.*)", text)[1].replace("$$", "$")
    command = command.replace("%i", "$site").replace("0.0.0.0", "10.0.1.${site#ap}")
    console.program("systemctl", SYSTEMCTL.format(command=command))
    console.program("ssh", 'while [ "$1" = -o ]; do shift 2; done; shift; exec "$@"')
    console.shell(
        "for n in 10.0.0.{1..3} 10.0.1.{1..8} 10.0.2.{1,2}; do ip address replace $n/32 dev lo; done"
    )
    use_city(console)


def test_an_unchanged_app_at_two_sites():
    with bare_switches(line(4)) as lab, Console("README.md", lab.sandbox) as console:
        shutil.copytree(ROOT / "examples", console.folder / "examples")
        console.take("scripts/demo")  # tests/lab/test_demo.py runs it
        console.take("scripts/test")  # it runs this test
        console.start("ecp run --site s1")
        console.start("ecp run --site s4")
        connect(lab, lab.switches)
        wait_serving(console, 4, 4)
        wait_for(lambda: set(lab.masters().values()) == {*TWO_INSTANCES}, "both to be used")
        wait_serving(console, 4, 4)
        assert lab.pingall()[:3] == (12, 0, 0)
        assert "dl_dst" in lab.ovs.ofctl("dump-flows", "s2"), "the app has learned nothing"
        assert "4 of 4 switches confirmed" in console.run("ecp status")


def test_running_a_cluster():
    village = ecp_ryu.read_topology("example:village")
    with bare_switches(village, hosts=[]) as lab, Console("cluster.md", lab.sandbox) as console:
        use_city(console)
        first = console.start("ecp run --site ap1")
        console.start("ecp run --site ap7")
        console.run("ovs-vsctl set bridge ap1")
        connect(lab, lab.switches.keys() - {"ap1"})
        wait_serving(console, 8, 8)
        assert "backups" in console.run("ecp status --switches")
        assert "nothing was changed" in console.run("ecp replace --controllers 1")
        assert "controllers: ap1" in console.run("ecp replace --capacity")
        console.run("ecp replace --unset")
        console.run("ecp move")
        assert re.search("ap7 +standby.*drained", console.run("ecp drain"))
        assert "drained" not in console.run("ecp undrain")
        assert "ecp undrain ap7" in console.run("ecp history")

        first.terminate()
        assert first.wait(30) == 0
        (console.folder / "ecp.conf").write_text(console.block("ini", "[ecp]"))
        console.program("ryu-manager", f"exec {sys.executable} -c '{STOCK_MANAGER}' \"$@\"")
        console.start("ryu-manager")
        assert wait_serving(console, 8, 8)["options"] == {"scheme": "lb", "require": ["ap1"]}


def test_several_hosts():
    swaps = {"/var/lib/etcd/": "", "/etc/ecp/": "", "/etc/openvswitch/": "$PWD/"}
    with bare_switches(line(1), hosts=[]) as lab, Console("operations.md", lab.sandbox, swaps) as console:
        use_systemd(console)
        make_certificates(console.folder)
        for name in ("host", "switch"):
            issue_certificate(console.folder, name)
        member = console.take("etcd")
        for n in "123":
            issue_certificate(console.folder, f"e{n}", "10.0.0.1", "10.0.0.2", "10.0.0.3")  # one host here
            # The list of members is the same for all.
            console.background(
                re.sub(
                    r"(?<=[ /])e1(?!=)", f"e{n}", member.replace(" https://10.0.0.1", f" https://10.0.0.{n}")
                )
            )
        console.exported = dict(row.split("=") for row in console.block("ini", "ECP_STORE").splitlines())
        wait_for(lambda: "no cluster" in console.shell("ecp status 2>&1 || true"), "etcd", 60)

        console.shell("for n in 1 2 3; do systemctl start ecp@ap$n; done")
        lab.ovs.vsctl(*add_bridge("br0", "00000000000000b0"))
        console.run("ovs-vsctl set Bridge")
        console.run("ovs-vsctl set-controller")
        wait_serving(console, 1, 1, 1)

        with_tls = [
            console.take(start) for start in ("ecp run", "ovs-vsctl set-ssl", "ovs-vsctl set-controller")
        ]
        pid = (console.folder / "ap1.pid").read_text()
        console.run("ecp drain ap1")
        console.run("ssh")
        watch = console.start("ecp status --watch")
        wait_for(lambda: re.search(r"ap1 +standby.*drained +0 +1", watch.output()), "ap1 to be back", 120)
        console.run("ecp undrain ap1")
        assert (console.folder / "ap1.pid").read_text() != pid

        console.shell("for n in 1 2 3; do systemctl stop ecp@ap$n; done")
        console.background(with_tls[0].replace("0.0.0.0", "10.0.1.1"))
        console.shell(" && ".join(with_tls[1:]))
        wait_serving(console, 1)
        assert lab.ovs.roles()["br0"] == {"ssl:10.0.1.1:6653": "master"}


def metrics(port):
    try:
        with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}/metrics", timeout=10) as reply:
            return reply.read().decode()
    except OSError:
        return ""


def test_a_store_with_a_login_and_its_dashboard():
    with Sandbox() as sandbox, EtcdCluster(tls=True) as etcd:
        etcd.require_login("ecp", "a secret", "/ecp-ryu/city/")
        (etcd.folder / "password").write_text("a secret\n")
        swaps = {f"10.0.0.{n}:2379": f"127.0.0.1:{port}" for n, port in enumerate(etcd.ports, 1)}
        with Console("stores.md", sandbox, {**swaps, "/etc/ecp": etcd.folder}) as console:
            console.exported = dict(etcd.environment)
            console.export()
            console.export()
            console.start("ecp run")
            wait_status(console, lambda status: status["coordinator"] == "ap1", "the instance")
            assert "no placement yet" in console.run("ecp status")
        with Console("dashboard.md", sandbox, swaps) as viewer:
            first = viewer.start("ecp dashboard")
            viewer.exported = console.exported
            viewer.start("ecp dashboard --listen")
            wait_for(lambda: "ecp_store_up 0" in metrics(9653), "the dashboard of no cluster", 60)
            wait_for(lambda: "ecp_live_instances 1" in metrics(8000), "the dashboard of the cluster", 60)
            assert "the dashboard is at http://127.0.0.1:9653/\n" in first.output()


def test_instances_on_demand():
    with bare_switches(ecp_ryu.read_topology("example:village"), hosts=[]) as lab:
        swaps = {"unix:/run/openvswitch/db.sock": lab.ovs.database}
        with Console("supervise.md", lab.sandbox, swaps) as console:
            supervisor = console.start("ecp supervise", "--stop-on-exit")
            wait_status(console, lambda status: status["converged"], "a placement")
            assert re.search(r"controllers: \w+, \w+\n", console.run("ecp replace", "--timeout 120"))
            wait_status(console, lambda status: len(status["instances"]) == 3, "all but one spare to stop")
            assert console.run("ecp status").count("standby") == 1
            supervisor.terminate()
            assert supervisor.wait(60) == 0

            use_systemd(console)
            console.program("kubectl", KUBECTL)
            unit = Console(
                "operations.md", lab.sandbox, {"/opt/ecp/bin/": "", "/etc/ecp/": "", "/var/log/": ""}
            )
            text = unit.block("ini", "# /etc/systemd/system/ecp-supervisor").replace("\\\n", "")
            commands = [console.take("ecp supervise") for _ in range(3)]
            for number, command in enumerate([*commands, re.search("ExecStart=(.*)", text)[1]]):
                console.exported = {"ECP_STORE": f"{number}.db"}
                assert_starts_and_stops_one(console, command)


def assert_starts_and_stops_one(console, command):
    supervisor = console.background(f"{command} --spares 0 --controllers 1 --stop-on-exit")
    site = wait_status(console, lambda status: status["coordinator"], "an instance")["coordinator"]
    pid = console.folder / f"{site}.pid"
    assert pid.exists()
    supervisor.terminate()
    assert supervisor.wait(60) == 0 and not pid.exists()
