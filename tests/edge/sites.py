"""Three sites in network namespaces of their own, each with an instance, an etcd member and two switches.

The switches form a ring. All that passes between sites, control and data, crosses bridges in a fourth
namespace, so that a site can be cut off without any port going down. The sites share one host name, and
their instances all listen on 0.0.0.0:6653.
"""

import json
import signal
import subprocess
import urllib.request
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

from ecp_ryu import Cluster, EcpError
from ecp_ryu.lab.emulation.delay_line import Remote
from ecp_ryu.lab.emulation.medium import Hop, Medium
from ecp_ryu.lab.system.ovs import OpenVSwitch, add_bridge, add_controllers, add_ports
from ecp_ryu.lab.system.sandbox import Sandbox, network_of, silence_ipv6
from tests.openflow import bouncing
from tests.support import ECP, wait_for

SWITCHES = {"s2": ["s2", "s3"], "s4": ["s4", "s5"], "s6": ["s6", "s1"]}  # by site
ADDRESSES = {"s2": "10.77.0.2", "s4": "10.77.0.4", "s6": "10.77.0.6"}
SITE_OF = {switch: site for site, switches in SWITCHES.items() for switch in switches}
APPS = ["ecp_ryu.forwarding", Path(__file__).with_name("bouncer.py")]
HOST_PORT, BACK, FORTH = 1, 2, 3
HUB = "up type bridge ageing_time 0 group_fwd_mask 0x4000"  # which passes LLDP too
SATELLITE_MS = 300  # each way


class Traffic(bouncing.Traffic):
    DESTINATION = "0180c200000a"  # no bridge passes it on


def store_from(site=None):
    """A site names its own member first."""
    members = sorted(ADDRESSES, key=lambda other: other != site)
    return f"etcd://{','.join(f'{ADDRESSES[member]}:2379' for member in members)}/edge"


def ip(sandbox, *lines):
    sandbox.run("ip", "-batch", "-", text="\n".join(lines))


def holder(sandbox, *before):
    """A process that keeps a namespace, and so gives it a number."""
    process = sandbox.spawn([*before, "sh", "-c", "echo; exec sleep 3600"], stdout=subprocess.PIPE)
    with process.stdout:
        process.stdout.readline()
    return process.pid


