"""What the residuals say of the model, and what the posterior says of the measurements."""

import numpy as np
import scipy

from ..._base import Flags, Floats, outputs_among, some
from ..outcome import Provenance
from .observed import Measurements
from .survey import SETTLED, Survey

_RARELY = 1e-3  # the chance of a false alarm in each test
_NARROW = "The intervals are then too narrow."
# An input's posterior std and mean, in the prior's Gaussian scores, at which nothing was learnt.
_UNCHANGED_STD, _UNCHANGED_MEAN = 0.9, 0.25
_TIED = 3.0  # times that an input's std would shrink if the others were known


def unmatched(survey: Survey) -> list[np.ndarray]:
    """The columns that stand out, of each part that fails a test of fit at the best sample.

    Under a known noise that is the chi-square test, of the part and of each output. Under an
    unknown one it is the F test for lack of fit, which needs repeats.
    """
    likelihood, found = survey.likelihood, []
    row = [likelihood.logs(survey.y, survey.sizes).argmax()]
    y, chi2 = survey.y[row], likelihood.misfits(survey.y[row], survey.sizes[row])[0, :, 0]
    errors = likelihood.inflation * likelihood.posterior.std(survey.t[row])[0] ** 2
    for part, total in zip(likelihood.parts, chi2, strict=True):
        own, k = np.isin(likelihood.columns, part.columns), len(part.columns)
        squares = (y[0, own] - part.centre) ** 2 / (part.std**2 + errors[own])
        if part.is_known:
            each = k * scipy.special.chdtrc(1, squares.max())
            chance = min(scipy.special.chdtrc(part.n_values, total), each)
        else:
            spare, between = part.n_values - k, total - part.scatter
            chance = (
                scipy.special.fdtrc(k, spare, between / k * spare / part.scatter)
                if part.scatter
                else 1
            )
        if chance < _RARELY / len(likelihood.parts):
            found.append(part.columns[squares >= min(squares.max() / 2, 9)])
    return found


def doubts(survey: Survey, data: Measurements, provenance: Provenance) -> list[str]:
    def named(columns: list[np.ndarray]) -> str:
        flags = np.isin(range(data.table.shape[1]), np.concatenate(columns, axis=None))
        return outputs_among(flags, provenance.output_shape, provenance.output_names)

    likelihood, found = survey.likelihood, []
    if columns := unmatched(survey):
        found.append(
            f"The model cannot match the measurements of {named(columns)} to within their noise. "
            f"{_NARROW} Widen the priors, add a term for the model's error, or raise the noise."
        )
    white, mean = np.full(data.table.shape[1], np.nan), survey.y.mean(axis=0, keepdims=True)
    white[likelihood.columns] = np.hstack(likelihood.whitened(mean - likelihood.centre))[0]
    white[likelihood.columns] /= likelihood.units(mean)[0]
    series = [own for own in data.places.values() if _is_correlated(white[own])]
    if series and survey.shift <= SETTLED:
        found.append(
            f"The residuals along {named(series)} are correlated. {_NARROW} Give a "
            "multivariate_normal as the noise, or add a term for the model's error."
        )
    count = likelihood.measure.inputs.n_varying
    if few := [
        p.columns for p in data.parts if not (p.is_known or p.scatter or p.n_values > count)
    ]:
        found.append(
            f"The measurements of {named(few)} are no more than the inputs, which may match them "
            "exactly. Their noise cannot then be inferred, so give it."
        )
    if not survey.sample.has_mixed:
        found.append("The sampler hardly moved, so its samples may not stand for the posterior.")
    return found


def _is_correlated(white: Floats) -> bool:
    """By the autocorrelation at lag 1, along any axis. Residuals far under the noise don't count."""
    for axis in range(white.ndim):
        products = np.delete(white, 0, axis) * np.delete(white, -1, axis)
        if count := np.isfinite(products).sum():
            score = np.nansum(products) / max(np.nanmean(white**2), 1) / np.sqrt(count)
            if scipy.special.ndtr(-score) < _RARELY:
                return True
    return False


def lessons(survey: Survey) -> list[str]:
    """On the inputs of which nothing was learnt, and those that are known only in combination."""
    measure, inputs = survey.likelihood.measure, survey.likelihood.measure.inputs
    t = measure.points(z := np.random.default_rng(0).standard_normal(survey.sample.z.shape)).t
    spreads = []
    for scores, weights in (inputs.scores(t), measure.ratios(z)), (inputs.scores(survey.t), None):
        covariance = np.cov(scores.T, aweights=weights) + 1e-12 * np.eye(len(inputs))
        alone, given_others = covariance.diagonal(), 1 / np.linalg.inv(covariance).diagonal()
        spreads.append((np.average(scores, 0, weights), alone**0.5, given_others**0.5))
    (means, alone, given_others), links = (
        np.swapaxes(spreads, 0, 1),
        covariance / np.outer(*[alone**0.5] * 2),
    )
    alone, given_others = alone[1] / alone[0], given_others[1] / given_others[0]
    is_tied = alone > _TIED * given_others
    combined = is_tied & (np.abs(links[is_tied & (alone > 1 / _TIED)]) > 0.5).any(axis=0)
    is_unmoved = np.abs(means[1] - means[0]) < _UNCHANGED_MEAN
    untaught = (
        is_unmoved
        & (np.abs(np.log([alone, given_others])) < -np.log(_UNCHANGED_STD)).all(axis=0)
        & (inputs.max_orders > 0)
    )

    def said(flags: Flags, sentence: str) -> list[str]:
        return [sentence.format(some(np.array(inputs.names)[flags].tolist()))] * bool(flags.any())

    return said(untaught, "The measurements say nothing about {}.") + said(
        combined, "Known only in combination: {}."
    )
