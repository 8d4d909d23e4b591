"""An outcome whose answers and whose polynomial are made when they are first asked for."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtri

from ..._answers.moments import Moments
from ..._answers.outcome import Outcome, Provenance, Step, Uncertainty
from ..._answers.reach import is_tame
from ..._answers.uncertainty import Errors, draw_count, uncertainty
from ..._base import HELD_ENTRIES, Floats, Integers, serial_blas
from ..._inputs import Measure, SeenPoints, tail_sample
from ..._polynomial import Basis, Polynomial
from ..._polynomial.rebasing import rebased
from ..._posterior import settings
from ..._posterior.draws import ErrorDraws
from ..._posterior.noise import Noise, averaged
from ..._posterior.output_law import OutputLaw
from ..._posterior.transfer import Transferred
from ..._sampling.proposal import MILD, POINTS, STRONG, uniforms, weighted_points
from ..bayesian.estimate import holds
from ..bayesian.given import estimate_of_runs
from ..protocol import Task

ERROR_POINTS = 2**9  # at which a posterior's error is worked out, or its mean is fitted again
_USELESS = 0.1  # of the variance: a polynomial that is further off is no use as a control variate
_MESSAGE = "The runs were made under other laws, and the error counts what they leave open."


def points_for(posterior: Transferred, most: int, strength: float = MILD) -> tuple[Floats, Floats]:
    return weighted_points(Measure(posterior.inputs), most, strength, posterior.n_outputs)


@dataclass(frozen=True, eq=False, kw_only=True)
class DeferredOutcome(Outcome):
    """Its polynomial is the old one in new terms, which takes no refit.

    If that is too far from the posterior, it is only a control variate, `error` is the posterior's,
    and `completed` fits a better one.
    """

    posterior: Transferred
    holds_posterior: bool
    tol: float

    @classmethod
    def of(cls, posterior: Transferred, old: Outcome, provenance: Provenance) -> Self:
        polynomial = _in_new_terms(old.polynomial, posterior)
        gap = _gap(polynomial, posterior)
        holds_posterior = holds(gap, posterior.error) and is_tame(polynomial, posterior)
        if not gap.max() < _USELESS:
            polynomial, holds_posterior = polynomial.take(np.zeros(1, int)), False
        error = _error_with(gap, posterior) if holds_posterior else posterior.error
        return cls(
            polynomial,
            error,
            _MESSAGE,
            _history(polynomial, error, provenance.n_evals),
            posterior=posterior,
            residual=old.residual and _noise_under(old.residual, posterior),
            law=old.law and _law_under(old.law, posterior),
            follows_posterior=old.follows_posterior or not holds_posterior,
            holds_posterior=holds_posterior,
            tol=provenance.tol,
        )

    @cached_property
    def moments(self) -> Moments:
        if self.holds_posterior and self.has_closed_form:
            return Moments(self.polynomial)
        return self.sampled_moments()

    @cached_property
    def spreads(self) -> Uncertainty:
        with serial_blas():
            return self.uncertainty or uncertainty(self.moments, self._errors())

    def _errors(self) -> Errors:
        posterior = (
            self.posterior.less_noise(self.residual.std) if self.residual else self.posterior
        )
        rng, count = np.random.default_rng(0), draw_count(self.polynomial)
        t, weights = weighted_points(Measure(posterior.inputs), ERROR_POINTS)
        by_column, loadings = _by_column(self.polynomial, posterior)
        draws, sizes = [], []
        for values, size in posterior.error_fields(t, count, rng):
            spread = np.sqrt(np.mean(values**2 @ weights)) + 1e-150
            draws.append(ErrorDraws.of(t, weights, values / spread, posterior.base.n_runs, rng))
            sizes.append(spread * size)
        t, weights = weighted_points(Measure(posterior.inputs), POINTS, STRONG)
        distance = np.sqrt(weights @ posterior.squared_distances(t) @ posterior.novelty)
        unseen = np.hypot(posterior.unseen, distance * posterior.slope)
        return Errors(by_column, loadings, draws, np.array(sizes), unseen)

    def _settled(self) -> Self:
        """With its moments and their intervals as plain data."""
        return replace(self, sampled=self.moments.stored, uncertainty=self.spreads)

    def outputs(self, columns: Integers) -> Outcome:
        return Outcome.outputs(self._settled(), columns)

    @cached_property
    def completed(self) -> Outcome:
        settled, polynomial, posterior = self._settled(), self.polynomial, self.posterior
        outcome = Outcome(**{each.name: getattr(settled, each.name) for each in fields(Outcome)})
        if self.holds_posterior:
            return outcome
        with serial_blas():
            error = _error_with(_gap(polynomial, posterior), posterior)
            if error.max() > self.tol:
                refitted = _refitted(posterior, self.tol)
                if (own := _error_with(_gap(refitted, posterior), posterior)).max() < error.max():
                    polynomial, error = refitted, own
        polynomial = polynomial.with_mean(self.moments.mean)
        history = _history(polynomial, error, self.history[-1].n_evals)
        return replace(outcome, polynomial=polynomial, error=error, history=history)


def _noise_under(noise: Noise, posterior: Transferred) -> Noise:
    inputs = posterior.inputs
    sizes = (
        size and size._replace(polynomial=rebased(size.polynomial, inputs, settings.FIRST_TERMS))
        for size in noise.sizes
    )
    # What a fixed seed gives is not known, and so is noise again.
    seed = noise.seed if inputs.max_orders[noise.seed] else -1
    noise = noise._replace(sizes=tuple(sizes), seed=seed)
    return noise if noise.is_even else averaged(noise, posterior)


def _law_under(law: OutputLaw, posterior: Transferred) -> OutputLaw:
    """An output's steps may be those of a discrete input, and gone once that takes other values."""
    old = posterior.base.inputs.marginals
    if not any(posterior.novelty[i] and old[i].is_discrete for i in posterior.changed):
        return law
    return law.only_caps(np.ones(posterior.n_outputs, bool))