class Site:
    def __init__(self, name, stack, backbone):
        self.name, self.address, self.switches = name, ADDRESSES[name], SWITCHES[name]
        self.sandbox = stack.enter_context(Sandbox())
        self.instance = self.member = None
        self.hosts, self.timeout_scale = {}, 1
        first, second = self.switches
        pid = holder(self.sandbox)
        self.uplinks = {f"{name}-up": "control", f"{name}-back": f"before-{first}"}
        self.uplinks[f"{name}-forth"] = f"before-s{int(second[1]) % 6 + 1}"
        inner = ["eth0", f"{first}-eth{BACK}", f"{second}-eth{FORTH}"]
        for (outer, bridge), end in zip(self.uplinks.items(), inner):
            pair = f"link add {outer} type veth peer name {end} netns {pid}"
            ip(backbone, pair, f"link set {outer} master {bridge} up")
        near, far = f"{first}-eth{FORTH}", f"{second}-eth{BACK}"
        ip(self.sandbox, f"link add {near} type veth peer name {far}", f"addr add {self.address}/24 dev eth0")
        ip(self.sandbox, *(f"link set {end} up" for end in (*inner, near, far)))
        self.ovs = OpenVSwitch(self.sandbox)
        for switch in self.switches:
            self._add_host(switch)
            self.ovs.vsctl(*add_bridge(switch, f"{int(switch[1]):016x}"), *add_ports(switch, (1, 2, 3)))

    def _add_host(self, switch):
        pid, port = holder(self.sandbox, "unshare", "--net"), f"{switch}-eth{HOST_PORT}"
        with network_of(pid):
            silence_ipv6()
        ip(self.sandbox, f"link add {port} type veth peer name eth0 netns {pid}", f"link set {port} up")
        set_up = f"addr add 10.78.0.{switch[1]}/24 dev eth0\nlink set eth0 up"
        self.sandbox.run("nsenter", "-t", pid, "-n", "ip", "-batch", "-", text=set_up)
        self.hosts[switch] = SimpleNamespace(pid=pid, defaultIntf=lambda: SimpleNamespace(name="eth0"))

    def connect_switches(self):
        targets = [f"tcp:{address}:6653" for address in ADDRESSES.values()]
        self.ovs.vsctl(*(word for switch in self.switches for word in add_controllers(switch, targets)))

    def start_member(self):
        peer, client = (f"http://{self.address}:{port}" for port in (2380, 2379))
        command = ["etcd", f"--name={self.name}", f"--data-dir={self.sandbox.directory / 'etcd'}"]
        command += [f"--listen-client-urls={client}", f"--advertise-client-urls={client}"]
        command += [f"--listen-peer-urls={peer}", f"--initial-advertise-peer-urls={peer}"]
        command.append("--initial-cluster=" + ",".join(f"{n}=http://{a}:2380" for n, a in ADDRESSES.items()))
        self.member = self.sandbox.spawn_logged(command, self.sandbox.directory / "etcd.log")

    def start_instance(self):
        command = [*ECP, "run", f"--site={self.name}", "--listen=0.0.0.0:6653", "--gamma=0", "--margin=1"]
        command += [f"--store={store_from(self.name)}", f"--timeout-scale={self.timeout_scale}", *APPS]
        self.instance = self.sandbox.spawn_logged(command, self.sandbox.directory / "instance.log")

    def scale_timeouts(self, scale):
        """For the next instance. Open vSwitch takes up `max_backoff` only while it is connected."""
        self.timeout_scale = scale
        for row in self.ovs.vsctl("--bare", "--columns=_uuid", "list", "Controller").split():
            self.ovs.vsctl("set", "Controller", row, f"max_backoff={1000 * scale}")

    def kill(self, *processes):
        for process in processes:
            process.kill()
        for process in processes:
            process.wait()

    def etcd(self, path, **body):
        request = urllib.request.Request(f"http://{self.address}:2379/v3/{path}", json.dumps(body).encode())
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with self.sandbox.inside(), direct.open(request, timeout=20) as response:
            return json.load(response)

    def ecp(self, *words):
        command = [*ECP, *words, f"--store={store_from(self.name)}"]
        process = self.sandbox.spawn(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        return *process.communicate(timeout=60), process.returncode

    def log(self):
        return (self.sandbox.directory / "instance.log").read_text()


class Edge:
    """The thread that makes it lives in the backbone, and so always has the majority's view."""

    def __init__(self, stack):
        self.backbone = stack.enter_context(Sandbox())
        bridges = ["control", *(f"before-{first}" for first, _ in SWITCHES.values())]
        for bridge in bridges:
            ip(self.backbone, f"link add {bridge} {HUB}")
        ip(
            self.backbone,
            "link set control type bridge ageing_time 30000",
            "addr add 10.77.0.1/24 dev control",
        )
        self.sites = {name: Site(name, stack, self.backbone) for name in SWITCHES}
        self.hosts = {switch: host for site in self.sites.values() for switch, host in site.hosts.items()}
        self._stack, self._cluster = stack, None
        stack.enter_context(self.backbone.inside())
        for site in self.sites.values():
            site.connect_switches()

    @property
    def cluster(self):
        self._cluster = self._cluster or self._stack.enter_context(Cluster(store_from()))
        return self._cluster

    def status(self):
        with suppress(EcpError):
            return self.cluster.status()
        return None

    def restore(self, assignment=SITE_OF):
        """Start whatever has ended, and give the switches these masters."""
        for site in self.sites.values():
            if site.member is None or site.member.poll() is not None:
                site.start_member()
            site.member.send_signal(signal.SIGCONT)
            if site.instance is None or site.instance.poll() is not None:
                site.start_instance()
        if self.wait_healthy()["masters"] != assignment:
            self.cluster.replace(assignment=assignment, timeout=90)
        return self.wait_healthy()

    def wait_healthy(self):
        def healthy():
            status = self.status()
            if not status or status["problems"] or not (status["converged"] and status["up_to_date"]):
                return None
            whole = [each["connected"] for each in status["instances"]] == [6] * 3 and len(
                status["links"]
            ) == 6
            return whole and self.masters() == status["masters"] and status

        return wait_for(healthy, "one healthy cluster", 120)

    def masters(self):
        """As the switches tell it."""
        site_at = {f"tcp:{address}:6653": site for site, address in ADDRESSES.items()}
        masters = {}
        for site in self.sites.values():
            for switch, roles in site.ovs.roles().items():
                masters[switch] = next((site_at[at] for at, role in roles.items() if role == "master"), None)
        return masters

    def etcd_leader(self):
        answers = {name: site.etcd("maintenance/status") for name, site in self.sites.items()}
        return next(name for name, each in answers.items() if each["leader"] == each["header"]["member_id"])

    def pings(self, source, target):
        """Whether a ping that needs the controllers is answered."""
        inside = ["nsenter", "-t", self.hosts[source].pid, "-n"]
        self.backbone.run(*inside, "ip", "neigh", "flush", "all")
        ping = self.backbone.spawn(
            [*inside, "ping", "-c1", "-W0.2", f"10.78.0.{target[1]}"], stdout=subprocess.DEVNULL
        )
        return ping.wait() == 0

    @contextmanager
    def cut_off(self, site):
        uplinks = self.sites[site].uplinks
        ip(self.backbone, *(f"link set {link} nomaster" for link in uplinks))
        try:
            yield
        finally:
            ip(self.backbone, *(f"link set {link} master {bridge}" for link, bridge in uplinks.items()))

    @contextmanager
    def behind_a_satellite(self, site):
        """All that enters or leaves the site passes through the lab's medium. `restore` comes next."""
        self.restore()
        self._stop_to_scale_timeouts(3)
        uplinks, medium = self.sites[site].uplinks, Remote(self.backbone, Medium)
        ends = {link: (f"{link}-near", f"{link}-far") for link in uplinks}
        medium.call(Medium.add_ports, [end for pair in ends.values() for end in pair])
        medium.call(Medium.set_hops, [Hop(*pair, SATELLITE_MS, 0) for pair in ends.values()])
        for link, (near, far) in ends.items():
            dish = f"{link}-dish"
            ip(self.backbone, f"link add {dish} {HUB}", f"link set {far} master {uplinks[link]} up")
            ip(self.backbone, f"link set {near} master {dish} up", f"link set {link} master {dish}")
        try:
            yield
        finally:
            self._stop_to_scale_timeouts(1)
            for link, (near, far) in ends.items():
                ip(self.backbone, *(f"link delete {each}" for each in (f"{link}-dish", near, far)))
                ip(self.backbone, f"link set {link} master {uplinks[link]}")

    def _stop_to_scale_timeouts(self, scale):
        for site in self.sites.values():
            site.scale_timeouts(scale)
        for site in self.sites.values():
            site.kill(site.instance)

    def losing(self, percent):
        """Of the OpenFlow packets between sites, in each direction."""
        return self._dropping(
            *(f"{end} 6653 numgen random mod 100 < {percent}" for end in ("sport", "dport"))
        )

    def stalling_towards_switches(self):
        """Bare acknowledgements pass, so the switches' own messages still arrive."""
        return self._dropping("sport 6653 ip length > 52")

    @contextmanager
    def _dropping(self, *matches):
        rules = "".join(f"iif eth0 tcp {match} drop;" for match in matches)
        table = f"table ip loss {{ chain input {{ type filter hook input priority 0; {rules} }}; }}"
        with ExitStack() as undo:
            for site in self.sites.values():
                site.sandbox.run("nft", "-f", "-", text=table)
                undo.callback(site.sandbox.run, "nft", "delete", "table", "ip", "loss")
            yield

    @contextmanager
    def store_full(self):
        """The alarm that etcd raises at its quota."""
        site = self.sites["s2"]
        alarm = {"memberID": site.etcd("maintenance/status")["header"]["member_id"], "alarm": "NOSPACE"}
        site.etcd("maintenance/alarm", action="ACTIVATE", **alarm)
        try:
            yield
        finally:
            site.etcd("maintenance/alarm", action="DEACTIVATE", **alarm)

    def signal_members(self, number):
        for site in self.sites.values():
            site.member.send_signal(number)


def far_assignment():
    """Every switch has its master at the next site."""
    sites = list(SWITCHES)
    return {switch: sites[(sites.index(site) + 1) % 3] for switch, site in SITE_OF.items()}


@contextmanager
def three_sites():
    with ExitStack() as stack:
        yield Edge(stack)
