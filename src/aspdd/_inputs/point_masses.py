"""Laws with point masses beside a density, such as a loss that is usually zero."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from .._base import Floats, limits
from . import spline
from .discrete import reduce_listed
from .law import Function, Law
from .marginal import MASS_WIDTH, InputMap, Marginal, Warp
from .stieltjes import stieltjes

_LEAST_MASS = 1e-3  # a smaller jump of a distribution function may be taken for a steep rise


def reduce_mixed(law: Law) -> Marginal | None:
    """From the distribution function alone. None if that has no jump."""
    assert law.cdf is not None
    before, after = _brackets(law, law.cdf, np.arange(_LEAST_MASS / 4, 1, _LEAST_MASS / 2))
    # Formulae differ on which side of a jump its own value has, so the plainer number is taken.
    jumps = {
        min(pair, key=lambda x: len(repr(x))): tuple(law.cdf(np.array(pair)))
        for pair in zip(
            *(ends[1:][np.diff(after) == 0].tolist() for ends in (before, after)), strict=True
        )
    }
    if not jumps:
        return None
    # The rest is cut into narrow cells of probability, each with the two nodes of Gauss's rule.
    starts, stops = np.transpose(list(jumps.values()))
    edges = np.r_[0, ndtr(np.arange(-7, 7, 1 / 128)), 1]
    edges = edges[~((edges[:, None] > starts) & (edges[:, None] < stops)).any(axis=1)]
    edges = np.unique(np.r_[edges, starts, stops].round(14))
    widths = np.diff(edges)[:, None]
    levels = (edges[:-1, None] + widths * (1 + np.array([-1, 1]) / np.sqrt(3)) / 2).ravel()
    values = _brackets(law, law.cdf, levels)[1]
    values[levels.searchsorted(starts) + np.array([[0], [1]])] = list(jumps)
    marginal = _set_apart(values, np.repeat(widths / 2, 2), np.array(list(jumps)))
    # A sample steps over each gap, from the end of a point mass to the nearest node.
    margins = np.r_[starts - 1e-15, stops + 1e-15]
    beside = values[
        (levels.searchsorted(margins) - np.repeat([1, 0], len(jumps))).clip(0, len(values) - 1)
    ]
    scores = ndtri(np.r_[levels, starts, stops, margins].clip(1e-300, 1 - 1e-16))
    scores, order = np.unique(scores, return_index=True)
    heights = marginal.to_standard(np.r_[values, [*jumps] * 2, beside])
    marginal = replace(marginal, quantiles=spline.straight(scores, heights[order]))
    return replace(marginal, low=law.low, high=law.high, point_masses=tuple(jumps))


def _set_apart(values: Floats, weights: Floats, masses: Floats) -> Marginal:
    """The law of those values, in a variable that leaves a gap on each side of a point mass.

    A model often treats such a value as a case of its own. Across a gap, that jump is smooth.
    """
    if not (rest := weights * ~np.isin(values, masses)).sum() > _LEAST_MASS**2:
        return reduce_listed(values, weights)
    first, median, third = values[np.cumsum(rest).searchsorted(rest.sum() * np.arange(1, 4) / 4)]
    is_heavy = np.ptp(values[rest > 0]) > 60 * (third - first)  # an exponential law's is 25
    plain = InputMap(median, third - first, Warp.ASINH if is_heavy else Warp.IDENTITY)
    centres, half_width = plain.forward(masses), MASS_WIDTH / 100
    far = np.outer([-1, 1], np.abs(centres).max() + np.logspace(0, 6, 4))
    w = np.sort(np.append(np.add.outer(centres, half_width * np.array([-3, -1, 1, 3])), far))
    apart = w[:, None] - centres
    heights = w + (np.sign(apart) * (np.abs(apart) > 2 * half_width)).sum(axis=1)
    found = stieltjes(np.interp(plain.forward(values), w, heights), weights, limits.MAX_ORDER)
    forward = replace(plain, knots=spline.straight(w, found.standard(heights)))
    x, same = np.unique(values, return_inverse=True)
    atoms = np.array([x, forward.forward(x), np.bincount(same, weights)])
    return Marginal(forward, x[0], x[-1], found.a, found.b, atoms=atoms)


def _brackets(law: Law, cdf: Function, levels: Floats) -> tuple[Floats, Floats]:
    """The neighbouring doubles between which each level is reached, by bisection on their bits."""

    def as_doubles(ranks: np.ndarray) -> Floats:
        return np.asarray(np.copysign(np.abs(ranks).view(float), ranks))

    ends = np.array([np.nextafter(law.low, -np.inf), law.high]).clip(-1e150, 1e150)
    low, high = np.outer(np.abs(ends).view(np.int64) * np.where(ends < 0, -1, 1), [1] * len(levels))
    for _ in range(64):
        middle = (low >> 1) + (high >> 1) + (low & high & 1)
        distinct, same = np.unique(middle, return_inverse=True)
        x = as_doubles(distinct)
        reached = np.where(np.isnan(below := cdf(x)), x > 0, below)[same] >= levels
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return as_doubles(low), as_doubles(high)
