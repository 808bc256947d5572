"""Assignment under a capacity."""

from __future__ import annotations

import numpy as np


def best_assignment(
    costs: np.ndarray, weights: np.ndarray, capacity: float, favoured: np.ndarray
) -> np.ndarray | None:
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import eye, kron

    size, count = costs.shape
    usable = np.isfinite(costs)
    result = milp(
        (np.where(usable, costs, 0) * (weights[:, None] + 1e-6)).ravel(),
        integrality=1,
        bounds=Bounds(0, usable.ravel()),
        constraints=[
            LinearConstraint(kron(eye(size), np.ones((1, count))), 1, 1),
            LinearConstraint(kron(weights[None], eye(count)), 0, capacity),
        ],
    )
    return None if result.x is None else result.x.reshape(size, count).argmax(axis=1)
