"""The solver's options: one definition for Python, the command line and the live cluster."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

from ecp_ryu.errors import InputError

SCHEMES = ("ll", "lb")
METRICS = ("auto", "squared", "distance", "path", "hops", "measured")
LIMITS = ("controllers", "max_controllers", "capacity", "require")
METHODS = ("refined", "paper", "exact")


@dataclass(frozen=True)
class SolverOptions:
    scheme: str = "ll"
    gamma: float = 0.05
    metric: str = "auto"
    controllers: int | None = None
    max_controllers: int | None = None
    capacity: float | None = None
    require: tuple[Hashable, ...] = ()
    method: str = "refined"
    seed: int = 0
    time_limit: float = 60.0

    def __post_init__(self) -> None:
        for name, choices in (("scheme", SCHEMES), ("metric", METRICS), ("method", METHODS)):
            if getattr(self, name) not in choices:
                raise InputError(f"{name} must be one of {', '.join(choices)}, not {getattr(self, name)!r}")
        check_number("gamma", self.gamma)
        check_number("seed", self.seed, whole=True)
        check_number("time_limit", self.time_limit, positive=True)
        for name in ("controllers", "max_controllers", "capacity"):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), positive=True, whole=name != "capacity")
        if self.controllers and self.max_controllers and self.controllers > self.max_controllers:
            raise InputError(f"{self.controllers} controllers asked for, but at most {self.max_controllers}")
        sites = [self.require] if isinstance(self.require, str) else self.require
        object.__setattr__(self, "require", tuple(dict.fromkeys(sites)))

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> SolverOptions:
        unknown = sorted(set(values) - set(OPTION_NAMES))
        if unknown:
            raise InputError(f"unknown option {unknown[0]!r}; the options are {', '.join(OPTION_NAMES)}")
        return cls(**values)


OPTION_NAMES = tuple(field.name for field in fields(SolverOptions))


def check_number(name: str, value: Any, *, positive: bool = False, whole: bool = False) -> None:
    numeric = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not numeric or not 0 <= value < math.inf or (positive and value == 0):
        kind = "a whole number" if whole else "a number"
        raise InputError(f"{name} must be {kind} {'above 0' if positive else 'of 0 or more'}, not {value!r}")


def parse_address(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not host or not port.isdecimal() or not 0 < int(port) < 65536:
        raise InputError(f"{text!r} is not HOST:PORT, such as 127.0.0.1:6653")
    return host.strip("[]"), int(port)
