"""Which of a fit's residuals are the model's own noise."""

from typing import NamedTuple

import numpy as np

from ..._base import Flags
from ..._inputs import Inputs
from ..._posterior import settings
from ..._posterior.link import LINK_SIZE
from ..._posterior.noise import Noise, is_gaussian, uneven_with
from ..._posterior.regression import Part, Regression
from .settings import LEAST_OF_RESIDUALS, NOISY_SHARE, RUNS_TO_TELL


class NoiseFinding(NamedTuple):
    noise: Noise | None
    certain: list[float]  # for each part, the share of its error that is surely noise
    doubts: tuple[str, ...]


def find_noise(regression: Regression, parts: list[Part], replicated: Flags | None) -> NoiseFinding:
    """`replicated` says which outputs differed between replicates, if known."""
    outputs, inputs = regression.outputs, regression.inputs
    rows, variances, residuals, certain, doubts = [], [], [], [], []
    links = np.zeros((len(outputs.scale), 1 + LINK_SIZE))
    for own, projection, group in parts:
        if group is None:
            continue
        average, scale = group.average, group.average.leader.fit.transformed
        errors, by_member = average.loo_errors, average.noise_variances
        variance, t = average.weights @ by_member, regression.t[: average.n_runs]
        fitted = (scale.z if scale else outputs.y[own, : len(t)]) - errors / average.leader.gain
        visible = np.mean(errors[0] ** 2) > settings.VISIBLE_NOISE
        uneven = uneven_with(errors[0], np.c_[t, fitted[0]]) if visible else None
        if replicated is not None:  # a prior may have taken part of it for detail
            crowded = np.argsort(average.leader.process.loo_variances)[: len(t) // 2 + 1]
            variance = np.maximum(
                variance, LEAST_OF_RESIDUALS * np.mean(errors[:, crowded] ** 2, axis=1)
            )
        if projection.own_errors is not None:
            errors, measured = projection.own_errors, np.mean(projection.own_errors**2, axis=1)
            variance = measured * (
                1 - min(len(projection.polynomial.terms) / len(regression.t), 0.5)
            )
        variance = np.minimum(variance, np.mean(errors**2, axis=1))
        noisy = (variance > settings.LEAST_NOISE) & (errors.var(axis=1) > settings.LEAST_NOISE)
        if replicated is None:  # detail that a fit cannot resolve is seldom even and Gaussian
            noisy &= variance > NOISY_SHARE * np.mean(projection.residuals**2, axis=1)
            sure = (
                uneven is None
                and is_gaussian(errors[0])
                and len(t) > RUNS_TO_TELL * inputs.n_varying
            )
        else:
            noisy &= replicated[outputs.columns[own]]
            sure = True
        share = variance.sum() / (np.mean(projection.residuals**2, axis=1).sum() + 1e-300)
        certain.append(min(share, 1) if sure and noisy.all() else 0.0)
        if sure and projection.own_errors is None:  # a prior with less has taken it for detail
            variance = np.clip(by_member.max(axis=0), variance, np.mean(errors**2, axis=1))
        if uneven is not None and noisy.any():
            doubts.append(_uneven(inputs, uneven))
        if (link := average.link) and projection.own_errors is None and noisy.all():
            gain = np.copysign(average.leader.gain * link.size, link.transform.unit)
            links[outputs.columns[own]] = 1 / gain, *link.to_array()
        rows += own[noisy].tolist()
        variances += variance[noisy].tolist()
        residuals += list(errors[noisy])
    if not rows:
        return NoiseFinding(None, certain, ())
    loadings = outputs.loadings[rows] * outputs.scale
    noise = Noise.of(np.array(residuals), np.array(variances), loadings)
    noise = noise._replace(links=links if links.any() else None)
    return NoiseFinding(noise, certain, tuple(dict.fromkeys(doubts)))


def _uneven(inputs: Inputs, column: int) -> str:
    cause = repr(inputs.names[column]) if column < len(inputs) else "the output's own size"
    return (
        f"What the fit does not explain varies in size with {cause}, but is counted as the same "
        "noise everywhere, so tails and probabilities may be off."
    )
