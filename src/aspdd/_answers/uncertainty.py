"""How well a fit knows the moments and the indices, from draws of its error, under any measure.

With f = fit + error, any of these variances is the fit's, plus twice the covariance of the fit's
part with the error, plus the error's own.
"""

from typing import NamedTuple

import numpy as np

from .._base import CACHE_ENTRIES, HELD_ENTRIES, STANDARD_ERRORS, Floats, blocks
from .._polynomial import Basis, Polynomial
from .._posterior.draws import ErrorDraws
from .moments import Moments
from .outcome import Uncertainty

_LEADING_TERMS = 1000  # whose coefficients are drawn; the others move no moment or index visibly
_DRAWS = 24, 256  # the fewest and the most


def draw_count(polynomial: Polynomial) -> int:
    return int(np.clip(HELD_ENTRIES / (3 * len(polynomial.inputs) * polynomial.n_outputs), *_DRAWS))


class Errors(NamedTuple):
    """Independent sources of error in a fit whose outputs are combinations of some columns."""

    by_column: Polynomial
    loadings: Floats  # (n_columns, n_outputs), in the outputs' units
    draws: list[ErrorDraws]  # of each source
    sizes: Floats  # (n_sources, n_outputs): the root mean square that those have in each output
    unseen: Floats  # (n_outputs,): that of a further error, whose direction is not known


class _Projection:
    """One source's draws, projected on the fit.

    On orthonormal terms that gives each effect's covariance with the error. Without them, the fit
    and each input stand for all effects, and the largest of their covariances serves for any.
    """

    def __init__(self, fit: Polynomial, weights: Floats, draws: ErrorDraws) -> None:
        """`weights` says how much this source matters to each of the fit's columns."""
        self._draws, rng = draws, np.random.default_rng(0)
        has_terms = fit.is_orthonormal and len(fit.terms) > 1
        ranking = np.argsort(-(fit.coefficients[1:] ** 2 @ weights), kind="stable")
        leading = fit.take(np.r_[0, 1 + np.sort(ranking[: _LEADING_TERMS * has_terms])])
        design = Basis(fit.inputs, leading.terms.input_orders).design(leading.terms, draws.t)
        self._fit, self._errors = leading.coefficients, draws.projected(design, rng)
        self._memberships = [each.tocsr() for each in leading.terms.memberships()]
        self.on_mean = self._errors[0]
        self.on_any_effect = np.zeros((2, len(self.on_mean)))  # two independent sets of draws
        if not has_terms:
            effects = np.c_[draws.t, fit.evaluate_standard(draws.t)]
            effects -= draws.weights @ effects
            effects /= np.sqrt(draws.weights @ effects**2) + 1e-150
            own = draws.projected(effects.T, rng)
            largest = own[np.mean(own**2, axis=1).argmax()]
            self.on_any_effect = np.array([largest, np.roll(largest, 1)])

    def on_variance(self) -> Floats:
        """A row for each column's covariance, and a last one for the error's own variance."""
        return np.vstack([self._fit[1:].T @ self._errors[1:], self._draws.squares])

    def on_effects(self, inputs: slice) -> Floats:
        """The same rows, each (3, n_inputs, count)."""
        own = self._draws.shares[:, inputs, None] * self._draws.squares
        table = np.zeros((self._fit.shape[1] + 1, *own.shape))
        table[-1] = own
        for index, rows in enumerate(each[inputs] for each in self._memberships):
            for i in np.flatnonzero(np.diff(rows.indptr)):
                at = slice(*rows.indptr[i : i + 2])
                terms, weights = rows.indices[at], rows.data[at, None]
                table[:-1, index, i] = self._fit[terms].T @ (weights * self._errors[terms])
        return table


def uncertainty(moments: Moments, errors: Errors) -> Uncertainty:
    by_column, loadings, draws, sizes, unseen = errors
    unit = np.maximum(moments.std, sizes.max(axis=0, initial=0))
    unit[unit == 0] = 1
    sizes, loadings, own = sizes / unit, loadings / unit, (moments.std / unit) ** 2
    relevance = sizes**2 / (np.sum(sizes**2, axis=0) + 1e-300) @ loadings.T**2
    sources = [_Projection(by_column, *pair) for pair in zip(relevance, draws, strict=True)]
    on_variance = np.vstack([source.on_variance() for source in sources])
    on_any_effect = np.array([source.on_any_effect for source in sources])
    on_mean = np.array([source.on_mean for source in sources])

    mean, std = np.array([moments.mean, 0 * unit]), np.zeros((2, len(unit)))
    roots = np.zeros((2, 3, len(by_column.inputs), len(unit)))
    for inputs in blocks(len(by_column.inputs), HELD_ENTRIES / (6 * on_variance.size)):
        on_effects = np.concatenate([source.on_effects(inputs) for source in sources])
        for part in blocks(len(unit), CACHE_ENTRIES / on_effects[0].size):
            # What each row of those tables adds to each of these outputs.
            factors = np.vstack(
                [np.vstack([2 * s * loadings[:, part], s * s]) for s in sizes[:, part]]
            )
            along, across = np.tensordot(
                2 * sizes[:, part] * own[part] ** 0.5, on_any_effect, (0, 0)
            ).swapaxes(0, 1)
            variance = np.maximum(own[part, None] + along + factors.T @ on_variance, 1e-300)
            shares = np.nan_to_num(moments.indices[:, inputs, part, None])
            effects = np.tensordot(factors.T, on_effects, 1).transpose(1, 2, 0, 3)
            effects += shares * own[part, None]
            if on_any_effect.any():
                effects += shares * along + np.sqrt(shares * (1 - shares).clip(0)) * across
            mean[1, part] = np.sqrt(np.mean((sizes[:, part].T @ on_mean) ** 2, axis=1)) * unit[part]
            std[:, part] = _centre_and_spread(variance) * unit[part]
            roots[:, :, inputs, part] = _centre_and_spread(np.minimum(effects / variance, 1))
    std[:, std[0] < 1e-140 * unit] = 0

    sampling, worst = moments.sampling_errors, unseen / STANDARD_ERRORS
    mean[1] = np.hypot(np.hypot(mean[1], sampling.mean), worst)
    std[1] = np.hypot(np.hypot(std[1], sampling.std), worst)
    roots[1] = np.hypot(np.hypot(roots[1], sampling.roots), worst / unit)
    roots[:, :, by_column.inputs.max_orders == 0] = 0
    return Uncertainty(mean, std, roots[:, 0], roots[:, 2], roots[:, 1])


def _centre_and_spread(squares: Floats) -> Floats:
    roots = np.sqrt(np.maximum(squares, 0))
    return np.array([roots.mean(axis=-1), roots.std(axis=-1)])
