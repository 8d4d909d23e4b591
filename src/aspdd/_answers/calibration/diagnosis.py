"""What the residuals say of the model, and what the posterior says of the measurements."""

import numpy as np
import scipy
from scipy import special

from ..._base import Flags, Floats, Integers, outputs_among, some
from ..outcome import Provenance
from .observed import Measurements
from .survey import SETTLED, Survey

_RARELY = 1e-3  # the chance of a false alarm in each test
_SAME = 0.12  # a change of an input's law, in its prior's Gaussian scores, that teaches nothing
_TIED = 3.0  # times that an input's std would shrink if the others were known
_UNMATCHED = (
    "The model cannot match the measurements of {} to within their noise, so the intervals are too "
    "narrow. Widen the priors, add a term for the model's error, or raise the noise."
)
_CORRELATED = (
    "The residuals along {} are correlated, so the intervals are too narrow. Give a "
    "multivariate_normal as the noise, or add a term for the model's error."
)
_TOO_FEW = "The measurements of {} are too few for their noise to be inferred, so give it."
_STUCK = "The sampler hardly moved, so its samples may not stand for the posterior."


def unmatched(survey: Survey) -> list[Integers]:
    """The columns that stand out, of each part that fails a test of fit at the best sample.

    Under a known noise that is the chi-square test, of the part and of each output. Under an
    unknown one it is the F test for lack of fit, which needs repeats.
    """
    likelihood, row, found = survey.likelihood, [survey.heights.argmax()], []
    totals = likelihood.misfits(y := survey.y[row], survey.sizes[row])[0, :, 0]
    errors = likelihood.inflation * likelihood.posterior.std(survey.t[row])[0] ** 2
    for part, total in zip(likelihood.parts, totals, strict=True):
        own, k, chance = np.isin(likelihood.columns, part.columns), len(part.columns), 1.0
        squares = (y[0, own] - part.centre) ** 2 / (part.std**2 + errors[own])
        if part.is_known:
            chance = min(special.chdtrc(part.n_values, total), k * special.chdtrc(1, squares.max()))
        elif part.scatter and (spare := part.n_values - k):
            chance = special.fdtrc(k, spare, (total / part.scatter - 1) * spare / k)
        if chance < _RARELY / len(totals):
            found.append(part.columns[squares >= squares.max() / 4])
    return found


def doubts(survey: Survey, data: Measurements, provenance: Provenance) -> list[str]:
    likelihood, mean = survey.likelihood, survey.y.mean(axis=0, keepdims=True)
    white, found = np.full(data.table.shape[1], np.nan), [_STUCK] * (not survey.sample.has_mixed)
    residuals = np.hstack(likelihood.whitened(mean - likelihood.centre)) / likelihood.units(mean)
    white[likelihood.columns] = residuals[0] * (survey.shift <= SETTLED)  # or the fit's own errors
    # The inputs could match so few exactly, and the posterior of their noise is then improper.
    few = (p for p in data.parts if p.n_values <= likelihood.measure.inputs.n_varying)
    for note, columns in {
        _UNMATCHED: unmatched(survey),
        _CORRELATED: [own for own in data.places.values() if _is_correlated(white[own])],
        _TOO_FEW: [part.columns for part in few if not (part.is_known or part.scatter)],
    }.items():
        if columns:
            flags = np.isin(range(len(white)), np.concatenate(columns, axis=None))
            named = outputs_among(flags, provenance.output_shape, provenance.output_names)
            found.append(note.format(named))
    return found


def _is_correlated(white: Floats) -> bool:
    """By Durbin and Watson's test, along any axis. Residuals far under the noise pass."""
    for axis in range(white.ndim):
        if count := np.isfinite(steps := np.diff(white, axis=axis)).sum():
            square = np.nanmean(white**2)
            correlation = (square - np.nanmean(steps**2) / 2) / square.clip(1)
            if special.ndtr(-correlation * np.sqrt(count)) < _RARELY:
                return True
    return False


def lessons(survey: Survey) -> list[str]:
    """On the inputs of which nothing was learnt, and those that are known only in combination.

    The posterior is compared with the prior in each input's law, and in its std given the others.
    """
    measure, inputs, stds = survey.likelihood.measure, survey.likelihood.measure.inputs, []
    z = np.random.default_rng(0).standard_normal(survey.sample.z.shape)
    prior, posterior = inputs.scores(measure.points(z).t).T, inputs.scores(survey.t).T
    for scores, weights in (prior, ratios := measure.ratios(z)), (posterior, None):
        covariance = np.cov(scores, aweights=weights) + 1e-12 * np.eye(len(inputs))
        stds.append([covariance.diagonal() ** 0.5, np.linalg.inv(covariance).diagonal() ** -0.5])
    alone, given = np.divide(stds[1], stds[0])
    moves = list(map(scipy.stats.wasserstein_distance, prior, posterior, [ratios] * len(inputs)))
    is_same = np.maximum(moves, np.abs(given - 1)) < _SAME
    is_tied, links = alone > _TIED * given, np.abs(covariance) > np.outer(*[stds[1][0]] * 2) / 2
    said: dict[str, Flags] = {
        "The measurements say nothing about {}.": is_same & (inputs.max_orders > 0),
        "{} are known only in combination.": is_tied & links[is_tied & (alone > 1 / _TIED)].any(0),
    }
    names = np.array(inputs.names)
    return [text.format(some(names[own].tolist())) for text, own in said.items() if own.any()]
