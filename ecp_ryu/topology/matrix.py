"""Delays that were measured rather than derived from positions or links."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from ecp_ryu.errors import InputError


@dataclass(frozen=True, eq=False)
class DelayMatrix:
    """`values[i, j]` is the one-way delay in ms from `sources[i]` to `targets[j]`; NaN is no answer."""

    sources: list[Hashable]
    targets: list[Hashable]
    values: np.ndarray

    def __post_init__(self) -> None:
        try:
            object.__setattr__(self, "values", np.asarray(self.values, dtype=float))
        except (TypeError, ValueError):
            raise InputError("a delay matrix must hold numbers, in rows of one length") from None
        shape = (len(self.sources), len(self.targets))
        if self.values.shape != shape:
            raise InputError(f"a delay matrix of shape {self.values.shape} has labels for {shape}")
