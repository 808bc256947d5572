"""The Ryu events that the plugin sends."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ecp_ryu.openflow.framework import Event


class EventPlacement(Event):
    """A placement has been published. Every instance sends this, as the handovers begin.

    `placement` has the keys of `ecp place --json`, and `generation`, `cause` and `provisional`::

        from ecp_ryu.app import EventPlacement

        @set_ev_cls(EventPlacement)
        def on_placement(self, event):
            self.logger.info("%s: %s", event.placement["cause"], event.placement["controllers"])
    """

    def __init__(self, site: str, placement: Mapping[str, Any]) -> None:
        super().__init__()
        self.site = site
        self.placement = placement


class EventSwitchRecords(Event):
    """The shared topology has changed. For the bundled forwarding app; others use `ryu.topology`."""

    def __init__(self, records: Mapping[str, Any]) -> None:
        super().__init__()
        self.records = records
