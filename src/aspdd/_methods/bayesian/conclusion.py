"""From the last estimate of a fit to its outcome, with the moments and their intervals."""

from dataclasses import replace

import numpy as np

from ..._answers.dependent import notes_on
from ..._answers.moments import Moments
from ..._answers.outcome import Outcome
from ..._answers.sampled import SampledMoments
from ..._answers.uncertainty import Errors, draw_count, uncertainty
from ..._base import STANDARD_ERRORS, Floats
from ..._posterior.draws import ErrorDraws
from .estimate import Estimate, holds


def outcome_of(estimate: Estimate) -> Outcome:
    """It has no history yet, and its message has only the notes."""
    posterior, caveats, noise = estimate.posterior, estimate.caveats, estimate.noise
    is_whole = estimate.task.truncation is None
    outcome = Outcome(
        estimate.polynomial,
        estimate.error,
        "",
        (),
        posterior=posterior,
        notes=notes_on(posterior.inputs),
        residual=noise.noise,
        law=estimate.law,
        learning_curve=np.array(estimate.regression.learning_curve),
        doubts=(*caveats.doubts, *noise.doubts),
        follows_posterior=is_whole and posterior.is_transformed,
    ).with_notes(caveats.notes)
    # A truncation's intervals are those of the whole fit, widened to hold its own figures.
    moments, missed = Moments(estimate.untruncated), estimate.missed
    by_posterior = replace(outcome, follows_posterior=True).sampled_moments()
    if is_whole and _falls_short(estimate, by_posterior) and by_posterior.is_affordable:
        moments, missed = by_posterior, estimate.posterior_missed
        polynomial = outcome.polynomial.with_mean(moments.mean)
        outcome = replace(outcome, polynomial=polynomial, follows_posterior=True)
    elif not outcome.has_closed_form:
        moments = outcome.sampled_moments()
    known = uncertainty(moments, _errors(estimate, missed)) if posterior.blocks else None
    return replace(outcome, sampled=moments.stored, uncertainty=known)


def _falls_short(estimate: Estimate, by_posterior: SampledMoments) -> bool:
    """Whether the terms are too far from the posterior to answer for it."""
    if not holds(estimate.missed - estimate.posterior_missed, estimate.posterior_missed):
        return True
    # Without a closed form they were only fitted to samples of it.
    return not (estimate.regression.has_closed_form or by_posterior.is_tame)


def _errors(estimate: Estimate, missed: Floats) -> Errors:
    """Each group's draws, which between them have that mean square."""
    outputs, n_runs = estimate.regression.outputs, len(estimate.regression.t)
    rng, count = np.random.default_rng([estimate.task.seed, 2]), draw_count(estimate.untruncated)
    fitted = [part for part in estimate.parts if part.group]
    draws, uncovered = [], np.zeros(len(outputs.loadings))
    for (rows, projection, group), noisy in zip(fitted, estimate.noise.certain, strict=True):
        assert group is not None
        draws.append(ErrorDraws.of_group(group, projection, n_runs, noisy, count, rng))
        uncovered[rows] = group.mse.uncovered
    # Where no run can vouch for the fit, its error may as well be its own wild part.
    unseen = np.minimum(estimate.unseen + uncovered @ outputs.loadings**2, missed)
    sizes = outputs.scale * np.sqrt(estimate.posterior.shares * (missed - unseen))
    loadings, further = outputs.loadings * outputs.scale, outputs.scale * np.sqrt(unseen)
    if (noise := estimate.noise.noise) and noise.seed >= 0:  # its size is then part of the variance
        further = np.hypot(further, STANDARD_ERRORS * noise.spread * noise.std)
    return Errors(estimate.by_column, loadings, draws, sizes, further)
