"""The modes of a posterior. The surrogate is taken as exact here."""

import numpy as np
import scipy

from ..._base import Floats
from .likelihood import Likelihood

_STEPS, _DIFFERENCE = 20, 1e-4
_DAMPINGS = np.r_[0, np.logspace(-7, 1, 5), np.inf]  # of the largest curvature; all are tried
_APART = 0.2  # in the prior's standard deviations: nearer modes count as one
_MOST = 8
_LONGEST = 0.7  # step, in the same units: a longer one would leave a small basin for a better one
_TRIED = 200  # samples, of which the highest starts the search for the best point


def local_modes(likelihood: Likelihood, z: Floats) -> tuple[Floats, Floats]:
    """The highest few in the normals, and a root of Laplace's covariance about each.

    This is Levenberg and Marquardt's method, from all the starts z at once.
    """
    (n, dim), rows = z.shape, np.arange(len(z))

    def values(z: Floats) -> Floats:
        t = likelihood.measure.points(z.reshape(-1, dim)).t
        return likelihood.posterior.evaluate_standard(t)

    for _ in range(_STEPS):
        y = values(z[:, None] + _DIFFERENCE * np.eye(dim + 1, dim, -1))
        white = np.hstack(likelihood.whitened(y - likelihood.centre)).reshape(n, dim + 1, -1)
        white /= likelihood.units(y[:: dim + 1])[:, None]
        slopes = (white[:, 1:] - white[:, :1]) / _DIFFERENCE
        curvatures, axes = np.linalg.eigh(slopes @ slopes.mT)
        curvatures = 1 + curvatures.clip(0)
        gradients = (white[:, :1] @ slopes.mT + z[:, None]) @ axes
        damped = curvatures[:, None] + _DAMPINGS[:, None] * curvatures[:, None, -1:]
        steps = (gradients / damped) @ axes.mT
        trials = z[:, None] - steps / (np.linalg.norm(steps, axis=2)[..., None] / _LONGEST).clip(1)
        heights = likelihood.logs(values(trials)).reshape(n, -1) - (trials**2).sum(axis=2) / 2
        z = trials[rows, heights.argmax(axis=1)]
    kept = highest_apart(z, heights.max(axis=1), _APART, _MOST)
    return z[kept], axes[kept].mT / np.sqrt(curvatures[kept, :, None])


def highest_apart(z: Floats, heights: Floats, distance: float, most: int) -> list[int]:
    """The rows of the highest points that lie no nearer than that to any higher one among them."""
    kept: list[int] = []
    for row in np.argsort(-heights):
        if len(kept) < most and (np.linalg.norm(z[kept] - z[row], axis=1) > distance).all():
            kept.append(row)
    return kept


def best_point(likelihood: Likelihood, z: Floats) -> Floats:
    """The mode in the user's units, from samples. Discrete inputs take their commonest values."""
    measure, inputs = likelihood.measure, likelihood.measure.inputs
    x = inputs.to_user(measure.points(z).t)
    free = np.flatnonzero([not law.is_discrete for law in inputs.marginals])
    kinds = np.unique(np.delete(x, free, axis=1), axis=0, return_inverse=True)[1]
    z, along = z[kinds == np.bincount(kinds).argmax()], np.eye(measure.dim)[free]
    stencil = _DIFFERENCE * np.vstack([np.zeros(measure.dim), along, -along])
    ends, units = (z.min(axis=0), z.max(axis=0)), x.std(axis=0)[free] + 1e-300

    def cost(point: Floats) -> float:
        """The prior's density is that of the normals, over the volume that the map gives them."""
        t = measure.points((point := point.clip(*ends)) + stencil).t
        above, below = np.split(inputs.to_user(t[1:])[:, free] / units, 2)
        sides = np.linalg.svdvals(above - below).clip(1e-6 * _DIFFERENCE)  # a tie leaves a 0
        height = likelihood.logs(likelihood.posterior.evaluate_standard(t[:1]))[0]
        return float(np.log(sides).sum() + point @ point / 2 - height)

    start = min(z[:_TRIED], key=cost)
    if len(free):  # by Powell's method, in units that whiten the samples
        axes = np.linalg.qr((z - z.mean(axis=0))[:, free], mode="r") @ along / np.sqrt(len(z))
        base, origin = cost(start) - 1, np.zeros(len(axes))  # its tolerance is a relative one
        steps = scipy.optimize.fmin_powell(lambda u: cost(start + u @ axes) - base, origin, disp=0)
        start = start + np.ravel(steps) @ axes
    return inputs.to_user(measure.points(start.clip(*ends)[None]).t)[0]
