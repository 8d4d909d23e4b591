"""What more runs would bring, by Bayesian extrapolation of a fit's learning curve.

The error is taken to fall as a power of the runs. A few noisy estimates say little of that power,
so it has a prior. `bench/stopping.py` scores the forecasts.
"""

from collections.abc import Callable

import numpy as np

from .._base import Floats
from .outcome import Outcome

_DRAWS = 1000
_POWER, _POWER_SPREAD = 1.4, 0.5  # the prior's median, and the std of its logarithm
_DRIFT = 0.5  # the std of the log of the power from here on, about that so far
_SCATTER = 0.55  # the std of the log of an estimated error, about the curve
_RECENT = 0.3  # of the runs: fits with fewer say little of what is to come
_GROWTH = np.geomspace(1, 100, 200)  # of the runs; no curve is trusted further
_SCATTER_GAIN = 2.8  # the widest interval over the standard error of a mean of the residuals
_LIKELY = 0.08, 0.92  # the quantiles of a forecast that are reported


def rough_precision(error: Floats, n_runs: Floats | int, unresolved: Floats | float = 1) -> Floats:
    """A closed form that is near the precision of the intervals, and costs nothing.

    Every answer scatters as a mean of the residuals does. The `unresolved` share of the error,
    which is not noise, may also be missing from the variance and from any index.
    """
    odds = error / np.maximum(1 - error, 1e-3)
    return np.hypot(_SCATTER_GAIN * np.sqrt(odds / n_runs), unresolved * error)


def likely_growth(
    curve: Floats,
    error: float,
    is_enough: Callable[[Floats, Floats], np.ndarray],
    quantiles: tuple[float, ...] = _LIKELY,
) -> Floats:
    """Those quantiles of the factor by which the runs must grow until they are enough.

    `curve` has the runs and the error of each fit, in any unit, and `error` is the last one's.
    `is_enough` judges errors, given the growth at which each is met.
    """
    runs, errors = np.log(curve[curve[:, 0] >= _RECENT * curve[-1, 0]] + 1e-300).T
    runs, errors = runs - runs[-1], errors - errors[-1]
    normals = np.random.default_rng(0).standard_normal((3, _DRAWS, 1))
    powers = _POWER * np.exp(_POWER_SPREAD * normals[0])
    levels = errors + powers * runs  # of today's error, by each fit and each power
    # Fits in close succession share their runs, and so count as fewer.
    count = min(len(runs), 1 - runs[0] / np.log(1.3))
    misfit = count * levels.var(axis=1) / (2 * _SCATTER**2)
    level = levels.mean(axis=1, keepdims=True) + _SCATTER * np.sqrt(1 / count + 0.5) * normals[1]
    ahead = error * np.exp(level) * _GROWTH ** -(powers * np.exp(_DRIFT * normals[2]))
    enough = is_enough(np.minimum(ahead, 1), _GROWTH)
    growth = np.where(enough.any(axis=1), _GROWTH[enough.argmax(axis=1)], np.inf)
    weights = np.exp(misfit.min() - misfit)
    found = np.quantile(growth, quantiles, weights=weights, method="inverted_cdf")
    return np.r_[min(found[0], _GROWTH[-1]), found[1:] * (1 if len(runs) > 1 else np.inf)]


def growth_for_tol(outcome: Outcome, tol: float) -> Floats:
    if outcome.learning_curve is None or not outcome.posterior:
        return np.array([1, np.inf])
    own, whole = outcome.posterior.error.max(), outcome.error.max()
    # Answers that follow the posterior show that the terms fall short, which no run may mend.
    is_stuck = whole - own > max(tol, own) and outcome.follows_posterior
    low, high = likely_growth(outcome.learning_curve, own, lambda error, _: error <= tol)
    return np.array([low, np.inf if is_stuck else high])


def growth_for_precision(outcome: Outcome, output: int, now: float, wanted: float) -> Floats:
    """`now` is the precision of that output."""
    if (curve := outcome.learning_curve) is None or not outcome.posterior or np.isinf(now):
        return np.array([1, np.inf])
    error, n_runs = outcome.posterior.error[output], curve[-1, 0]
    unresolved = 0.0 if outcome.noise and outcome.noise.std[output] else 1.0
    gain = now / (rough_precision(error, n_runs, unresolved) + 1e-300)

    def is_enough(error: Floats, growth: Floats) -> np.ndarray:
        return gain * rough_precision(error, n_runs * growth, unresolved) <= wanted

    low, high = likely_growth(curve, error, is_enough)
    # Far wider intervals have another cause, such as a law that was fitted to few rows.
    return np.array([low, high if gain < _SCATTER_GAIN else np.inf])
