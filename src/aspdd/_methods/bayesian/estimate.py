"""The groups' fits put together: the outputs' coefficients and errors under a truncation."""

import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ..._answers.moments import Moments, SampledMoments, SamplingErrors, sample_moments
from ..._answers.outcome import Outcome, Step
from ..._answers.remainder import Remainder
from ..._answers.uncertainty import Errors, uncertainty
from ..._base import Floats, limits
from ..._base.error import relative_error
from ..._inputs.inputs import Inputs
from ..._polynomial.polynomial import Polynomial
from ..._polynomial.selection import Shells
from ..._polynomial.terms import Terms, union
from ..._polynomial.truncation import Adaptive, Truncation, admits, counted_orders, fixed_terms
from ..._posterior import finite, settings
from ..._posterior.block import Block
from ..._posterior.compression import Compression
from ..._posterior.draws import Reach, TermDraws, reach_of, term_draws
from ..._posterior.posterior import Posterior
from ..._posterior.regression import Part, Regression
from ..._posterior.transforms import Family
from ..protocol import Task
from .caveats import Caveats
from .dependent import deviations, with_joint_moments
from .residuals import NoiseFinding, find_noise

_MOST_COEFFICIENTS = limits.MAX_BYTES // 8 // 2
_DRAWS, _DRAWN_ENTRIES = (24, 256), 1e7  # the fewest and the most, and times inputs and outputs


class Estimate:
    """Until `outcome`, all is in units of each output's standard deviation over the runs."""

    def __init__(
        self,
        task: Task,
        regression: Regression,
        parts: list[Part],
        caveats: Caveats,
        is_thorough: bool = True,
    ) -> None:
        self._regression, self._caveats = copy.copy(regression), caveats
        self.is_thorough, exact = is_thorough, finite.is_complete(task.inputs, len(regression.t))
        self._task, self._outputs, self._parts = task, regression.outputs, parts
        self._t, loadings = regression.t, self._outputs.loadings
        self._by_column, self._error_root, gap = _merged(task.inputs, self._outputs, parts)
        linked = bool(task.inputs.blocks and len(loadings))
        spread = deviations(self._by_column) if linked else self._by_column.coefficients[1:]
        variance = _squares(spread, loadings)
        missed = self._outputs.missed + _squares(self._error_root, loadings)
        self._unseen = caveats.unseen * variance
        missed = missed + self._unseen
        # However unsure the fit, it can miss little more than all that the runs vary by.
        unknown = len(self._t) < settings.FEWEST_RUNS and not exact
        self.missed = np.minimum(missed + gap + unknown * (1 + variance), 1 + variance)
        self.posterior_missed = np.minimum(missed + unknown * (1 + variance), self.missed)
        self.fit_error = np.clip(
            relative_error(self.missed, variance, 1), unknown, 1
        )  # untruncated
        share = np.divide(
            self.posterior_missed,
            self.missed,
            where=self.missed > 0,
            out=np.ones_like(self.missed),
        )
        self.posterior_error = self.fit_error * share
        self.error, self._truncated = self.fit_error, None
        if task.truncation is not None:
            self._truncated, cut = self._truncate(task.truncation)
            if linked:
                difference = self._by_column @ loadings + self._truncated.scaled(
                    -np.ones(len(cut)), 0 * cut
                )
                cut = (deviations(difference, centred=False) ** 2).sum(axis=0)
            self.error = np.minimum(self.fit_error + cut / (variance + self.missed + 1e-300), 1)

    @property
    def is_constant(self) -> bool:
        return not self._outputs.scale.any()

    def step(self, n_evals: int) -> Step:
        n_terms = len((self._truncated or self._by_column).terms)
        n_computed = max(sum(part.projection.n_computed for part in self._parts), n_terms)
        return Step(n_evals, n_computed, n_terms, float(self.error.max()))

    def outcome(self, message: str, history: list[Step]) -> Outcome:
        outputs, posterior = self._outputs, self.posterior
        whole = (self._by_column @ outputs.loadings).scaled(outputs.scale, outputs.centre)
        moments, sampled, missed = Moments(whole), None, self.missed
        sampling = SamplingErrors()
        gap = self.missed - self.posterior_missed
        apart = gap > settings.HOLDING_GAP * self.posterior_missed + settings.NEGLIGIBLE_GAP
        by_posterior = bool(apart.any()) and self._truncated is None
        by_posterior &= Remainder(whole, posterior).is_affordable
        linked = bool(self._task.inputs.blocks)
        if by_posterior and linked:
            missed = self.posterior_missed
        elif by_posterior:
            whole, sampled, sampling = sample_moments(whole, posterior, posterior.error.min())
            moments, missed = SampledMoments(whole, posterior, sampled), self.posterior_missed
        noise, noise_shares, doubts = self.noise
        uncovered = np.zeros(len(outputs.loadings))
        for rows, _, group in self._parts:
            uncovered[rows] = group.mse.uncovered if group else 0
        # Where no run can vouch for the fit, its error may as well be its own wild part.
        unseen = np.minimum(self._unseen + uncovered @ outputs.loadings**2, missed)
        sizes = outputs.scale * np.sqrt(posterior.shares * (missed - unseen))
        known = None
        if posterior.blocks and not linked:
            loadings, draws = outputs.loadings * outputs.scale, self._term_draws(noise_shares)
            errors = Errors(self._by_column, loadings, draws, sizes)
            known = uncertainty(moments, errors, outputs.scale * np.sqrt(unseen), sampling)
        outcome = Outcome(
            self._truncated.scaled(outputs.scale, outputs.centre) if self._truncated else whole,
            self.error,
            message,
            tuple(history),
            False,
            known,
            posterior,
            sampled,
            (),
            noise,
            (*self._caveats.doubts, *doubts),
            follows_posterior=posterior.is_transformed and self._truncated is None,
        ).with_notes(self._caveats.notes)
        if not linked:
            return outcome
        reaches = list(zip(self._reaches(noise_shares), sizes, strict=True))
        return with_joint_moments(outcome, by_posterior, reaches, outputs.scale * np.sqrt(unseen))

    @cached_property
    def noise(self) -> NoiseFinding:
        return find_noise(self._regression, self._parts, self._caveats.noisy)

    @cached_property
    def posterior(self) -> Posterior:
        """Its columns are put in the order of the parts."""
        inputs, outputs, t = self._task.inputs, self._outputs, self._t
        order = np.concatenate([np.empty(0, int), *(part.rows for part in self._parts)])
        coefficients, centre, kept = self._by_column.coefficients.copy(), outputs.centre.copy(), []
        linked, is_bounded = [], False
        for rows, projection, group in self._parts:
            if group is not None:
                if in_mean := projection.own_errors is None:
                    coefficients[:, rows] = 0
                    coefficients[0, rows] = group.average.constant
                if in_mean and (link := group.average.link):  # its block has no offset
                    centre -= link.offset / link.size * outputs.loadings[rows[0]] * outputs.scale
                    linked.append(outputs.columns[rows[0]])
                    is_bounded |= link.transform.family != Family.ASINH
                kept.append(Block.of(inputs, group, t, outputs.y[rows], in_mean))
        centre[linked] = 0
        # The outputs of a series are combinations of a few, and so must be held to their bound.
        positive = is_bounded and not outputs.are_few and outputs.least > 0
        trend = replace(self._by_column, coefficients=coefficients[:, order]).without_zeros()
        return Posterior(
            trend,
            tuple(kept),
            self._error_root[:, order],
            outputs.loadings[order],
            centre,
            outputs.scale,
            self.posterior_missed,
            self.posterior_error,
            np.where(positive, 0, np.full_like(centre, -np.inf)),
        )

    def _term_draws(self, noise_shares: list[float]) -> list[TermDraws]:
        rng = np.random.default_rng([self._task.seed, 2])
        count = int(np.clip(_DRAWN_ENTRIES / len(self._task.inputs) / len(self.missed), *_DRAWS))
        draws = []
        for (rows, projection, group), noisy in zip(self._parts, noise_shares, strict=True):
            assert group is not None
            fit = replace(self._by_column, coefficients=self._by_column.coefficients[:, rows])
            draws.append(term_draws(group, projection, fit, len(self._t), noisy, count, rng))
        return draws

    def _reaches(self, noise_shares: list[float]) -> list[Reach]:
        rng = np.random.default_rng([self._task.seed, 2])
        groups = [part.group for part in self._parts if part.group]
        return [
            reach_of(group, len(self._t), noisy, _DRAWS[1], rng)
            for group, noisy in zip(groups, noise_shares, strict=True)
        ]

    def _truncate(self, rule: Truncation) -> tuple[Polynomial, Floats]:
        """What the rule keeps, and the variance that it cuts."""
        inputs, loadings = self._task.inputs, self._outputs.loadings
        within = admits(rule, counted_orders(self._by_column.terms, inputs.unordered))
        cut = _squares(self._by_column.coefficients[~within], loadings)
        kept = self._by_column.take(within) @ loadings
        if isinstance(rule, Adaptive):
            tol = self._task.tol or self.fit_error + 1e-30
            keep, dropped = Shells(kept.terms, kept.coefficients).kept_within(rule, tol)
            return replace(
                kept, coefficients=kept.coefficients * keep
            ).without_zeros(), cut + dropped
        every, what = fixed_terms(rule, inputs.max_orders), f"{rule} for {len(cut):,} outputs"
        size = 8 * len(every) * len(cut)
        limits.require(what, size, "bytes", limits.MAX_BYTES, "Lower it, or use Adaptive().")
        return kept + Polynomial(inputs, every, np.zeros((len(every), len(cut)))), cut


