"""A real store, coordinator and solver, with made-up instances whose switches obey at once."""

import math
import threading
import time
from collections import defaultdict
from contextlib import contextmanager, suppress

import networkx as nx

from ecp_ryu.cluster.coordination.coordinator import Coordinator
from ecp_ryu.cluster.coordination.decision import decide
from ecp_ryu.cluster.coordination.live_graph import pack_topology
from ecp_ryu.cluster.state.keys import PLACEMENT
from ecp_ryu.cluster.state.view import View
from ecp_ryu.cluster.status import describe_cluster
from ecp_ryu.cluster.store import StoreError, open_store


def grid(size):
    """Nodes n0, n1... in rows, 100 m and 1 ms apart."""
    graph, across = nx.Graph(), math.ceil(math.sqrt(size))
    for number in range(size):
        row, column = divmod(number, across)
        graph.add_node(f"n{number}", x=100 * column, y=100 * row)
        earlier = [number - 1] * (column > 0) + [number - across] * (row > 0)
        graph.add_edges_from(((f"n{number}", f"n{other}") for other in earlier), delay=1)
    return graph


class StagedCluster:
    def __init__(self, path, graph, sites=(), **options):
        self.path, self.store, self.view = path, open_store(path), View()
        self.dpids = {node: f"{number:016x}" for number, node in enumerate(graph, 1)}
        self.links = list(graph.edges)
        self.running = set(sites)
        self.cut = set()  # (node, site) pairs without a connection
        self.refusing = set()  # nodes that refuse every role request
        self.leased = {}  # dpid -> the holder of its lease, if that is no running instance
        self._coordinator, self._changed, self._reported = None, {}, None
        topology = pack_topology(graph)
        for node, dpid in self.dpids.items():
            topology["nodes"][node]["dpid"] = dpid
        self.write({"topology": topology, "options/run": options or None})

    def write(self, values, expect=None):
        done = self.store.write(values, expect)
        self.refresh()
        return done

    def refresh(self):
        self._changed = {**self.view.apply(self.store.read()), **self._changed}

    def status(self):
        return describe_cluster(self.view, self.running)

    def step(self, now):
        self.refresh()
        running = sorted(self.running)
        self._report(running)
        if not running:
            self._coordinator = None
            return
        self._coordinator = coordinator = self._coordinator or Coordinator(
            running[0], "run", self.view, time.time
        )
        changed, self._changed = self._changed, {}
        write, job = coordinator.step(changed, dict.fromkeys(running, "run"), now)
        if write:
            self.write(*write)
        if job:
            coordinator.solved(job, decide(job))

    @contextmanager
    def in_real_time(self):
        stopped = threading.Event()

        def beat():
            store = open_store(self.path)
            while not stopped.wait(0.1):
                with suppress(StoreError):
                    store.write({f"beat/{site}": time.time() for site in list(self.running)})
            store.close()

        def coordinate():
            while not stopped.wait(0.03):
                with suppress(StoreError):
                    self.step(time.monotonic())

        threads = [threading.Thread(target=work) for work in (beat, coordinate)]
        for thread in threads:
            thread.start()
        try:
            yield self
        finally:
            stopped.set()
            for thread in threads:
                thread.join()
            self.store.close()

    def _report(self, running):
        placement = self.view[PLACEMENT]
        situation = (running, placement.generation, set(self.cut), list(self.links), set(self.refusing))
        if situation == self._reported and all(site in self.view.group("instance") for site in running):
            return
        heard, values = defaultdict(list), {}
        for port, (a, b) in enumerate(situation[3]):
            heard[a].append([port, self.dpids[b], port])
            heard[b].append([port, self.dpids[a], port])
        unusable = {self.dpids[node]: "refuses role requests" for node in situation[4]}
        for site in running:
            connected = {dpid: node for node, dpid in self.dpids.items() if (node, site) not in self.cut}
            free = (dpid for dpid in connected if dpid not in self.leased)
            masters = [dpid for dpid in free if placement.masters.get(dpid) == site]
            values[f"instance/{site}"] = {"run": "run"}
            values[f"switches/{site}"] = {"connected": connected, "unusable": unusable, "leased": self.leased}
            values[f"roles/{site}"] = {
                **{"generation": placement.generation, "masters": masters, "busy": False},
                "handovers": [2, 0.25],
            }
        if running:
            values = {
                **{f"switch/{dpid}": {"links": heard[node]} for node, dpid in self.dpids.items()},
                **values,
            }
        differing = [(key, value) for key, value in values.items() if self.view.get(key) != value]
        for end in range(len(differing), 0, -90)[::-1]:
            self.write(dict(differing[max(0, end - 90) : end]))
        self._reported = situation
