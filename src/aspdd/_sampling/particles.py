"""Small probabilities of a standard Gaussian vector, by two sequential Monte Carlo methods.

Subset simulation climbs towards the event, and can lose a region that gives no sign of itself on
the way. Cooling starts from a Gaussian so wide that the event is common, and can miss a small one
near the centre. A lost region only lowers an estimate, so each checks the other.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import blas

from .._base import Floats, Integers
from .._inputs import Measure
from .resampling import resampled

SMALLEST = 1e-30
_CHAIN = 10  # states from each seed, and so a tenth of the particles survive a level
_ACCEPTANCE = 0.4
_ADAPTATION = 2.0  # brisk, since a level may be ten times as narrow as the last
_STUCK = 0.3  # a relative standard error, of one run
_WIDTHS = 1.5 ** np.arange(6)
_EFFECTIVE_SHARE = 0.3  # of the particles, left by one step of cooling
_DISAGREEMENT = 2.0  # standard errors


class Limit(Protocol):
    """A limit state: what tells an event from the rest of a measure."""

    measure: Measure
    tie: float  # margins closer together than this count as equal

    def margin(self, z: Floats) -> Floats:
        """From normals (n, dim) to (n,), positive in the event."""


class TailEstimate(NamedTuple):
    value: float
    error: float  # the standard error; for a value of 0, the least that could have been seen
    points: Floats  # some in the event

    @property
    def relative_error(self) -> float:
        return self.error / self.value if self.value else math.inf


class Particles(NamedTuple):
    z: Floats
    margins: Floats
    ancestors: Integers  # the independent draw that each descends from

    def take(self, rows: Integers) -> "Particles":
        return Particles(self.z[rows], self.margins[rows], self.ancestors[rows])


class ParticleSampler:
    def __init__(self, limit: Limit, size: int, rng: np.random.Generator) -> None:
        """`size` is the number of particles."""
        self._margin, self._tie, self._rng = limit.margin, limit.tie, rng
        self._dim, self._ratios = limit.measure.dim, limit.measure.ratios
        self._n_seeds = size // _CHAIN
        self._size = self._n_seeds * _CHAIN
        self._evaluations, self._thinning = 0, 1
        self._stride = 0.6

    def survey(self) -> list[TailEstimate]:
        """Once by each method, which finds the event's regions and roughly their size."""
        return [self._climb(), self._cool()]

    def estimate(self, precision: float, budget: float) -> TailEstimate:
        """Repeat both methods until that relative error, or until `budget` evaluations."""
        first = self._climb()
        # An answer that rests on a few ancestors cannot judge its own error: take longer chains.
        while _STUCK < first.relative_error < math.inf and 5 * self._evaluations < budget:
            self._thinning *= 4
            first = self._climb()
        climbed, cooled = [first], [self._cool()]
        while True:
            best = reconcile(_mean(climbed), _mean(cooled))
            if best.relative_error <= precision or not best.value or self._evaluations > budget:
                return best
            for runs, method in (climbed, self._climb), (cooled, self._cool):
                # A method that is far behind in precision would add nothing.
                if _mean(runs).relative_error < 5 * best.relative_error:
                    runs.append(method())

    def points_in_tail(self, probability: float) -> Floats:
        """Some of those with the highest margins, which hold roughly that probability."""
        (z, margins, _), left = next(
            (particles, left)
            for particles, left, level in self._levels(math.inf)
            if left * np.mean(particles.margins > level) < probability
        )
        return z[margins >= np.quantile(margins, max(1 - probability / left, 0), method="lower")]

    def _climb(self) -> TailEstimate:
        ((particles, probability, _),) = deque(self._levels(), maxlen=1)
        return self._finish(particles, probability, (particles.margins > 0).astype(float))

    def _levels(self, top: float = 0.0) -> Iterator[tuple[Particles, float, float]]:
        """Particles, the probability that they stand for, and the margin above which they go on."""
        particles, probability = self._draw(1.0), 1.0
        while probability > SMALLEST:
            margins = particles.margins
            level = np.partition(margins, -self._n_seeds - 1)[-self._n_seeds - 1] + self._tie
            if level >= margins.max():  # a plateau, as discrete inputs give
                lower = margins[margins < margins.max() - self._tie]
                level = lower.max() + self._tie / 2 if len(lower) else top
            if level >= top:
                break
            yield particles, probability, level
            survivors = margins > level
            probability *= survivors.mean()
            particles = self._regrow(particles, survivors.astype(float), level, 1.0)
        yield particles, probability, math.inf

    def _cool(self) -> TailEstimate:
        for width in _WIDTHS:
            particles = self._draw(width)
            weights = (particles.margins > 0).astype(float)
            if weights.mean() > 0.05:
                break
        if not weights.any():
            return TailEstimate(0.0, math.inf, particles.z[:0])
        probability = 1.0
        while width > 1 and probability > SMALLEST:
            probability *= weights.mean()
            particles = self._regrow(particles, weights, 0.0, width)
            squares = np.einsum("ij,ij->i", particles.z, particles.z)
            narrower = _next_width(squares, width)
            logs = (width**-2 - narrower**-2) / 2 * squares + self._dim * math.log(width / narrower)
            probability *= math.exp(logs.max())
            weights, width = np.exp(logs - logs.max()), narrower
        if width > 1:
            return TailEstimate(0.0, SMALLEST, particles.z[:0])
        return self._finish(particles, probability, weights)

    def _draw(self, width: float) -> Particles:
        z = width * self._rng.standard_normal((self._size, self._dim))
        self._evaluations += self._size
        self._stride = 0.6
        return Particles(z, self._margin(z), np.arange(self._size))

    def _regrow(self, old: Particles, weights: Floats, level: float, width: float) -> Particles:
        """Chains from seeds drawn by weight."""
        seeds = old.take(resampled(weights, self._n_seeds, self._rng))
        # Steps that were fitted to their own chains would bias them, so unrelated halves swap.
        even, odd = (seeds.take(np.flatnonzero(seeds.ancestors % 2 == k)) for k in (0, 1))
        states = []
        for own, other in (even, odd), (odd, even):
            if len(own.z):
                states += self._walk(own, other.z if len(other.z) > 1 else own.z, level, width)
        self._evaluations += self._size * self._thinning
        return Particles(*map(np.concatenate, zip(*states, strict=True)))

    def _walk(self, seeds: Particles, guide: Floats, level: float, width: float) -> list[Particles]:
        """Crank-Nicolson steps, which keep the law of the Gaussian above `level`."""
        # Along an axis that the event does not pin down, a step can be a fresh draw.
        turn = _turn_onto_axis(guide.mean(axis=0))
        freedom = np.maximum(turn(guide.copy()).std(axis=0) / width, 1e-12)
        states, (z, margins, ancestors) = [seeds], seeds
        for count in range(1, (_CHAIN - 1) * self._thinning + 1):
            step = np.minimum(self._stride * freedom, 1)
            proposed = self._rng.standard_normal(z.shape)
            proposed *= width * step
            proposed += np.sqrt(1 - step**2) * turn(z.copy())
            proposed = turn(proposed)
            new = self._margin(proposed)
            refused = ~(new > level)
            proposed[refused], new[refused] = z[refused], margins[refused]
            z, margins = proposed, new
            if count % self._thinning == 0:
                states.append(Particles(z, margins, ancestors))
            surplus = 1 - refused.mean() - _ACCEPTANCE
            self._stride = min(self._stride * math.exp(_ADAPTATION * surplus), 1e3)
        return states

    def _finish(self, particles: Particles, probability: float, weights: Floats) -> TailEstimate:
        """The variance follows from how few first draws the answer rests on (Chan and Lai)."""
        if not weights.any():
            return TailEstimate(0.0, max(probability / self._size, SMALLEST), particles.z[:0])
        some = self._rng.choice(self._size, self._size, p=weights / weights.sum())
        weights = weights * self._ratios(particles.z)
        shares = np.bincount(particles.ancestors, weights, self._size) / weights.sum()
        value = probability * weights.mean()
        error = value * float(np.linalg.norm(shares - 1 / self._size))
        return TailEstimate(value, error, particles.z[some])


