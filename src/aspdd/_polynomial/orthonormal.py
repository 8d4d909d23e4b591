"""One input's orthonormal polynomials."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import BLOCK_ENTRIES, Floats, blocks, checks, limits
from .._inputs.reduce import reduce_law


def polynomials(law: Any, x: ArrayLike, order: int) -> Floats:
    """The polynomials that are orthonormal under a law, in its standard variable.

    Parameters
    ----------
    law : distribution
        Anything that `fit` takes as an input.
    x : array_like
        ``(n,)``, in the law's own units.
    order : int
        The highest order.

    Returns
    -------
    ndarray
        ``(n, order + 1)``; column j has order j.
    """
    marginal = reduce_law(law, "law")
    order = checks.integer("order", order, 0, marginal.max_order)
    points = np.atleast_1d(checks.real_array("x", x))
    if points.ndim != 1:
        raise ValueError(f"x must have shape (n,), got {points.shape}")
    t = marginal.to_standard(points)
    bad = ~(np.isfinite(points) & np.isfinite(t))
    if bad.any():
        raise ValueError(f"x must be finite and within the law's support, got {points[bad][0]}")
    values = limits.allocate("The result", (len(t), order + 1))
    for rows in blocks(len(t), BLOCK_ENTRIES / (order + 1)):
        values[rows] = marginal.values(t[rows], order)
    return values
