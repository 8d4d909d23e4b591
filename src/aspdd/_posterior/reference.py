"""A small weighted sample that stands for the inputs' whole law in averages of the error."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._base import Floats
from .._inputs import classical
from .._inputs.inputs import Inputs
from .._inputs.marginal import Marginal, Support
from .._inputs.sampling import REACH, thinned
from .._inputs.tails import tail_sample
from .._polynomial.basis import Basis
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
    """A high order has most of its variance where no sample ever falls.

    So points are added that have one input at a far node of its Gauss rule, which integrates
    the square of any of its polynomials exactly.
    """
    _, t, weights = near_sample(inputs, fits, count, rng)
    rules = list(map(_far_nodes, inputs.marginals))
    for i in np.flatnonzero(inputs.dependent):  # it is their scores that are independent
        rules[i] = _far_scores()
    column = np.repeat(np.arange(len(inputs)), [rule.shape[1] for rule in rules])
    if not len(column):
        return Reference(t, weights, len(t))
    nodes, masses = np.hstack(rules)
    most = max(settings.MOST_COORDINATES // len(inputs), settings.FAR_POINTS)
    tried, gains = thinned(np.ones(len(nodes)), most, rng)
    z, places = (
        rng.standard_normal((len(tried), len(inputs))),
        (np.arange(len(tried)), column[tried]),
    )
    z[places], masses = nodes[tried], masses[tried] * gains
    far = inputs.standard_from_normal(z)
    far[places] = np.where(inputs.dependent[column[tried]], far[places], nodes[tried])
    # The runs have used up the low orders' variance, so the prior's is only a rough guide here.
    importance = _importance(fits, far, masses) ** settings.FAR_FLATTENING
    kept, gains = thinned(importance, settings.FAR_POINTS, rng)
    weights = np.r_[weights, masses[kept] * gains]
    return Reference(np.vstack([t, far[kept]]), weights / weights.sum(), len(t))


def _importance(fits: list[PriorFit], t: Floats, weights: Floats) -> Floats:
    shares = [weights * each.prior_variance(t) + 1e-300 for each in fits]
    return np.mean([share / share.sum() for share in shares], axis=0)


@lru_cache(maxsize=1)
def _far_scores() -> Floats:
    """As far as the tables of quantiles go."""
    rule = _far_nodes(classical.normal())
    return rule[:, np.abs(rule[0]) < REACH]


@lru_cache(maxsize=256)
def _far_nodes(marginal: Marginal) -> Floats:
    """The nodes beyond the reach of the runs, and their weights, (2, any number)."""
    if marginal.support == Support.LISTED and marginal.atoms.shape[1] == marginal.max_order + 1:
        return np.empty((2, 0))
    reach = settings.REACH * np.array([[-1.0], [1.0]])
    low, high = Inputs(("t",), (marginal,)).standard_from_normal(reach)
    rule = np.array(marginal.gauss(marginal.max_order + 1))
    return rule[:, ((rule[0] < low) | (rule[0] > high)) & (rule[1] > 1e-200)]
