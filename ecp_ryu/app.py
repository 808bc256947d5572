"""The Ryu app: `ryu-manager ecp_ryu.app --config-file FILE`, and the heart of `ecp run`."""

from __future__ import annotations

import logging
import os
import signal
import socket
import sys
import threading
import time
from typing import Any, NoReturn

from ecp_ryu.openflow.framework import PACKAGE, App, app_manager, hub, ofp_event, ofproto  # isort: split

from ecp_ryu.cluster.instance import Switch
from ecp_ryu.cluster.runner import TICK_SECONDS, Runner
from ecp_ryu.cluster.status import describe_placement
from ecp_ryu.cluster.store import open_store
from ecp_ryu.errors import EcpError, InputError, printable
from ecp_ryu.openflow import config, gate
from ecp_ryu.openflow.connection import Connection
from ecp_ryu.openflow.events import EventPlacement, EventSwitchRecords
from ecp_ryu.openflow.listener import Listener

__all__ = ["Ecp", "EventPlacement"]

LOG = logging.getLogger("ecp")
CLOSE_SECONDS = 2.0  # for the users' apps to stop
_REQUIRED_APP = [f"{PACKAGE}.controller.ofp_handler"]


class Ecp(App):
    OFP_VERSIONS = [ofproto.OFP_VERSION]
    _EVENTS = [EventPlacement, EventSwitchRecords]

    given: config.Config | None = None  # by `ecp run`; else the configuration files are read

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        try:
            if getattr(self.CONF, "enable_debugger", False):
                raise InputError("--enable-debugger mixes native and green threads, which is not supported")
            settings = self.given or config.from_files(self.CONF.config_file)
            setup = settings.setup()
            self._listener = Listener(settings.listen)
            record = {"address": self._listener.address(), "host": socket.gethostname(), "pid": os.getpid()}
            self._runner = Runner(open_store(settings.store), settings.site, setup, record, hub.spawn)
        except EcpError as error:
            _exit(error)
        self._instance = self._runner.instance
        self._topology: Any = None

    def start(self) -> Any:
        super().start()
        gate.prepare_apps()
        ofp_app = app_manager.lookup_service_brick(ofp_event.NAME)
        self._deliver, ofp_app.send_event_to_observers = ofp_app.send_event_to_observers, self._intercept
        if switches_app := app_manager.lookup_service_brick("switches"):
            from ecp_ryu.openflow.shared_topology import SharedTopology

            self._topology = SharedTopology(switches_app, ofp_app)
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._on_signal)
        LOG.info(
            "instance at %s listens on %s:%d (%s)",
            self._instance.member.site,
            *self._listener.address(),
            PACKAGE,
        )
        self._listener.open()
        hub.spawn(self._or_exit, self._tell_apps_forever)
        return hub.spawn(self._or_exit, self._runner.run)

    def _intercept(self, event: Any, state: Any = None) -> None:
        datapath = event.msg.datapath if hasattr(event, "msg") else event.datapath
        try:
            connection = datapath.ecp_connection
        except AttributeError:
            watch_hosts = self._watch_hosts if self._topology else None
            connection = datapath.ecp_connection = Connection(
                datapath, self._runner, self._deliver, watch_hosts
            )
        connection.receive(event, state)

    def _watch_hosts(self, switch: Switch, packet_in: Any) -> None:
        with self._runner.lock:
            self._instance.discovery.saw_frame(switch.dpid, packet_in.match.get("in_port"), packet_in.data)

    def _tell_apps_forever(self) -> None:
        instance, generation = self._instance, 0
        version, told = None, None
        while True:
            time.sleep(TICK_SECONDS / 2)
            with self._runner.lock:
                fresh = instance.view.revision("placement") not in (0, generation)
                generation = instance.view.revision("placement")
                placement = describe_placement(instance.view) if fresh else None
                topology = told
                if version != instance.topology_version:
                    version = instance.topology_version
                    channels: dict[str, Any] = {
                        dpid: each.channel for dpid, each in instance.switches.items()
                    }
                    topology = (
                        instance.switch_records(),
                        {dpid: each.datapath for dpid, each in channels.items()},
                    )
            if placement:
                sites = ", ".join(placement["controllers"])
                LOG.info(
                    "%s", printable(f"placement {placement['generation']} on {sites}: {placement['cause']}")
                )
                self.send_event_to_observers(EventPlacement(instance.member.site, placement))
            if topology is not told and topology is not None and topology != told:
                self.send_event_to_observers(EventSwitchRecords(topology[0]))
                if self._topology:
                    self._topology.update(*topology)
            told = topology

    def _on_signal(self, *_signal: Any) -> None:
        self._runner.stop_requests += 1

    def _or_exit(self, task: Any) -> NoReturn:
        """A half-working instance would keep its switches. One that exits gives them up at once."""
        try:
            task()
        except Exception as error:
            _exit(error)
        closed = threading.Event()
        hub.spawn(self._close_other_apps, closed)
        closed.wait(CLOSE_SECONDS)
        _exit(None)

    def _close_other_apps(self, closed: threading.Event) -> None:
        manager = app_manager.AppManager.get_instance()
        for name in [name for name in manager.applications if name not in (self.name, ofp_event.NAME)]:
            manager.uninstantiate(name)
        closed.set()


def _exit(error: Exception | None) -> NoReturn:
    """End the process from any thread: os-ken's threads cannot be stopped."""
    if isinstance(error, EcpError):
        print(f"ecp: error: {printable(error)}", file=sys.stderr)
    elif error:
        LOG.error("stopping after an internal error", exc_info=error)
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(2 if isinstance(error, InputError) else 1 if error else 0)
