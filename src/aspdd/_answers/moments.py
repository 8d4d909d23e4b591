"""The mean, the variance and its shares: from coefficients, and from samples of what they miss."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._base import Floats, Integers, limits, read_only
from .._base.predictor import Predictor
from .._polynomial.polynomial import Polynomial
from .remainder import Remainder

_MOST_MEMBERS = 6  # of a subset whose share is sampled, at a cost that doubles with each


class Moments:
    """Of a polynomial, as sums of its coefficients."""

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

    def share(self, subset: list[int]) -> Floats:
        """Of exactly that interaction."""
        found = self.polynomial.terms.find_component(subset)
        return (0.0 if found is None else self.polynomial.component_squares[found]) / self._variance

    def grouped(self, group_of: Integers) -> Floats:
        """Like `indices`, with the inputs of each group as one. Groups are numbered from 0."""
        return np.minimum(_by_group(self.polynomial, group_of) / self._variance, 1)

    def covariance(self) -> Floats:
        count, varying = self.polynomial.n_outputs, self.polynomial.coefficients[1:]
        way_out = "coefficients[1:] is its factor: take the products of the columns that you need."
        what = f"A covariance of {count:,} by {count:,} values"
        limits.require(what, 8 * count**2, "bytes", limits.MAX_BYTES, way_out)
        return varying.T @ varying


class Sampled(NamedTuple):
    """A predictor's moments as plain data."""

    std: Floats  # (n_outputs,)
    indices: Floats  # (3, N, n_outputs)


class SampledMoments(Moments):
    """Of a predictor that the polynomial stands for, and has the mean of."""

    def __init__(self, polynomial: Polynomial, predictor: Predictor, sampled: Sampled) -> None:
        super().__init__(polynomial)
        self._remainder, self._sampled = Remainder(polynomial, predictor), sampled

    @property
    def std(self) -> Floats:
        return read_only(self._sampled.std)

    @cached_property
    def indices(self) -> Floats:
        return read_only(self._sampled.indices)

    def share(self, subset: list[int]) -> Floats:
        if len(subset) == 1:
            return self.indices[0, subset[0]]
        found = self.polynomial.terms.find_component(subset)
        squares = 0.0 if found is None else self.polynomial.component_squares[found]
        if len(subset) <= _MOST_MEMBERS:
            squares = squares + self._remainder.interaction(subset)
        variance = np.where(self.std > 0, self.std / self.polynomial.scale, np.nan) ** 2
        return np.clip(squares / variance, 0, self.indices[2, subset].min(axis=0))

    def grouped(self, group_of: Integers) -> Floats:
        effects = _by_group(self.polynomial, group_of) + self._remainder.effects(group_of)[0]
        variance = np.where(self.std > 0, self.std / self.polynomial.scale, np.nan) ** 2
        return _consistent(effects / variance)

    def covariance(self) -> Floats:
        covariance, scale = super().covariance(), self.polynomial.scale
        covariance += scale * self._remainder.covariance() * scale[:, None]
        spread = np.sqrt(covariance.diagonal())
        gain = np.divide(self.std, spread, out=np.zeros_like(spread), where=spread > 0)
        return gain * covariance * gain[:, None]


class SamplingErrors(NamedTuple):
    """Standard errors: of the mean, and of the variance and the effects as shares of that."""

    mean: Floats | float = 0.0
    variance: Floats | float = 0.0
    effects: Floats | float = 0.0


def sample_moments(
    polynomial: Polynomial, predictor: Predictor, error: float
) -> tuple[Polynomial, Sampled, SamplingErrors]:
    """The polynomial comes back with the predictor's mean."""
    exact, remainder = polynomial.component_squares, Remainder(polynomial, predictor, error)
    effects, effects_error = remainder.effects()
    (offset, variance), errors = remainder.moments()
    variance = np.maximum(variance + exact.sum(axis=0), 0)
    whole, scale = np.where(variance > 0, variance, np.nan), polynomial.scale
    effects += polynomial.terms.components.by_input(exact)
    sampled = Sampled(scale * np.sqrt(variance), _consistent(effects / whole))
    known = SamplingErrors(scale * errors[0], errors[1] / whole, effects_error / whole)
    return polynomial.scaled(np.ones_like(scale), scale * offset), sampled, known


def _by_group(polynomial: Polynomial, group_of: Integers) -> Floats:
    """The first, Shapley and total effects, (3, n_groups, n_outputs), over `scale` squared."""
    components = polynomial.terms.components
    rows = np.repeat(np.arange(len(components)), components.sizes)
    entries = np.ones(len(rows)), (group_of[components.inputs], rows)
    touches = sparse.csr_array(entries, shape=(group_of.max() + 1, len(components))).sign()
    counts, squares = touches.sum(axis=0)[:, None], polynomial.component_squares
    return np.array([touches @ (squares * w) for w in (counts == 1, 1 / counts.clip(1), 1)])


def _consistent(indices: Floats) -> Floats:
    """With 0 <= first <= shapley <= total <= 1 and Shapley effects that sum to 1."""
    first, shapley, total = np.clip(indices, 0, 1)
    total = total / np.clip(total.sum(axis=0), 1e-300, 1)
    first = np.minimum(first / np.maximum(first.sum(axis=0), 1), total)
    shapley = np.clip(shapley, first, total)
    short = 1 - shapley.sum(axis=0)
    room = np.where(short > 0, total - shapley, shapley - first)
    shapley = np.clip(shapley + short * room / (room.sum(axis=0) + 1e-300), first, total)
    return np.array([first, shapley, total])
