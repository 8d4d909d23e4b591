"""Runs that no coefficient depends on, from which the error is measured."""

import numpy as np
from scipy import special

from ...._base import BLOCK_ENTRIES, Floats, blocks, ratio, relative_error
from ...._inputs import Inputs, sobol, tail_sample
from ...._polynomial import Basis, Polynomial
from ...protocol import Asking, DenseBatch
from .budget import Budget

FEWEST_CHECKS = 32
MOST_CHECKS = 1024
REACH = 5.0  # standard deviations; a model may not survive inputs beyond any real sample
_POOL_ENTRIES = 2**17
_GUIDING_OUTPUTS = 8
_GUIDING_TERMS = 2000
_CHECKS_PER_ORDER = 8
_REPLICATES = 12  # of checks, each moved a little, to measure the noise
_REPLICATE_STEP = 1e-4  # over which a smooth residual hardly changes
_MEDIAN_SQUARE = 0.455  # of a standard Gaussian


def checks_for(runs: int) -> int:
    """How many checks suit a fit of so many runs: a power of two, near a twentieth of them."""
    return int(np.clip(1 << (runs // 32).bit_length(), FEWEST_CHECKS, MOST_CHECKS))


class Validation:
    """Points that are given once and for all."""

    def __init__(self, t: Floats, values: Floats, weights: Floats) -> None:
        self.t, self.values, self.weights = t, values, weights

    def __len__(self) -> int:
        return len(self.t)

    def extend(self, count: int, guide: Polynomial | None = None) -> Asking[None]:
        """Grow to `count` points, if more can be had, looking where `guide` is likely to err."""
        yield from ()

    def resolve(self, polynomial: Polynomial) -> Asking[None]:
        """Grow until a jump cannot hide: at order m it errs in about 1 / m of the range."""
        yield from self.extend(_CHECKS_PER_ORDER * int(polynomial.terms.input_orders.max()))

    def error(self, polynomial: Polynomial) -> Floats:
        """Each output's mean squared error over its variance, plus one standard error of that."""
        if len(self) < 2:
            return np.full(polynomial.n_outputs, np.nan)
        weights = self.weights / self.weights.sum()
        squares = (polynomial.evaluate_standard(self.t) - self.values) ** 2
        missed = weights @ squares
        spread = np.sqrt(weights**2 @ (squares - missed) ** 2)
        sampled = weights @ (self.values - weights @ self.values) ** 2
        return relative_error(missed, polynomial.std**2, sampled) * (1 + ratio(spread, missed))


class CheckPoints(Validation):
    """Quasi-random points off the grids, run as they are needed.

    A polynomial errs most in the tails and corners, which a small sample misses. So the points
    come from a pool, half of it spread wider, and are drawn more often where the expansion's
    highest terms are large. Weights take both back to the inputs' law. Journals record these
    points, so any change to them would make a resumed fit run the model again.
    """

    def __init__(self, inputs: Inputs, budget: Budget, seed: int) -> None:
        super().__init__(np.empty((0, len(inputs))), np.empty((0, 1)), np.empty(0))
        self._inputs, self._budget, self._seed = inputs, budget, seed
        size = int(np.clip(_POOL_ENTRIES // len(inputs), 2 * MOST_CHECKS, 8 * MOST_CHECKS))
        self._basis = Basis(inputs)
        # A point is run once its chance of being chosen passes its place in the sequence.
        self._chance, self._place = np.zeros(size), np.arange(1, size + 1) / size
        self._drawn = np.zeros(size, bool)
        self._good = np.empty(0, int)

    def arrange(self, effects: Floats) -> None:
        """Make the pool, given each input's squared effect on each output, (N, n_outputs).

        The sequence's coordinates go to the inputs by their effect and then by their law. So the
        checks, and with them the search, do not depend on the order in which inputs are listed.
        """
        effects = effects[:, np.isfinite(self._budget.round_off)]
        shares = (effects / (effects.sum(axis=0) + 1e-300)).sum(axis=1)
        laws = np.array([(m.a[:3].sum(), m.b[:3].sum()) for m in self._inputs.marginals])
        ranked = np.lexsort(np.round([*laws.T, -np.log(shares + 1e-10)], 4))  # ties stay ties
        u = sobol(len(self._place), len(ranked) + 1, self._seed)
        self._pool, self._pool_weights = np.empty((len(u), len(ranked))), np.empty(len(u))
        for rows in blocks(len(u), BLOCK_ENTRIES / len(ranked)):
            z, coins = special.ndtri(u[rows, 1 + ranked.argsort()]), u[rows, :1]
            self._pool[rows], self._pool_weights[rows] = tail_sample(self._inputs, z, coins, REACH)
        self._pool_t = self._basis.standardise(self._pool)

    def extend(self, count: int, guide: Polynomial | None = None) -> Asking[None]:
        count = min(min(count, MOST_CHECKS) - int(self._drawn.sum()), self._budget.remaining)
        if count <= 0:
            return
        rate = self._rate(guide)
        wait = np.where(self._drawn, np.inf, (self._place - self._chance) / rate)
        chosen = np.argsort(wait, kind="stable")[:count]
        self._chance += wait[chosen[-1]] * rate
        self._drawn[chosen] = True
        values = yield from self._budget.run(DenseBatch(self._pool[np.sort(chosen)]))
        good = ~np.isnan(values[:, 0])
        self.values = np.vstack([self.values, values[good]]) if len(self) else values[good]
        self._good = np.r_[self._good, np.sort(chosen)[good]]
        self.t = self._pool_t[self._good]
        self.weights = (self._pool_weights / np.minimum(self._chance, 1))[self._good]

    def noise(self, polynomial: Polynomial) -> Asking[Floats]:
        """The share of each output's error that is the model's own noise; 0 if it is unknown.

        It comes from a few runs just beside earlier checks.
        """
        x = self._pool[self._good[:_REPLICATES]]
        replicates = x.copy()
        for i, marginal in enumerate(self._inputs.marginals):
            if marginal.max_order and not marginal.is_discrete:
                replicates[:, i] = marginal.to_user(
                    marginal.to_standard(x[:, i]) * (1 - _REPLICATE_STEP)
                )
        moved = np.flatnonzero((replicates != x).any(axis=1))
        if not 0 < len(moved) <= self._budget.remaining:
            return np.zeros(polynomial.n_outputs)
        replicates = replicates[moved]
        values = yield from self._budget.run(DenseBatch(replicates))
        residuals = self.values - polynomial.evaluate_standard(self.t)
        beside = values - polynomial.evaluate_standard(self._basis.standardise(replicates))
        # Medians, since a pair may straddle a jump. A skipped run shows no noise.
        noise = np.median(np.nan_to_num(beside - residuals[moved]) ** 2, axis=0) / _MEDIAN_SQUARE
        missed = np.average(residuals**2, axis=0, weights=self.weights)
        return ratio(noise / 2, missed)

    def _rate(self, guide: Polynomial | None) -> Floats:
        rate = np.ones(len(self._pool))
        if guide is None or len(guide.terms) == 1:
            return rate
        terms = guide.terms
        some = guide.coefficients[:, :: guide.n_outputs // _GUIDING_OUTPUTS + 1]
        size = np.abs(some).max(axis=1)
        widest = terms.sizes == terms.sizes[-1]
        highest = terms.total_orders > 2 * terms.total_orders.max() // 3
        for part in widest, highest:
            if part.sum() > _GUIDING_TERMS:
                least = np.partition(size[part], -_GUIDING_TERMS)[-_GUIDING_TERMS]
                part &= size >= least * (1 - 1e-9)
            rows = np.r_[0, np.flatnonzero(part)]
            coefficients = some[rows]
            coefficients[0] = 0
            values = Polynomial(guide.inputs, terms.take(rows), coefficients).without_zeros()
            squares = values.evaluate_standard(self._pool_t) ** 2 * self._pool_weights[:, None]
            rate += (squares / (squares.mean(axis=0) + 1e-300)).mean(axis=1)
        return rate
