"""How well a fit knows the moments and the indices, from draws of its error.

With f = fit + error, any of these variances is the fit's, plus twice a sum of the fit's
coefficients times the error's, plus the error's own.
"""

from typing import NamedTuple

import numpy as np

from .._base import Floats, Integers, blocks
from .._base.error import STANDARD_ERRORS
from .._polynomial.polynomial import Polynomial
from .._posterior.draws import TermDraws
from .moments import Moments, SamplingErrors
from .outcome import Uncertainty

_ENTRIES = 2**18  # of an array, so that a block of outputs stays in the cache
_TABLE_ENTRIES = 2**24


class Errors(NamedTuple):
    """The outputs are combinations of some columns, and so are the sums over their terms."""

    by_column: Polynomial
    loadings: Floats  # (n_columns, n_outputs), in the outputs' units
    draws: list[TermDraws]  # of each group
    sizes: Floats  # (n_groups, n_outputs): the root mean square that those have in each output

    def columns_of(self, group: int) -> Integers:
        return np.flatnonzero(self.loadings.any(axis=1, where=self.sizes[group] > 0))


class _Changes:
    """What each draw adds to the variance and to the effects, as a product of two tables."""

    def __init__(self, errors: Errors, unit: Floats) -> None:
        self._errors, self._unit, terms = errors, unit, errors.by_column.terms
        self._columns = [errors.columns_of(group) for group in range(len(errors.draws))]
        self._coefficients = [
            errors.by_column.coefficients[np.ix_(draws.positions, columns)]
            for draws, columns in zip(errors.draws, self._columns, strict=True)
        ]
        self._memberships = [
            [each.tocsr() for each in terms.take(draws.positions).memberships()]
            for draws in errors.draws
        ]
        self.n_rows = sum(len(columns) + 1 for columns in self._columns)

    def by_output(self, part: slice) -> Floats:
        """(n_rows, n_outputs)"""
        loadings, unit = self._errors.loadings[:, part], self._unit[part]
        pairs = zip(self._errors.sizes[:, part] / unit, self._columns, strict=True)
        return np.vstack([np.vstack([2 * s * (loadings[c] / unit), s * s]) for s, c in pairs])

    def of_variance(self) -> Floats:
        """(n_rows, count)"""
        pairs = zip(self._errors.draws, self._coefficients, strict=True)
        return np.vstack([np.vstack([c[1:].T @ d.coefficients[1:], d.squares]) for d, c in pairs])

    def of_effects(self, inputs: slice) -> Floats:
        """(n_rows, 3, n_inputs, count)"""
        tables = []
        for draws, coefficients, by_index in zip(
            self._errors.draws, self._coefficients, self._memberships, strict=True
        ):
            own = draws.shares[:, inputs, None] * draws.squares
            sums = np.zeros((coefficients.shape[1], *own.shape))
            for index, rows in enumerate(each[inputs] for each in by_index):
                for i in np.flatnonzero(np.diff(rows.indptr)):
                    at = slice(*rows.indptr[i : i + 2])
                    terms, weights = rows.indices[at], rows.data[at, None]
                    sums[:, index, i] = coefficients[terms].T @ (
                        weights * draws.coefficients[terms]
                    )
            tables += [sums, own[None]]
        return np.concatenate(tables)


def uncertainty(
    moments: Moments, errors: Errors, unseen: Floats, sampling: SamplingErrors
) -> Uncertainty:
    """`unseen` is the root mean square of a further error, whose direction is not known."""
    fit, count = moments.polynomial, len(errors.draws[0].squares)
    unit = np.maximum(moments.std, errors.sizes.max(axis=0))
    unit[unit == 0] = 1
    mean, std = np.zeros((2, 2, fit.n_outputs))
    roots = np.zeros((2, 3, len(fit.inputs), fit.n_outputs))
    changes, offsets = _Changes(errors, unit), np.array([d.coefficients[0] for d in errors.draws])
    of_variance = changes.of_variance()
    for inputs in blocks(len(fit.inputs), _TABLE_ENTRIES / (3 * count * changes.n_rows)):
        of_effects = changes.of_effects(inputs)
        for part in blocks(fit.n_outputs, _ENTRIES / of_effects[0].size):
            own, by_output = (moments.std[part] / unit[part]) ** 2, changes.by_output(part).T
            offset = (errors.sizes[:, part] / unit[part]).T @ offsets
            variance = np.maximum(own[:, None] + by_output @ of_variance, 1e-300)
            effects = np.tensordot(by_output, of_effects, 1).transpose(1, 2, 0, 3)
            effects += (np.nan_to_num(moments.indices[:, inputs, part]) * own)[..., None]
            mean[1, part] = np.sqrt(np.mean(offset**2, axis=1)) * unit[part]
            std[:, part] = _centre_and_spread(variance) * unit[part]
            roots[:, :, inputs, part] = _centre_and_spread(np.minimum(effects / variance, 1))
    mean[0], std[:, std[0] < 1e-140 * unit] = moments.mean, 0
    # A share's standard error moves its root by half as much over the root, or by its own root.
    std[1] = np.hypot(std[1], moments.std * np.nan_to_num(sampling.variance) / 2)
    apart = np.nan_to_num(sampling.effects)
    roots[1] = np.hypot(roots[1], apart / (2 * roots[0] + np.sqrt(apart) + 1e-300))
    worst = unseen / STANDARD_ERRORS
    mean[1], std[1], roots[1] = (
        np.hypot(np.hypot(mean[1], sampling.mean), worst),
        np.hypot(std[1], worst),
        np.hypot(roots[1], worst / unit),
    )
    roots[:, :, fit.inputs.max_orders == 0] = 0
    return Uncertainty(mean, std, roots[:, 0], roots[:, 2], roots[:, 1])


def _centre_and_spread(squares: Floats) -> Floats:
    roots = np.sqrt(np.maximum(squares, 0))
    return np.array([roots.mean(axis=-1), roots.std(axis=-1)])
