"""Which transfers to ask of ONOS, and what came of them. Nothing here blocks or reads a clock."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ecp_ryu.onos.survey import Survey

ATTEMPTS = 3
LATER_SECONDS = 300.0  # between further attempts, once a transfer has been reported
CONTEST_SECONDS = 600.0  # far above the 30 s after which mlb acts

CONTESTED = (
    "something else keeps moving masters back, most likely ONOS's mlb app "
    "(deactivate org.onosproject.mlb, then re-place)"
)


class Landed(NamedTuple):
    device: str
    node: str
    seconds: float


@dataclass
class _Transfer:
    node: str
    asked_at: float
    attempts: int = 0
    under_way: bool = True
    error: str | None = None


class Transfers:
    def __init__(self, most: int, patience: float) -> None:
        """At most `most` are under way at once, and each has `patience` seconds to show."""
        self._most = most
        self._patience = patience
        self._targets: Mapping[str, str] = {}
        self._misplaced: list[str] = []
        self._open: dict[str, _Transfer] = {}
        self._settled: dict[str, str] = {}  # where each device was last seen in place
        self._undone: set[str] = set()  # moved away by somebody else, and to be put back
        self._contested: set[str] = set()  # and those that will not be
        self._put_back_at = -math.inf

    @property
    def under_way(self) -> list[str]:
        return [device for device, transfer in self._open.items() if transfer.under_way]

    @property
    def finished(self) -> bool:
        """Whether every device is in place or given up."""
        return self.given_up().keys() >= {*self._misplaced, *self.under_way}

    def start_afresh(self) -> None:
        """The user has given an order, so what was given up is tried again."""
        self._open = {device: self._open[device] for device in self.under_way}
        self._undone.clear()
        self._contested.clear()
        self._put_back_at = -math.inf

    def observe(self, survey: Survey, targets: Mapping[str, str], now: float) -> list[Landed]:
        """`now` is from before the survey was taken, so that a slow one makes no transfer look late."""
        self._targets = targets
        landed = list(self._follow(survey, now))
        self._settled = {
            device: node for device, node in self._settled.items() if survey.may_master(node, device)
        }
        self._undone.intersection_update(survey.roles)
        self._misplaced = []
        for device, node in sorted(targets.items()):
            master = survey.master(device)
            if master == node:
                self._settled[device] = node
                if device in self._undone:
                    self._undone.remove(device)
                    self._put_back_at = now
                continue
            self._misplaced.append(device)
            if master and self._settled.get(device, master) != master:
                del self._settled[device]
                self._undone.add(device)
                # Once may be an operator's slip. Again, after we have put masters back, is a contest.
                if self._contested or now - self._put_back_at < CONTEST_SECONDS:
                    self._contested |= self._undone
                    self._undone.clear()
        return landed

    def due(self, now: float) -> list[tuple[str, str]]:
        """The devices to ask for now, each with its node. Those tried least go first."""

        def is_due(device: str) -> bool:
            transfer = self._open.get(device)
            if transfer is None or device in self._contested:
                return device not in self._contested
            return not transfer.under_way and (
                transfer.attempts < ATTEMPTS or now - transfer.asked_at >= LATER_SECONDS
            )

        devices = sorted(filter(is_due, self._misplaced), key=self._attempts)
        return [(device, self._targets[device]) for device in devices[: self._most - len(self.under_way)]]

    def asked(self, device: str, node: str, now: float, error: str | None = None) -> None:
        """A request that failed is waited for too: ONOS may have received it."""
        self._settled.pop(device, None)
        self._open[device] = _Transfer(node, now, self._attempts(device) + 1, error=error)

    def given_up(self) -> dict[str, str]:
        """The misplaced devices that are no longer waited for, each with the reason."""
        reasons = {}
        for device in self._misplaced:
            transfer = self._open.get(device)
            if device in self._contested:
                reasons[device] = CONTESTED
            elif transfer and transfer.attempts - transfer.under_way >= ATTEMPTS:
                reasons[device] = transfer.error or (
                    f"ONOS accepted the transfer to {transfer.node} {ATTEMPTS} times and never made it"
                )
        return reasons

    def _attempts(self, device: str) -> int:
        return self._open[device].attempts if device in self._open else 0

    def _follow(self, survey: Survey, now: float) -> Iterator[Landed]:
        # A transfer cannot be called off, so one that a new placement has overtaken is still waited for.
        for device, transfer in list(self._open.items()):
            if survey.master(device) == transfer.node:
                del self._open[device]
                self._settled.pop(device, None)  # this move was ours
                yield Landed(device, transfer.node, max(0.0, now - transfer.asked_at))
            elif now - transfer.asked_at >= self._patience:
                transfer.under_way = False
                overtaken = self._targets.get(device, transfer.node) != transfer.node
                if overtaken or not survey.may_master(transfer.node, device):
                    del self._open[device]
