"""Coefficients as sample averages, freed of the noise that plain averages carry.

An average of y psi picks up every other part of y as noise. So the averages are taken of what is
not yet fitted, a term is let in only if it stands out from that, and the averages of the terms
that are in are repeated until they agree, which makes them the least-squares coefficients.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ...._base import Flags, Floats, Integers, blocks, limits, ratio
from ...._inputs import Inputs
from ...._polynomial import Adaptive, Basis, Polynomial, Projector, Terms, sum_squares
from ...protocol import Asking, Task
from ..search.budget import Budget
from ..search.estimator import Estimator, Request, rule_of
from ..search.validation import Validation

_FALSE_DISCOVERIES = 0.1  # the expected share of noise among the terms let in
_WEAKEST = 2.0  # standard errors, under which no term stays
_MOST_RETESTED = 64  # terms that get a closer look when none enters
_RETESTED_ENTRIES = 2**22  # those terms times the points
_CACHED_ENTRIES = 2**15  # in the jackknife, which is twice as slow with CACHE_ENTRIES
_SMALLEST_CLASS = 8  # terms, for a test of them together
_WORTHWHILE = 0.9  # another round follows one that cut the residual to this share
_SETTLED = 1e-3  # of the residual: an iteration that gains less is the last
_NEARLY_SETTLED = 1e-2  # the same during the search, whose next round goes on from there
_MOST_ITERATIONS = 100  # of conjugate gradients, and rounds of screening
_MOST_CANDIDATES = 100_000


class Sample(NamedTuple):
    """Points in the standard variables with their values, and least squares on them."""

    inputs: Inputs
    t: Floats
    values: Floats
    round_off: Floats

    def fitted(self, terms: Terms, coefficients: Floats) -> Floats:
        polynomial = Polynomial(self.inputs, terms, coefficients).without_zeros()
        return polynomial.evaluate_standard(self.t)

    def residual(self, terms: Terms, coefficients: Floats) -> Floats:
        return self.values - self.fitted(terms, coefficients)

    def projector(self, terms: Terms) -> Projector:
        """Only residuals are projected, so its rounding shrinks with them and costs no digits."""
        return Projector(self.inputs, terms, rough=True)

    def design(self, terms: Terms) -> Floats:
        """(n_terms, n)."""
        return Basis(self.inputs, terms.input_orders).design(terms, self.t)

    def settle(
        self,
        terms: Terms,
        coefficients: Floats,
        free: Flags,
        residual: Floats,
        least_gain: float = _SETTLED,
        sums: Floats | None = None,
    ) -> None:
        """Move the free coefficients, and the residual with them, by conjugate gradients.

        `sums` is the residual's projection on the terms, if that is known.
        """
        used = np.flatnonzero(free.any(axis=1))
        terms, free = terms.take(used), free[used]
        project = self.projector(terms)
        direction, last_slope = np.zeros(free.shape), np.ones(free.shape[1])
        gradient = free * (project(self.t, residual) if sums is None else sums[used])
        for _ in range(_MOST_ITERATIONS):
            slope = _squares(gradient)
            direction = gradient + ratio(slope, last_slope) * direction
            change = Polynomial(self.inputs, terms, direction).evaluate_standard(self.t)
            step, last_slope = ratio(slope, _squares(change)), slope
            coefficients[used] += step * direction
            residual -= step * change
            floor = len(residual) * (self.round_off / 16) ** 2
            if (step * slope <= np.maximum(least_gain * _squares(residual), floor)).all():
                return
            gradient = free * project(self.t, residual)


class AveragesEstimator(Estimator):
    def __init__(self, task: Task, sample: Sample, budget: Budget, held_out: Validation) -> None:
        inputs, n = task.inputs, len(sample.t)
        self._sample, self._most_terms, max_order = sample, 2 * limits.MAX_TERMS, math.inf
        if isinstance(rule_of(task), Adaptive):
            max_order = max(math.isqrt(4 * n), 2, *inputs.max_orders[inputs.unordered])
            self._most_terms = min(20 * n + 4 * len(inputs) + 1000, _MOST_CANDIDATES)
        super().__init__(task, budget, held_out, max_order)
        self.values[0] = sample.values.mean(axis=0)

    @property
    def round_off(self) -> Floats:
        return self._sample.round_off

    @property
    def remaining(self) -> int:
        return max(self._most_terms - self.spent, 0)

    def compute(self, requests: list[Request]) -> Asking[list[int]]:
        yield from ()  # the runs are all made
        counts = []
        for subsets, shape, previous in requests:
            added = shape.count() - (previous.count() if previous else 0)
            counts.append(min(len(subsets), self.remaining // added))
            if counts[-1]:
                self.rows(subsets[: counts[-1]], shape.indices(), shape.order, add=True)
        if any(counts):
            terms, rows = self.terms()
            self.values[rows] = self._screen(terms, self.values[rows])
        return counts

    def _screen(self, terms: Terms, coefficients: Floats) -> Floats:
        sample, project = self._sample, self._sample.projector(terms)
        residual = sample.residual(terms, coefficients)
        # Terms compete with those of their own size and total order, and each class gets an equal
        # share of the chance of error, so that a crowd of unlikely terms cannot drown a likely one.
        kinds = terms.sizes.astype(np.int64) << 32 | terms.total_orders
        _, kind, counts = np.unique(kinds, return_inverse=True, return_counts=True)
        rivals = counts[kind] * len(counts)
        for _ in range(_MOST_ITERATIONS):
            kept, before = coefficients != 0, _squares(residual)
            kept[0] = True
            sums = project(sample.t, residual)
            entering = self._entering(terms, sums, residual, kept, kind, rivals)
            if not entering.any():
                break
            kept |= entering
            sample.settle(terms, coefficients, kept, residual, _NEARLY_SETTLED, sums)
            weak = kept & (np.abs(coefficients) < _WEAKEST * self._noise(residual, kept))
            weak[0] = False
            if weak.any():
                settled = _squares(residual)
                residual += sample.fitted(terms, coefficients * weak)
                coefficients[weak] = 0
                if (_squares(residual) > (1 + _NEARLY_SETTLED) * settled).any():
                    sample.settle(terms, coefficients, kept & ~weak, residual, _NEARLY_SETTLED)
            if (_squares(residual) > _WORTHWHILE * before).all():
                break
        return coefficients

    def _noise(self, residual: Floats, kept: Flags) -> Floats:
        """The standard error of a coefficient."""
        freedom = np.maximum(len(residual) - kept.sum(axis=0), 1)
        return np.maximum(np.sqrt(_squares(residual)) / freedom, self.round_off)

    def _entering(
        self,
        terms: Terms,
        sums: Floats,
        residual: Floats,
        kept: Flags,
        kind: Integers,
        rivals: Integers,
    ) -> Flags:
        """The terms to add: significant alone, as a class or, failing both, by the jackknife."""
        n = len(residual)
        score = np.abs(sums) / (n * self._noise(residual, kept)) * ~kept
        room = n // 2 - kept.sum(axis=0)
        # In a tail, higher orders can stand in for a lower one, whose own score then shows nothing.
        orders = terms.total_orders[:, None]
        highest = np.maximum.reduceat(orders * kept, terms.component_start[:-1])
        skipped = ~kept & (orders < highest[terms.component_of])
        skipped &= kept.sum(axis=0) <= _MOST_RETESTED
        retested = (score > _WEAKEST) | (skipped & (self._noise(residual, kept) > self.round_off))
        significant = _discoveries(score, rivals, room)
        entering = significant | _significant_class(score, kept, kind, room)
        if entering.any():
            # High orders and large residuals meet in the tails, where one point can fake a term.
            rows = np.flatnonzero(np.r_[True, entering[1:].any(axis=1)])
            spread = self._sample.projector(terms.take(rows))(self._sample.t, residual**2, True)
            score[rows] = np.minimum(score[rows], ratio(np.abs(sums[rows]), np.sqrt(spread)))
            score *= entering
            entering = _discoveries(score * significant, rivals, room)
            entering |= _significant_class(
                score, kept | entering, kind, room - entering.sum(axis=0)
            )
        most = min(_MOST_RETESTED, _RETESTED_ENTRIES // n)
        for output in np.flatnonzero(retested.any(axis=0) & ~entering.any(axis=0) & (room > 0)):
            rows = np.flatnonzero(retested[:, output])
            order = np.lexsort([rivals[rows], ~skipped[rows, output], ~significant[rows, output]])
            rows = rows[order[:most]]
            psi = self._sample.design(terms.take(rows))
            if kept[:, output].sum() <= most:  # what they have absorbed must not count against it
                _orthogonalise(psi, self._sample.design(terms.take(kept[:, output])))
            found = _best_by_jackknife(psi, residual[:, output], rivals[rows])
            entering[rows[found], output] = True
        return entering


def _significant_class(score: Floats, kept: Flags, kind: Integers, room: Integers) -> Flags:
    """For each output, the first class whose terms stand out together, though none need alone."""
    n_kinds = int(kind.max()) + 1
    sizes = sum_squares((~kept).astype(float), kind, n_kinds)
    # Under noise a squared score has mean 1. The cap keeps a few strong terms from carrying it.
    squares = sum_squares(score.clip(max=3) * ~kept, kind, n_kinds)
    found = (squares > 2 * sizes + 4 * np.sqrt(2 * sizes)) & (sizes >= _SMALLEST_CLASS)
    found &= sizes <= room / 2
    return (found & (found.cumsum(axis=0) == 1))[kind] & ~kept


def _orthogonalise(psi: Floats, span: Floats) -> None:
    """Take from each row of psi its part in the rows of `span`, twice for the sake of rounding."""
    inverse = np.linalg.pinv(span @ span.T, hermitian=True)
    for _ in range(2):
        psi -= psi @ span.T @ inverse @ span


def _best_by_jackknife(psi: Floats, residual: Floats, rivals: Integers) -> Integers:
    """The best row of psi, if any, whose slope is significant by its jackknife standard error.

    The plain test misses a true term that is large in the tails, since it takes the large residuals
    that the term itself causes there for noise.
    """
    norms = _squares(psi.T)[:, None] + 1e-9
    slopes, spread = (psi @ residual)[:, None] / norms, np.zeros(len(psi))
    for points in blocks(len(residual), _CACHED_ENTRIES / len(psi)):
        own = psi[:, points]
        others = np.maximum(norms - own**2, 1e-12 * norms)
        spread += _squares((own * (residual[points] - slopes * own) / others).T)
    score = ratio(np.abs(slopes[:, 0]), np.sqrt(spread))
    passing = np.flatnonzero(2 * special.ndtr(-score) * rivals < _FALSE_DISCOVERIES)
    return passing[np.argsort(-(slopes**2 * norms)[passing, 0])[:1]]


def _discoveries(score: Floats, rivals: Integers, room: Integers) -> Flags:
    """Benjamini and Hochberg's weighted test, for each output, of scores in standard errors."""
    rows = np.flatnonzero((score > _WEAKEST).any(axis=1))
    log_p = special.log_ndtr(-score[rows]) + np.log(2 * rivals[rows, None])
    log_p[score[rows] <= _WEAKEST] = np.inf
    place, ranked = np.arange(1, len(rows) + 1)[:, None], np.sort(log_p, axis=0)
    passing = (ranked <= np.log(_FALSE_DISCOVERIES * place)) & (place <= room)
    found = np.zeros(score.shape, bool)
    found[rows] = log_p <= np.max(ranked, axis=0, where=passing, initial=-np.inf)
    return found


def _squares(columns: Floats) -> Floats:
    return np.einsum("ij,ij->j", columns, columns)
