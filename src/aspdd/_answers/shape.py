"""Skewness and kurtosis."""

from typing import Any

import numpy as np

from .._base import ROUND_OFF, Floats, checks, warn
from .._inputs import Measure, quantiles
from .._posterior.noise import Noisy
from .._posterior.output_law import Lawful
from .._posterior.settings import REACH
from .._sampling.integrate import integrate
from .._sampling.proposal import MILD, Proposal, adapt
from .outcome import Outcome
from .reach import Held, held
from .stream import Stream, cost_of, some_outputs

_PRECISION = 2e-3  # the relative standard error at which to stop
_UNSETTLED = 0.05  # and the relative doubt that is warned of


def skewness_and_kurtosis(outcome: Outcome, n: int | None, rng: Any) -> Floats:
    """Of n plain samples; or else by importance sampling, since they live in the tails."""
    mean, unit = outcome.moments.mean, np.where(outcome.spread > 0, outcome.spread, np.nan)
    if n is not None:
        stream = Stream(outcome.predictor, n, rng)
        sums = (_power_sums((y - mean) / unit, np.ones(len(y))) for _, y in stream.blocks())
        return _shape(sum(sums, np.zeros((5, 1))))
    signal, noise = outcome.signal, outcome.noise
    if outcome.signal_error.max() > ROUND_OFF:
        signal = held(signal, outcome.without_noise.for_draws, unit, power=4)
    predictor = Noisy(signal, noise) if noise else signal
    predictor = (Lawful(predictor, outcome.law) if outcome.law else predictor).on_used_inputs()
    measure, some = Measure(predictor.inputs), some_outputs(predictor)
    # The score beyond which the fit is held, or the inputs' tables are about to end.
    edge = REACH if isinstance(signal, Held) else quantiles.REACH - 1
    rng = np.random.default_rng(checks.seed("rng", rng))

    def sizes(z: Floats) -> Floats:
        y = predictor.outputs(some).evaluate_standard(measure.points(z).t)
        squares = np.nan_to_num((y - mean[some]) / unit[some]) ** 2
        return np.hstack([np.sqrt(squares), squares**2])

    def replicate(count: int) -> Floats:
        z, weights = proposal.sample(count, rng)
        y = (predictor.evaluate_standard(measure.points(z).t) - mean) / unit
        far = (np.abs(z) > edge).any(axis=1)
        return np.vstack([_power_sums(y, weights), weights[far] @ y[far] ** 4])

    def pooled(parts: list[Floats]) -> Floats:
        sums = np.mean(parts, axis=0)
        return np.array([*_shape(sums[:5]), sums[5] / sums[4]])

    def enough(found: Floats) -> Floats:
        return _PRECISION * np.array([np.sqrt(found[1] + 3), found[1] + 3, found[2] + np.inf])

    proposal = adapt(Proposal.stretched(measure, MILD), sizes, rng)
    found, errors = integrate(replicate, enough, cost_of(predictor), effort=0.2, pooled=pooled)
    if (np.fmax(errors[1] / (found[1] + 3), found[2]) > _UNSETTLED).any():
        warn(
            "The skewness and the kurtosis rest on tails so long that samples of the fit cannot "
            "settle them. They may be far larger, or infinite. Go by quantiles."
        )
    return found[:2]


def _power_sums(y: Floats, weights: Floats) -> Floats:
    """Of the powers from 0 to 4."""
    powers = np.ones_like(y), y, (squares := y * y), squares * y, squares * squares
    return np.array([weights @ power for power in powers])


def _shape(sums: Floats) -> Floats:
    m1, m2, m3, m4 = sums[1:] / sums[0]
    variance = np.where(m2 > m1**2, m2 - m1**2, np.nan)
    third = m3 - 3 * m1 * m2 + 2 * m1**3
    fourth = m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
    return np.array([third / variance**1.5, fourth / variance**2 - 3])
