"""The groups' fits put together: the outputs' terms and their errors, under any truncation."""

import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ..._answers.forecast import rough_precision
from ..._answers.outcome import Step
from ..._base import Floats, limits, relative_error
from ..._polynomial import Polynomial, Terms, union
from ..._posterior import settings
from ..._posterior.assembly import assembled
from ..._posterior.atoms import learn_law
from ..._posterior.noise import averaged
from ..._posterior.output_law import OutputLaw
from ..._posterior.posterior import Posterior
from ..._posterior.regression import Part, Regression
from ..protocol import Task
from .caveats import Caveats
from .residuals import NoiseFinding, find_noise
from .truncating import truncated


class Estimate:
    """Mean squares are in units of each output's variance over the runs.

    The posterior misses what the priors leave open, what the compression of many outputs drops,
    and what no run can show. The terms miss that too, and their gap to the posterior. A truncation
    then adds what it cuts.
    """

    def __init__(
        self,
        task: Task,
        regression: Regression,
        parts: list[Part],
        caveats: Caveats,
        is_thorough: bool = True,
        is_exact: bool = False,
    ) -> None:
        """`is_exact` says that every point was run."""
        self.task, self.parts, self.caveats, self.is_thorough = task, parts, caveats, is_thorough
        self.regression = copy.copy(regression)  # which goes on to later runs
        outputs, n_runs = regression.outputs, len(regression.t)
        self.by_column, self._error_root, gap = _merged(regression, parts)
        variance = _squares(self.by_column.deviations(), outputs.loadings)
        self.unseen = caveats.unseen * variance
        missed = _squares(self._error_root, outputs.loadings) + outputs.missed + self.unseen

        # However unsure the fit, it can miss little more than all that the runs vary by.
        is_blind = n_runs < settings.FEWEST_RUNS and not is_exact
        self.missed = np.minimum(missed + gap + is_blind * (1 + variance), 1 + variance)
        self.posterior_missed = np.minimum(missed + is_blind * (1 + variance), self.missed)
        self.fit_error = np.clip(relative_error(self.missed, variance, 1), is_blind, 1)
        share = np.divide(
            self.posterior_missed, self.missed, out=1 + 0 * gap, where=self.missed > 0
        )
        self.posterior_error = self.fit_error * share

        self.error, self._truncated = self.fit_error, None
        if task.truncation is not None:
            tol = task.tol or self.fit_error + 1e-30
            self._truncated, cut = truncated(
                self.by_column @ outputs.loadings, task.truncation, tol
            )
            self.error = np.minimum(self.fit_error + cut / (variance + self.missed + 1e-300), 1)

    @property
    def is_constant(self) -> bool:
        return not self.regression.outputs.scale.any()

    @property
    def precision(self) -> Floats:
        """Roughly, for each output."""
        noisy, n_runs = self.caveats.noisy, len(self.regression.t)
        return rough_precision(
            self.posterior_error, n_runs, 1.0 if noisy is None else np.where(noisy, 0, 1.0)
        )

    def step(self, n_evals: int) -> Step:
        n_terms = len((self._truncated or self.by_column).terms)
        n_computed = max(sum(part.projection.n_computed for part in self.parts), n_terms)
        return Step(n_evals, n_computed, n_terms, float(self.error.max()))

    @cached_property
    def untruncated(self) -> Polynomial:
        """In the outputs' own units."""
        outputs = self.regression.outputs
        return (self.by_column @ outputs.loadings).scaled(outputs.scale, outputs.centre)

    @property
    def polynomial(self) -> Polynomial:
        outputs, kept = self.regression.outputs, self._truncated
        return kept.scaled(outputs.scale, outputs.centre) if kept else self.untruncated

    @cached_property
    def noise(self) -> NoiseFinding:
        noise, certain, doubts = self._plain_noise
        if noise is None:
            return self._plain_noise
        noise = noise._replace(seed=self.caveats.seed)
        noise = noise.with_coins(self.law) if self.law else noise
        if noise.coins is not None:  # whose variance is known to vary, and how
            return NoiseFinding(
                averaged(noise, self.posterior),
                [1.0 * (share > 0 or noise.coins[2].all()) for share in certain],
                (),
            )
        return NoiseFinding(
            averaged(noise, self.posterior) if any(noise.sizes) else noise, certain, doubts
        )

    @cached_property
    def _plain_noise(self) -> NoiseFinding:
        return find_noise(self.regression, self.parts, self.caveats.noisy)

    @cached_property
    def law(self) -> OutputLaw | None:
        regression = self.regression
        return learn_law(self._unbounded, regression.t, regression.values, self._forecasts)

    def _forecasts(self, output: int) -> Floats:
        """Of its latent value at the first runs, each from the other runs and with any noise."""
        outputs, noise = self.regression.outputs, self._plain_noise.noise
        y = outputs.centre[output] + outputs.scale[output] * (
            outputs.loadings[:, output] @ self._loo_columns
        )
        if noise:
            z, t = (
                np.random.default_rng(0).normal(size=(len(y), len(noise.mixing))),
                self.regression.t[: len(y)],
            )
            own = noise.outputs([output])
            y = own.added(y[:, None], own.values(t, z)[0])[:, 0]
        return y

    @cached_property
    def _loo_columns(self) -> Floats:
        fitted = [(rows, group.average) for rows, _, group in self.parts if group]
        y = self.regression.outputs.y
        columns = y[:, : min((average.n_runs for _, average in fitted), default=None)].copy()
        for rows, average in fitted:
            columns[rows] = average.loo_forecasts(y[rows])
        return columns

    @cached_property
    def _unbounded(self) -> Posterior:
        unseen = np.minimum(self.unseen, self.posterior_missed)
        errors = self.posterior_missed, self.posterior_error, unseen
        return assembled(self.regression, self.parts, self.by_column, self._error_root, errors)

    @cached_property
    def posterior(self) -> Posterior:
        if (law := self.law) is None:
            return self._unbounded
        floor, ceiling = law.caps
        return replace(
            self._unbounded, floor=np.maximum(floor, self._unbounded.floor), ceiling=ceiling
        )