def _by_column(polynomial: Polynomial, posterior: Transferred) -> tuple[Polynomial, Floats]:
    """Less its constant, as a combination of the posterior's few columns; and their loadings."""
    base = posterior.base
    standard = polynomial.coefficients / np.where(base.scale > 0, base.scale, np.inf)
    standard[0] = 0
    columns = replace(polynomial, coefficients=standard @ np.linalg.pinv(base.loadings))
    return columns, base.loadings * base.scale


def _in_new_terms(polynomial: Polynomial, posterior: Transferred) -> Polynomial:
    columns, loadings = _by_column(polynomial, posterior)
    most = min(settings.TERM_GROWTH * len(polynomial.terms), HELD_ENTRIES // polynomial.n_outputs)
    found = rebased(columns, posterior.inputs, max(most, settings.FIRST_TERMS)) @ loadings
    return found.scaled(np.ones(found.n_outputs), polynomial.coefficients[0])


def _gap(polynomial: Polynomial, posterior: Transferred) -> Floats:
    """Its mean squared distance from the posterior mean, over the variance of that."""
    (t, weights), base = points_for(posterior, POINTS, STRONG), posterior.base
    unit = np.where(base.scale > 0, base.scale, 1)
    y, own = ((each.evaluate_standard(t) - base.centre) / unit for each in (posterior, polynomial))
    gap, variance = weights @ (own - y) ** 2, weights @ (y - weights @ y) ** 2
    return np.nan_to_num(gap / (variance + settings.ROUND_OFF), nan=np.inf)


def _error_with(gap: Floats, posterior: Transferred) -> Floats:
    further = np.minimum(gap, 1e100) * (1 - posterior.error)
    return (posterior.error + further) / (1 + further)


def _refitted(posterior: Transferred, tol: float) -> Polynomial:
    """To the posterior mean, as if that were a model that costs nothing to run."""
    inputs, rng = posterior.inputs, np.random.default_rng(0)
    u = uniforms(ERROR_POINTS, len(inputs), rng)
    x = tail_sample(inputs, ndtri(u), rng.random(u.shape), settings.REACH)[0]
    x = x[SeenPoints().unseen(x)]
    values = posterior.evaluate_standard(Basis(inputs).standardise(x))
    return estimate_of_runs(Task(inputs, None, tol, None, 0), x, values, True).polynomial


def _history(polynomial: Polynomial, error: Floats, n_evals: int) -> tuple[Step]:
    return (Step(n_evals, len(polynomial.terms), len(polynomial.terms), float(error.max())),)
