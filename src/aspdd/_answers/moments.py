"""The mean, the variance and its shares: in closed form, from the coefficients of a polynomial."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._base import Floats, Integers, limits, read_only
from .._inputs import Measure
from .._polynomial import Polynomial
from .._sampling.integrate import Estimated
from .._sampling.proposal import POINTS, weighted_points


class Sampled(NamedTuple):
    """Moments that have no closed form, as plain data."""

    mean: Floats  # (n_outputs,)
    std: Floats  # (n_outputs,)
    indices: Floats  # (3, N, n_outputs)


class SamplingErrors(NamedTuple):
    """Standard errors: of the mean, of the std, and of the square roots of the indices."""

    mean: Floats | float = 0.0
    std: Floats | float = 0.0
    roots: Floats | float = 0.0


class Moments:
    """Of a polynomial, as if its terms were orthonormal."""

    def __init__(self, polynomial: Polynomial) -> None:
        self.polynomial = polynomial

    @property
    def mean(self) -> Floats:
        return self.polynomial.coefficients[0]

    @property
    def std(self) -> Floats:
        return self.polynomial.std

    @cached_property
    def _variance(self) -> Floats:
        """Over the polynomial's `scale` squared; NaN for a constant."""
        variance = self.polynomial.component_squares.sum(axis=0)
        return np.where(variance > 0, variance, np.nan)

    @cached_property
    def indices(self) -> Floats:
        """First, Shapley and total, (3, N, n_outputs)."""
        effects = self.polynomial.terms.components.by_input(self.polynomial.component_squares)
        return read_only(np.minimum(effects / self._variance, 1))

    @property
    def stored(self) -> Sampled | None:
        """What a result must keep, beside the polynomial, to give the same figures again."""
        return None

    @property
    def sampling_errors(self) -> SamplingErrors:
        """Those of a law that was fitted to rows, which are a sample."""
        if np.isinf(n_rows := self.polynomial.inputs.n_rows):
            return SamplingErrors()
        roots = np.sqrt(np.nan_to_num(self.indices))
        # As for a correlation. What the others leave to an input is known in proportion.
        of_roots = np.sqrt((1 - roots**2) / n_rows)
        of_roots[2] *= np.minimum(2 * roots[2], 1)
        of_std = self.std * np.sqrt(np.maximum(self._kurtosis - 1, 0) / (4 * n_rows))
        return SamplingErrors(self.std / np.sqrt(n_rows), of_std, of_roots)

    @property
    def _kurtosis(self) -> Floats:
        polynomial = self.polynomial
        t, weights = weighted_points(
            Measure(polynomial.inputs), POINTS // 8, n_outputs=len(self.std)
        )
        squares = ((polynomial.evaluate_standard(t) - self.mean) / polynomial.scale) ** 2
        return weights @ squares**2 / ((weights @ squares) ** 2 + 1e-300)

    def grouped(self, group_of: Integers) -> Estimated:
        """Like `indices`, with the inputs of each group as one. Groups are numbered from 0."""
        shares = np.minimum(effects_by_group(self.polynomial, group_of) / self._variance, 1)
        return Estimated(shares, 0 * shares)

    def interaction(self, parts: list[list[int]]) -> Floats:
        """The share of exactly that interaction, with the inputs of each part as one."""
        return self._squares_of(parts) / self._variance

    def _squares_of(self, parts: list[list[int]]) -> Floats:
        """Of the components that touch every part, and no other input."""
        group_of = np.full(len(self.polynomial.inputs), len(parts))
        for number, part in enumerate(parts):
            group_of[part] = number
        touches = _touches(self.polynomial, group_of)
        counts = touches[: len(parts)].sum(axis=0), touches.sum(axis=0)
        return np.equal(counts, len(parts)).all(axis=0) @ self.polynomial.component_squares

    def covariance(self) -> Floats:
        count, varying = self.polynomial.n_outputs, self.polynomial.coefficients[1:]
        way_out = "coefficients[1:] is its factor: take the products of the columns that you need."
        what = f"A covariance of {count:,} by {count:,} values"
        limits.require(what, 8 * count**2, "bytes", limits.MAX_BYTES, way_out)
        return varying.T @ varying


def effects_by_group(polynomial: Polynomial, group_of: Integers) -> Floats:
    """The first, Shapley and total effects, (3, n_groups, n_outputs), over `scale` squared."""
    touches = _touches(polynomial, group_of)
    counts, squares = touches.sum(axis=0)[:, None], polynomial.component_squares
    return np.array([touches @ (squares * w) for w in (counts == 1, 1 / counts.clip(1), 1)])


def _touches(polynomial: Polynomial, group_of: Integers) -> sparse.csr_array:
    """Whether each group has an input of each component."""
    components = polynomial.terms.components
    rows = np.repeat(np.arange(len(components)), components.sizes)
    entries = np.ones(len(rows)), (group_of[components.inputs], rows)
    return sparse.csr_array(entries, shape=(group_of.max() + 1, len(components))).sign()