def holds(gap: Floats, posterior_error: Floats) -> bool:
    """Whether terms with that gap to a posterior may answer for it."""
    return bool((gap <= settings.HOLDING_GAP * posterior_error + settings.NEGLIGIBLE_GAP).all())


def _merged(regression: Regression, parts: list[Part]) -> tuple[Polynomial, Floats, Floats]:
    """The terms of all columns, a root of their errors' covariance, and each output's gap."""
    inputs, loadings = regression.inputs, regression.outputs.loadings
    fits = [part.projection.polynomial for part in parts]
    terms, positions = union([Terms.constant(len(inputs)), *(fit.terms for fit in fits)])
    by_column, gaps = np.zeros((len(terms), len(loadings))), np.zeros(len(loadings))
    residuals = np.zeros((len(loadings), parts[0].projection.residuals.shape[1] if parts else 1))
    for (rows, part, _), position in zip(parts, positions[1:], strict=True):
        by_column[position[:, None], rows] = part.polynomial.coefficients
        residuals[rows], gaps[rows] = part.residuals, part.gap
    root = np.linalg.qr(residuals.T, mode="r") / np.sqrt(residuals.shape[1])
    gap = np.einsum("c,co,co->o", gaps, loadings, loadings)
    ranked = 1 + np.argsort(-(by_column[1:] ** 2).sum(axis=1))
    kept, surplus = np.split(ranked, [max(limits.MAX_BYTES // 16 // loadings.shape[1] - 1, 1)])
    gap += _squares(by_column[surplus], loadings)
    return Polynomial(inputs, terms, by_column).take(np.sort(np.r_[0, kept])), root, gap


def _squares(rows: Floats, loadings: Floats) -> Floats:
    """The sum of squares of each column of rows @ loadings."""
    if len(rows) > rows.shape[1] > 0:
        rows = linalg.qr(rows, mode="r", check_finite=False)[0][: rows.shape[1]]
    product = rows @ loadings
    return np.einsum("ro,ro->o", product, product)
