"""Calibration: from the variance that a posterior expects to an estimate of its true error.

A prior that is fitted to the runs is too sure of them. So its variance is multiplied by a factor
whose logarithm is linear in some diagnostics, with weights from a regression on random models.
"""

from typing import NamedTuple

import numpy as np
import scipy

from .._base import Floats
from . import settings
from .average import Average


class MeanSquaredError(NamedTuple):
    """Mean squares of the standardised columns, under the inputs' law."""

    reducible: Floats  # (n_columns,): what more runs would lower
    noise: Floats  # (n_columns,)
    uncovered: Floats  # (n_columns,): the reducible part where the law has no runs nearby

    @property
    def total(self) -> Floats:
        return self.reducible + self.noise


class Diagnosis(NamedTuple):
    """What a posterior expects of its error, and the signs that it may be wrong."""

    near: Floats  # (n_columns,): its variance within reach of the runs
    far: Floats  # (n_columns,): and beyond
    noise: Floats  # (n_columns,)
    signs: Floats  # in the order of `settings.INFLATION_WEIGHTS`


def diagnose(average: Average, t: Floats, optimism: float) -> Diagnosis:
    members, shares = average.members, variance_shares(average)
    far = shares @ [m.far_error for m in members]
    near = shares @ [m.loo_chi2 * (m.posterior_variance - m.far_variance) for m in members]
    noise = shares @ [m.loo_chi2 * m.noise_variance for m in members]
    expected, leader = (near + noise).mean(), average.leader.process
    points, weights = average.reference.t, average.reference.near_weights
    chi2 = np.mean(leader.loo_residuals**2, axis=0) + 1e-300
    chi2 /= chi2.mean()
    isolated = leader.loo_variances >= np.quantile(leader.loo_variances, 0.75)
    mean = average.reference_mean
    others = [m for m in average.candidates if m is not average.leader]
    apart = [np.mean((m.prediction.mean - mean) ** 2 @ weights) for m in others]
    variance = shares @ [m.loo_chi2.mean() * m.prediction.variance for m in members]
    nearest = scipy.spatial.distance.cdist(points, t, "sqeuclidean").argmin(axis=1)
    occam = shares @ [m.process.occam / m.process.loo_residuals.size for m in members]
    disagreement = np.log(np.clip(min(apart, default=expected) / expected, 0.1, 30))
    # Each is kept within the range on which its weight was fitted.
    signs = {
        "constant": 1.0,
        "trained": average.weights @ [m.prior.is_trained for m in members],
        "optimism": np.log(optimism),
        "occam": min(occam, 1.5),
        "kurtosis": np.clip(np.log(np.mean(chi2**2) / 3), -1, 1),
        "isolated_chi2": np.log(np.clip(chi2[isolated].mean(), 0.2, 4)),
        "local_chi2": np.log(np.clip((weights * variance) @ chi2[nearest] / expected, 0.1, 10)),
        "runs": np.log(np.clip(len(t), 24, 300) / 80),
        "size": np.log(np.clip(expected, 1e-6, 1)) / 10,
    }
    signs["trained_occam"] = signs["trained"] * min(occam, 0.4)
    signs["trained_disagreement"] = signs["trained"] * disagreement
    signs["sharp_disagreement"] = -np.log10(noise.mean() / expected + 1e-3) * disagreement
    return Diagnosis(
        near, far, noise, np.array([signs[name] for name in settings.INFLATION_WEIGHTS])
    )


def estimate_mse(average: Average, t: Floats, optimism: float) -> MeanSquaredError:
    near, far, noise, signs = diagnose(average, t, optimism)
    inflation = inflation_of(signs @ list(settings.INFLATION_WEIGHTS.values()), near, noise)
    # A network's variance gathers at its kinks and jumps, whether or not the runs cover the law.
    beyond = [
        (m.posterior_variance - m.far_variance - settings.COVERED * m.loo_variances.mean())
        * (not m.prior.is_trained)
        for m in average.members
    ]
    uncovered = variance_shares(average) @ np.maximum(beyond, 0)
    reducible = np.maximum(inflation * near, uncovered) + far
    return MeanSquaredError(
        reducible, noise * np.maximum(inflation, 1) ** settings.NOISE_POWER, uncovered + far
    )


def inflation_of(log: Floats | float, near: Floats, noise: Floats) -> Floats:
    """At least 1 where noise takes over, since true errors could not confirm a lower one there."""
    return np.maximum(np.exp(log), (noise / (near + noise + 1e-300)) ** 2)


def variance_shares(average: Average) -> Floats:
    """Errors that are independent enter a mean by the squares of its weights."""
    return average.weights**2 / (average.weights @ average.weights)


def variance_factors(average: Average, mse: MeanSquaredError) -> Floats:
    """What multiplies each member's posterior variance and its noise variance, (n_members, 2).

    Their sum then has a mean of 1 under the inputs' law, and is noise as far as the error is.
    """
    members, noisy = average.members, np.mean(mse.noise / mse.total)
    sizes = variance_shares(average) * [member.loo_chi2.mean() for member in members]
    means = sizes @ [(member.posterior_variance, member.noise_variance) for member in members]
    return np.outer(sizes, [1 - noisy, noisy] / means)


def optimism(forecast_chi2: Floats, n_runs: int) -> float:
    """How much worse new runs were forecast than runs left out one at a time.

    It is the geometric mean over the last two quarters of the runs, so that no one run decides.
    """
    quarter = max(min(n_runs, settings.MOST_HELD) // 4, settings.FEWEST_FORECASTS)
    if (count := min(quarter, len(forecast_chi2) // 2)) < 2:
        return settings.UNTESTED_OPTIMISM
    recent = forecast_chi2[-2 * count :].reshape(2, count).mean(axis=1)
    return float(np.clip(np.sqrt(recent).prod(), *settings.OPTIMISM_RANGE))
