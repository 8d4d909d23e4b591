"""How well a fit knows the moments and the indices, from draws of its error.

With f = fit + error, any of these variances is the fit's, plus twice a sum of the fit's
coefficients times the error's, plus the error's own.
"""

import numpy as np

from .._base import Floats, blocks
from .._base.error import STANDARD_ERRORS
from .._posterior.draws import TermDraws
from .moments import Moments, SamplingErrors
from .outcome import Uncertainty

_ENTRIES = 2**18  # of an array, so that a block of outputs stays in the cache


def uncertainty(
    moments: Moments,
    errors: list[tuple[TermDraws, Floats]],
    unseen: Floats,
    sampling: SamplingErrors,
) -> Uncertainty:
    """Each group's draws come with the root mean square that they have in each output.

    `unseen` is the root mean square of a further error, whose direction is not known.
    """
    fit, count = moments.polynomial, len(errors[0][0].squares)
    unit = np.maximum(moments.std, np.max([size for _, size in errors], axis=0))
    unit[unit == 0] = 1
    mean, std = np.zeros((2, 2, fit.n_outputs))
    roots = np.zeros((2, 3, len(fit.inputs), fit.n_outputs))
    memberships = [fit.terms.take(draws.positions).memberships() for draws, _ in errors]
    width = max(count * len(fit.inputs), *(len(draws.positions) for draws, _ in errors))
    for part in blocks(fit.n_outputs, _ENTRIES / width):
        own = (moments.std[part] / unit[part]) ** 2
        offset, variance = np.zeros((len(own), count)), np.tile(own[:, None], count)
        effects = np.tile((np.nan_to_num(moments.indices[..., part]) * own)[..., None], count)
        for (draws, size), by_index in zip(errors, memberships, strict=True):
            size = size[part] / unit[part]
            used = np.flatnonzero(size)
            # By take, which keeps a term's coefficients together for the gathering below.
            twice = fit.coefficients[draws.positions, part].take(used, axis=1)
            twice /= unit[part][used]
            twice *= 2 * size[used]
            squares = np.outer(size[used] ** 2, draws.squares)
            offset[used] += np.outer(size[used], draws.coefficients[0])
            variance[used] += twice[1:].T @ draws.coefficients[1:] + squares
            effects[:, :, used] += draws.shares[:, :, None, None] * squares
            for effect, membership in zip(effects, by_index, strict=True):
                rows = membership.tocsr()
                for i in np.flatnonzero(np.diff(rows.indptr)):
                    at = slice(*rows.indptr[i : i + 2])
                    terms, weights = rows.indices[at], rows.data[at, None]
                    effect[i, used] += twice[terms].T @ (weights * draws.coefficients[terms])
        variance = np.maximum(variance, 1e-300)
        mean[1, part] = np.sqrt(np.mean(offset**2, axis=1)) * unit[part]
        std[:, part] = _centre_and_spread(variance) * unit[part]
        roots[..., part] = _centre_and_spread(np.minimum(effects / variance, 1))
    mean[0], std[:, std[0] < 1e-140 * unit] = moments.mean, 0
    # A share's standard error moves its root by half as much over the root, or by its own root.
    std[1] = np.hypot(std[1], moments.std * np.nan_to_num(sampling.variance) / 2)
    apart = np.nan_to_num(sampling.effects)
    roots[1] = np.hypot(roots[1], apart / (2 * roots[0] + np.sqrt(apart) + 1e-300))
    worst = unseen / STANDARD_ERRORS
    mean[1], std[1], roots[1] = (
        np.hypot(np.hypot(mean[1], sampling.mean), worst),
        np.hypot(std[1], worst),
        np.hypot(roots[1], worst / unit),
    )
    roots[:, :, fit.inputs.max_orders == 0] = 0
    return Uncertainty(mean, std, roots[:, 0], roots[:, 2], roots[:, 1])


def _centre_and_spread(squares: Floats) -> Floats:
    roots = np.sqrt(np.maximum(squares, 0))
    return np.array([roots.mean(axis=-1), roots.std(axis=-1)])
