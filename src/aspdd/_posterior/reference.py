"""A small weighted sample that stands for the inputs' whole law in averages of the error."""

from typing import NamedTuple

import numpy as np

from .._base import Floats
from .._inputs.inputs import Inputs
from .._inputs.tails import tail_sample
from .._polynomial.basis import Basis
from .._sampling.far import far_points
from .._sampling.resampling import thinned
from . import settings
from .peak import peak_of
from .prior_fit import PriorFit


class Reference(NamedTuple):
    t: Floats
    weights: Floats  # they sum to one
    n_near: int  # the first points, which lie within reach of the runs

    @property
    def near_weights(self) -> Floats:
        return self.weights * (np.arange(len(self.t)) < self.n_near)


class Focus(NamedTuple):
    """Weighted points at which alone the error matters, as on the boundary of an event."""

    t: Floats
    weights: Floats
    levels: Floats  # (n_outputs,): each output's value there, or NaN

    def level_of(self, output: int) -> float | None:
        return None if np.isnan(self.levels[output]) else float(self.levels[output])


def near_sample(
    inputs: Inputs, fits: list[PriorFit], count: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Points in the user's and the standard variables, and their weights.

    Errors gather in the tails and where the priors' variances are high, so more points go there.
    Those variances are cheap, unlike the posterior's, so a large sample is thinned by them.
    """
    size = max(min(settings.OVERSAMPLING * count, settings.MOST_COORDINATES // len(inputs)), count)
    shape = size, len(inputs)
    x, weights = tail_sample(inputs, rng.standard_normal(shape), rng.random(shape), settings.REACH)
    t = Basis(inputs).standardise(x)
    if fits[0].link and (peak := peak_of(inputs, fits[0].values)):
        z = rng.standard_normal((count, len(inputs)))
        more, t, weights = peak.joined(t, weights / weights.sum(), z, settings.REACH)
        x = np.vstack([x, more])
    kept, gains = thinned(_importance(fits, t, weights) + 1 / size, count, rng)
    weights = weights[kept] * gains
    return x[kept], t[kept], weights / weights.sum()


def reference_sample(
    inputs: Inputs, fits: list[PriorFit], count: int, rng: np.random.Generator
) -> Reference:
    """A sample within reach of the runs, and some points beyond."""
    _, t, weights = near_sample(inputs, fits, count, rng)
    most = max(settings.MOST_COORDINATES // len(inputs), settings.FAR_POINTS)
    far, masses = far_points(inputs, settings.REACH, most, rng)
    if not len(far):
        return Reference(t, weights, len(t))
    # The runs have used up the low orders' variance, so the prior's is only a rough guide here.
    importance = _importance(fits, far, masses) ** settings.FAR_FLATTENING
    kept, gains = thinned(importance, settings.FAR_POINTS, rng)
    weights = np.r_[weights, masses[kept] * gains]
    return Reference(np.vstack([t, far[kept]]), weights / weights.sum(), len(t))


def _importance(fits: list[PriorFit], t: Floats, weights: Floats) -> Floats:
    shares = [weights * each.prior_variance(t) + 1e-300 for each in fits]
    return np.mean([share / share.sum() for share in shares], axis=0)
