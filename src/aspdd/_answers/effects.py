"""An input's main effect along its range, and how well that is known."""

from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import ndtri

from .._base import Floats, bound_at, serial_blas
from .._inputs import Inputs, Measure
from .._inputs.choice import MAX_LEVELS
from .._polynomial import Component
from .._sampling.proposal import MILD, POINTS, Proposal, weighted_points
from .boundary import DRAWS
from .dependent import has_components
from .goals import LEVEL
from .outcome import Outcome

_EDGE_SHARE = 0.002  # of an input's probability, left off each end of its axis
_TICKS = 151
_STATIONS = 13  # values of the input at which the band is worked out
_POINTS = 1024  # in all, since their joint draws cost the cube of that
_STRIDE = 3  # among the ticks, of those at which a conditional mean is sampled


class MainEffect(NamedTuple):
    x: Floats
    values: Floats
    reach: Floats  # of the 95% band, on either side


def axis_of(inputs: Inputs, position: int) -> Floats:
    """Values across the bulk of an input's law."""
    law, reach = inputs.marginals[position], ndtri(_EDGE_SHARE)
    if law.levels:
        return law.atoms[0]
    x = inputs.take([position]).from_normal(np.linspace(reach, -reach, 2001)[:, None])[:, 0]
    return np.unique(x) if law.is_discrete else np.linspace(x[0], x[-1], _TICKS)


def main_effect(outcome: Outcome, position: int) -> MainEffect:
    """Of a single output."""
    polynomial = outcome.polynomial
    x = axis_of(polynomial.inputs, position)
    if not has_components(polynomial):
        (values, sampling), reach = _conditional_mean(outcome, position, x), None
    else:
        values, sampling = Component(polynomial, [position], ())(x), 0.0
        reach = _reach_by_draws(outcome.without_noise, position, x)
    if reach is None:
        # No projection of the error is larger than the error, on average over the input.
        reach = np.full(
            len(x), bound_at(LEVEL) * np.sqrt(outcome.error[0]) * outcome.moments.std[0]
        )
    return MainEffect(x, values, reach + sampling)


def _conditional_mean(outcome: Outcome, position: int, x: Floats) -> tuple[Floats, float]:
    """E[Y | this input] less the mean, and how far the sampling may have moved it."""
    inputs = outcome.polynomial.inputs
    measure, rng = Measure(inputs), np.random.default_rng(0)
    proposal = Proposal.stretched(measure, MILD)
    pool = measure.points(proposal.sample(2 * POINTS, rng).z)  # in which one is near any value
    z, weights = proposal.sample(_POINTS, rng)
    sampled, fresh = pool.t[:, position], measure.points(z)
    own, halves = inputs.marginals[position].to_standard(x), weights.reshape(2, -1)
    known, means, places = np.arange(len(inputs)) == position, [], []
    for value in own[:: 1 if len(x) <= MAX_LEVELS else _STRIDE]:
        # The nearest point or, as a discrete value stands for a range of scores, all that have it.
        apart = np.abs(sampled - value)
        rows = np.resize(np.flatnonzero(apart == apart.min()), _POINTS)
        y = outcome.signal.evaluate_standard(measure.redrawn(pool.take(rows), fresh, known))
        means.append(np.average(y.reshape(2, -1), axis=1, weights=halves))
        places.append(sampled[rows[0]])
    met, first = np.unique(places, return_index=True)
    line = scipy.interpolate.make_interp_spline(
        met, np.mean(means, axis=1)[first], int(len(met) > 1)
    )
    values = line(own) - outcome.moments.mean[0]
    return values, float(np.ptp(means, axis=1).max())


def _reach_by_draws(outcome: Outcome, position: int, x: Floats) -> Floats | None:
    """Each draw's difference from the terms is averaged over the other inputs."""
    if outcome.posterior is None:
        return None
    inputs = outcome.polynomial.inputs
    law = inputs.marginals[position]
    chosen = np.linspace(0, len(x) - 1, len(x) if law.levels else _STATIONS).round().astype(int)
    stations = x[np.unique(chosen)]
    own = law.to_standard(stations)
    count = 2 ** int(np.log2(_POINTS / len(own)))
    others, weights = weighted_points(Measure(inputs.apart), count, 0.0)
    t = np.tile(others, (len(own), 1))
    t[:, position] = own.repeat(count)
    with serial_blas():
        draws = outcome.posterior.draws(t, DRAWS, np.random.default_rng(0))
    if draws is None:
        return None
    errors = (draws - outcome.polynomial.evaluate_standard(t)).reshape(DRAWS, len(own), count)
    errors = errors @ weights
    # An effect is measured from the mean, so an error that is the same everywhere drops out.
    spread, weights = weighted_points(Measure(inputs.take([position])), _POINTS, 0.0)
    shares = np.bincount(np.abs(spread - own).argmin(axis=1), weights, len(own))
    errors -= (errors @ shares)[:, None]
    return np.interp(x, stations, ndtri((1 + LEVEL) / 2) * np.sqrt(np.mean(errors**2, axis=0)))
