"""The anchored, or referential, decomposition of a model."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..._base import BLOCK_ENTRIES, Floats, blocks, checks, limits
from ..._polynomial import subsets


def anchored(
    model: Callable[[Floats], ArrayLike], anchor: ArrayLike, max_interaction: int
) -> Callable[[ArrayLike], Floats]:
    """The model as rebuilt from its cuts through one point: the paper's S-variate RDD.

    Parameters
    ----------
    model : callable
        From ``(n, N)`` to ``(n, *output_shape)``.
    anchor : array_like
        The point, ``(N,)``.
    max_interaction : int
        The most inputs that vary on one cut, the paper's S.

    Returns
    -------
    callable
        With the model's shapes. Each point costs a model run for every cut.
    """
    if not callable(model):
        raise TypeError(f"model must be callable, got {model!r}")
    centre = checks.real_array("anchor", anchor).copy()
    if centre.ndim != 1 or not centre.size or not np.isfinite(centre).all():
        raise ValueError(f"anchor must be one finite point, (N,), got {anchor!r}")
    dim = len(centre)
    depth = min(checks.integer("max_interaction", max_interaction, 0), dim)
    cuts = math.comb(dim, min(depth, dim // 2)) if depth < dim else 1
    plan = f"max_interaction={depth} on {dim} inputs"
    limits.require(plan, cuts, "cuts", limits.MAX_POINTS, "Lower max_interaction.")

    def run(points: Floats) -> Floats:
        values = np.array(checks.real_array("the model's output", model(points)))
        if values.shape[:1] != (len(points),):
            raise ValueError(
                f"model must return one row for each of {len(points)} points, got {values.shape}"
            )
        return values

    def approximation(x: ArrayLike) -> Floats:
        points = checks.real_array("x", x)
        if points.ndim != 2 or points.shape[1] != dim:
            raise ValueError(f"x must have shape (n, {dim}), got {points.shape}")
        if depth == dim:
            return run(points.copy())
        base = run(centre[None].copy())[0]
        total = np.zeros((len(points), *base.shape))
        for size in range(1, depth + 1):
            # Applied to differences from the anchor's value, which keeps an offset out of the sum.
            weight = (-1) ** (depth - size) * math.comb(dim - size - 1, depth - size)
            members = subsets(np.arange(dim), size)
            for rows in blocks(len(points), BLOCK_ENTRIES / dim):
                n = rows.stop - rows.start
                for chunk in blocks(len(members), BLOCK_ENTRIES / (dim * n)):
                    values = run(_on_cuts(centre, points[rows], members[chunk])) - base
                    total[rows] += weight * values.reshape(n, -1, *base.shape).sum(axis=1)
        return total + base

    return approximation


def _on_cuts(centre: Floats, points: Floats, members: np.ndarray) -> Floats:
    """Each point moved onto each cut, (n * n_cuts, N)."""
    moved = np.tile(centre, (len(points), len(members), 1))
    moved[:, np.arange(len(members))[:, None], members] = points[:, members]
    return moved.reshape(-1, len(centre))
