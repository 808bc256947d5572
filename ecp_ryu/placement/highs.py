"""Integer programs, through SciPy's HiGHS."""

from __future__ import annotations

from typing import Any

import numpy as np


def solve_integers(
    costs: np.ndarray, bounds: tuple[Any, Any], rows: list[tuple[Any, Any, Any]], **options: Any
) -> tuple[np.ndarray | None, float]:
    """The best values found, if any, and a lower bound on the cost: infinite if there are none to find.

    Each of `rows` is a matrix with its lower and upper limits.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    constraints = [LinearConstraint(*row) for row in rows]
    result = milp(costs, integrality=1, bounds=Bounds(*bounds), constraints=constraints, options=options)
    bound = np.inf if result.status == 2 else max(result.mip_dual_bound or 0, 0)
    return None if result.x is None else np.round(result.x).astype(int), bound
