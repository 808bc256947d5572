"""Numbers from the attributes of a graph, which a user may have built by hand."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, Callable

import numpy as np

from ecp_ryu.errors import InputError

# Squares and sums of numbers up to this size cannot overflow.
LARGEST = 1e60


def checked_numbers(
    values: Sequence[Any],
    what: str,
    owner: Callable[[int], str],
    low: float = -LARGEST,
    high: float = LARGEST,
) -> np.ndarray:
    """`values` as floats, NaN where one is None. `owner(index)` names the place of a bad one."""
    kinds = set(map(type, values))
    if kinds <= {type(None)}:
        return np.full(len(values), np.nan)
    if all(kind is type(None) or _is_number(kind) for kind in kinds):
        try:
            array = np.array(values, dtype=float)
        except OverflowError:
            pass
        else:
            outside = np.flatnonzero(~((array >= low) & (array <= high)))
            if all(values[index] is None for index in outside.tolist()):
                return array
    index, value = next(
        (index, value)
        for index, value in enumerate(values)
        if value is not None and not (_is_number(type(value)) and value == value and low <= value <= high)
    )
    wanted = "a finite number" if low == -LARGEST else "a finite number of 0 or more"
    if high < LARGEST or (_is_number(type(value)) and LARGEST < abs(value) < np.inf):
        wanted = f"a number from {low:g} to {high:g}"
    raise InputError(f"{owner(index)}: {what} must be {wanted}, not {value!r:.40}")


def _is_number(kind: type) -> bool:
    return issubclass(kind, (Real, Decimal)) and kind is not bool