def _merged(
    inputs: Inputs, outputs: Compression, parts: list[Part]
) -> tuple[Polynomial, Floats, Floats]:
    """The terms of all columns, a root of their errors' covariance, and each output's gap."""
    loadings, fits = outputs.loadings, [part.projection.polynomial for part in parts]
    terms, positions = union([Terms.constant(len(inputs)), *(fit.terms for fit in fits)])
    by_column, gaps = np.zeros((len(terms), len(loadings))), np.zeros(len(loadings))
    residuals = np.zeros((len(loadings), parts[0].projection.residuals.shape[1] if parts else 1))
    for (rows, part, _), position in zip(parts, positions[1:], strict=True):
        by_column[position[:, None], rows] = part.polynomial.coefficients
        residuals[rows], gaps[rows] = part.residuals, part.gap
    root = np.linalg.qr(residuals.T, mode="r") / np.sqrt(residuals.shape[1])
    gap = np.einsum("c,co,co->o", gaps, loadings, loadings)
    ranked = 1 + np.argsort(-(by_column[1:] ** 2).sum(axis=1))
    kept, surplus = np.split(ranked, [max(_MOST_COEFFICIENTS // loadings.shape[1] - 1, 1)])
    gap += _squares(by_column[surplus], loadings)
    return Polynomial(inputs, terms, by_column).take(np.sort(np.r_[0, kept])), root, gap


def _squares(rows: Floats, loadings: Floats) -> Floats:
    """The sum of squares of each column of rows @ loadings."""
    if len(rows) > rows.shape[1] > 0:
        rows = linalg.qr(rows, mode="r", check_finite=False)[0][: rows.shape[1]]
    product = rows @ loadings
    return np.einsum("ro,ro->o", product, product)