def _turn_onto_axis(direction: Floats) -> Callable[[Floats], Floats]:
    """A reflection of points, in place, that swaps `direction` with the axis nearest to it."""
    normal, axis = direction.copy(), np.abs(direction).argmax()
    normal[axis] += math.copysign(np.linalg.norm(direction), direction[axis])
    normal /= np.linalg.norm(normal) or 1.0
    return lambda z: blas.dger(-2.0, normal, z @ normal, a=z.T, overwrite_a=True).T


def _next_width(squares: Floats, width: float) -> float:
    """The narrowest Gaussian, down to the standard one, that these particles still represent."""
    excess, change = squares - squares.min(), 1 - width**-2
    while True:
        weights = np.exp(-change / 2 * excess)
        if weights.mean() ** 2 >= _EFFECTIVE_SHARE * np.mean(weights**2):
            return 1.0 if change == 1 - width**-2 else (width**-2 + change) ** -0.5
        change *= 0.8


def _mean(runs: list[TailEstimate]) -> TailEstimate:
    values, errors = np.array([run[:2] for run in runs]).T
    points = max(runs, key=lambda run: run.value).points
    if not values.any():
        return TailEstimate(0.0, errors.min(), points)
    # A run that went wrong does not always know it, but the scatter between runs shows it.
    scatter = values.var(ddof=1) if len(runs) > 2 else 0.0
    variance = max(np.mean(errors[values > 0] ** 2), scatter) / len(runs)
    return TailEstimate(values.mean(), math.sqrt(variance), points)


def reconcile(one: TailEstimate, other: TailEstimate) -> TailEstimate:
    low, high = sorted([one, other], key=lambda estimate: (estimate.value, -estimate.error))
    if not low.value or high.value - low.value > _DISAGREEMENT * math.hypot(low.error, high.error):
        return high
    weights = np.array([low.relative_error, high.relative_error]).clip(1e-9) ** -2
    value = float(np.average([low.value, high.value], weights=weights))
    return TailEstimate(value, value / math.sqrt(weights.sum()), high.points)
