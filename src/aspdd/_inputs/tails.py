"""Samples that reach into the inputs' tails and corners, where a surrogate errs most."""

import numpy as np

from .._base import Floats
from .inputs import Inputs

STRETCH = 2.2  # of a Gaussian score: one in twenty-five then lies beyond 4.5
_STRETCHED = 2  # coordinates of a point, on average; more would make the weights uneven
_SHRINK, _SHRINKINGS = 0.93, 40  # a step, and enough of them to reach the middle


def within_reach(inputs: Inputs, z: Floats, reach: float) -> Floats:
    """The points at Gaussian scores z, kept within `reach`, where a model can be trusted to run.

    They are squeezed rather than cut off, so that no two become one.
    """
    z, start = z.copy(), reach - 1
    far = np.abs(z) > start
    z[far] = np.copysign(start + np.tanh(np.abs(z[far]) - reach + 1), z[far])
    return pulled_in(inputs, z, reach)


def pulled_in(inputs: Inputs, z: Floats, reach: float) -> Floats:
    """The points at z. Where a block's scores add up to more than `reach`, they are shrunk."""
    for block in inputs.blocks:
        own, z = block.positions, z.copy()
        ends = np.outer([-reach, reach], np.ones(len(own)))
        low, high = inputs.apart.take(own).standard_from_normal(ends)
        slack, rows = [1e-9 * law.is_discrete for law in block.marginals], np.arange(len(z))
        for _ in range(_SHRINKINGS):
            t = block.draw(z[np.ix_(rows, own)]).t
            if not len(rows := rows[((t < low - slack) | (t > high + slack)).any(axis=1)]):
                break
            z[np.ix_(rows, own)] *= _SHRINK
    return inputs.from_normal(z)


def tail_sample(inputs: Inputs, z: Floats, coins: Floats, reach: float) -> tuple[Floats, Floats]:
    """Points with stretched scores, and the weights that take them back to the inputs' law.

    z is standard Gaussian, (n, N). With a uniform coin for each score, a few go far out. With one
    for each point, (n, 1), half of the points are stretched a little in all their scores.
    """
    varying, count = inputs.max_orders > 0, max(inputs.n_varying, 1)
    whole = coins.shape[1] == 1
    stretch, chance = (
        (1 + 1 / count**0.5, 0.5) if whole else (STRETCH, min(0.5, _STRETCHED / count))
    )
    z = np.where(coins < 1 - chance, z, stretch * z)
    log_ratios = varying * (z**2 * (1 - stretch**-2) / 2 - np.log(stretch))
    ratios = np.exp(log_ratios.sum(axis=1, keepdims=True) if whole else log_ratios)
    return within_reach(inputs, z, reach), 1 / (1 - chance + chance * ratios).prod(axis=1)
