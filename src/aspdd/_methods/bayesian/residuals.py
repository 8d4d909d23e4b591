"""Which of a fit's residuals are the model's own noise, and how its size varies."""

from typing import NamedTuple

import numpy as np

from ..._base import Flags, Floats
from ..._inputs import Inputs
from ..._posterior import settings
from ..._posterior.link import LINK_SIZE
from ..._posterior.noise import Noise, is_gaussian, uneven_with
from ..._posterior.noise_size import NoiseSize, learn_size
from ..._posterior.regression import Part, Regression
from .settings import LEAST_OF_RESIDUALS, NOISY_SHARE, RUNS_TO_TELL


class NoiseFinding(NamedTuple):
    noise: Noise | None
    certain: list[float]  # for each part, the share of its error that is surely noise
    doubts: tuple[str, ...]


class _Residuals(NamedTuple):
    """Of one group's columns, as if the noise were even."""

    errors: Floats  # (n_columns, n)
    variance: Floats  # (n_columns,): the part of theirs that looks like noise
    size: NoiseSize | None
    uneven: int | None  # the input with which they still vary in size, or N for the output


def find_noise(regression: Regression, parts: list[Part], replicated: Flags | None) -> NoiseFinding:
    """`replicated` says which outputs differed between replicates, if known."""
    outputs, inputs = regression.outputs, regression.inputs
    rows, variances, residuals, sizes, certain, doubts = [], [], [], [], [], []
    links = np.zeros((len(outputs.scale), 1 + LINK_SIZE))
    for part in parts:
        own, projection, group = part
        if group is None:
            continue
        average, error = group.average, np.mean(projection.residuals**2, axis=1)
        may_be_noisy = True if replicated is None else replicated[outputs.columns[own]]
        if not np.any(may_be_noisy):
            certain.append(0.0)
            continue
        errors, variance, size, uneven = _residuals(regression, part, replicated is not None)
        noisy = may_be_noisy & (np.minimum(variance, errors.var(axis=1)) > settings.LEAST_NOISE)
        sure = True
        if replicated is None:  # detail that a fit cannot resolve is seldom even and Gaussian
            noisy &= variance > NOISY_SHARE * error
            is_long = average.n_runs > RUNS_TO_TELL * inputs.n_varying
            sure = uneven is None and is_long and is_gaussian(errors[0])
        certain.append(min(variance.sum() / (error.sum() + 1e-300), 1) * (sure and noisy.all()))
        if sure and projection.own_errors is None:  # a prior with less has taken it for detail
            most = np.mean(average.loo_errors**2, axis=1)
            variance = np.clip(average.noise_variances.max(axis=0), variance, most)
        if uneven is not None and noisy.any():
            doubts.append(_uneven(inputs, uneven))
        if (link := average.link) and projection.own_errors is None and noisy.all():
            gain = np.copysign(average.leader.gain * link.size, link.transform.unit)
            links[outputs.columns[own]] = 1 / gain, *link.to_array()
        rows += own[noisy].tolist()
        variances += variance[noisy].tolist()
        residuals += list(errors[noisy])
        sizes += [size] * int(noisy.sum())
    if not rows:
        return NoiseFinding(None, certain, ())
    loadings, n = outputs.loadings[rows] * outputs.scale, min(map(len, residuals))
    noise = Noise.of(np.array([row[:n] for row in residuals]), np.array(variances), loadings)
    noise = noise._replace(links=links if links.any() else None, sizes=tuple(sizes))
    return NoiseFinding(noise, certain, tuple(dict.fromkeys(doubts)))


def _residuals(regression: Regression, part: Part, is_replicated: bool) -> _Residuals:
    own, projection, group = part
    assert group is not None
    average, scale = group.average, group.average.leader.fit.transformed
    errors, t = average.loo_errors, regression.t[: average.n_runs]
    variance = average.weights @ average.noise_variances
    values = scale.z if scale else regression.outputs.y[own, : len(t)]
    fitted = values - errors / (average.leader.gain or 1)  # one huge run can flatten a transform
    if is_replicated:  # a prior may have taken part of it for detail
        crowded = np.argsort(average.leader.process.loo_variances)[: len(t) // 2 + 1]
        variance = np.maximum(
            variance, LEAST_OF_RESIDUALS * np.mean(errors[:, crowded] ** 2, axis=1)
        )
    at_runs = errors
    if projection.own_errors is not None:
        errors, freedom = (
            projection.own_errors,
            1 - len(projection.polynomial.terms) / len(regression.t),
        )
        variance = np.mean(errors**2, axis=1) * max(freedom, 0.5)
        at_runs = errors if len(regression.t) == len(t) else at_runs
    variance = np.minimum(variance, np.mean(errors**2, axis=1))
    covariates = np.c_[t, fitted[0]]
    if (
        np.mean(at_runs[0] ** 2) < settings.VISIBLE_NOISE / 100
        or uneven_with(at_runs[0], covariates, 1) is None
    ):
        return _Residuals(errors, variance, None, None)
    if size := learn_size(regression.inputs, t, at_runs[0]):
        errors = at_runs = at_runs / size(t)
    is_visible = np.mean(at_runs[0] ** 2) > settings.VISIBLE_NOISE
    uneven = uneven_with(at_runs[0], covariates, settings.UNEVEN) if is_visible else None
    return _Residuals(errors, variance, size, uneven)


def _uneven(inputs: Inputs, column: int) -> str:
    cause = repr(inputs.names[column]) if column < len(inputs) else "the output's own size"
    return (
        f"What the fit does not explain varies in size with {cause}, in a way that it could not "
        "learn, so tails and probabilities may be off."
    )
