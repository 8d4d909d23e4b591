"""Distillation: a prior with a closed form is fitted to a posterior mean that has none.

That mean costs next to nothing to run, so the stand-in gets many more runs than the model did,
and gets them where it is furthest off.
"""

import contextlib
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, softmax

from .._base import Floats
from .._core.normals import stretched
from .._inputs.designs import sobol
from .._inputs.inputs import Inputs
from .._inputs.tails import within_reach
from .._polynomial.basis import Basis
from .._sampling.clusters import Stretched
from .._sampling.proposal import STRONG
from .._sampling.resampling import thinned
from . import settings
from .average import Average
from .learner import Group
from .peak import peak_of
from .prior_fit import PriorFit
from .priors.prior import LearningOptions, Prior


class StandIn(NamedTuple):
    fit: PriorFit
    gap: float  # its mean squared distance from the posterior mean


class Sample(NamedTuple):
    t: Floats
    weights: Floats
    y: Floats  # (n_columns, m)

    @classmethod
    def of(cls, inputs: Inputs, average: Average, seed: int) -> "Sample":
        """Stretched, since terms of high order live in the tails and corners, and with the
        reference's far points. Half goes to the mean's peak, if it has one.
        """
        scores = ndtri(sobol(settings.STAND_IN_POINTS, len(inputs), seed))
        reach, reference = settings.STAND_IN_REACH, average.reference
        peak = peak_of(inputs, average.predict) if average.link else None
        own, moved = np.split(scores, [len(scores) // 2 if peak else len(scores)])
        z, logs = stretched(own, Stretched.of(inputs.max_orders > 0, STRONG).bend)
        t = Basis(inputs).standardise(within_reach(inputs, z, reach))
        weights = softmax(-(z * z).sum(axis=1) / 2 - logs)
        if peak:
            _, t, weights = peak.joined(t, weights, moved, reach)
        far = slice(reference.n_near, None)
        t = np.vstack([t, reference.t[far]])
        return cls(t, np.r_[weights, reference.weights[far]], average.predict(t))

    @property
    def variance(self) -> Floats:
        return (self.y - self.y @ self.weights[:, None]) ** 2 @ self.weights

    def judged(self, fit: PriorFit) -> StandIn:
        return StandIn(fit, float(np.sum((fit.latent(self.t) - self.y) ** 2 @ self.weights)))


def stand_in(
    inputs: Inputs, group: Group, test: Sample, tol: float, explore: bool
) -> StandIn | None:
    """The best that is met until its gap is small beside the error, or its runs grow dear.

    Other structures for the polynomial prior take most of the time, and need `explore`.
    """
    (average, mse, priors), tols = group, tol * test.variance
    enough = max(settings.STAND_IN_SHARE * mse.reducible.min(), settings.NEGLIGIBLE_GAP / 2)
    # The gap that keeps the polynomial within tol. Cutting it down to some terms adds to that.
    needed = (tols - mse.total).min() * (1 - settings.STAND_IN_SHARE)
    best = _closest((test.judged(m.fit) for m in average.candidates if m.fit.spectrum), enough)
    if best is None:
        return None
    latest, t, pool, rng = best.fit, best.fit.t, None, np.random.default_rng(0)
    growth, largest = settings.STAND_IN_GROWTH, settings.MOST_STAND_IN_RUNS
    most = usual = np.clip(growth**2 * len(t), settings.STAND_IN_RUNS, largest)
    # Runs that crowd into a peak leave these priors little better than a constant. The first ones
    # are more spread out, and few enough to try other structures on.
    if best.gap > settings.POOR_START * test.variance.sum():
        t = t[: int(settings.STAND_IN_EXPLORED / growth)]
    while best.gap > enough and (stages := round(math.log(most / (n := len(t)), growth))) > 0:
        pool = pool or Sample.of(inputs, average, 1)
        count = int(growth * n if stages > 1 else most)
        t = np.unique(np.vstack([t, _worst_points(latest, pool, count - n, rng)]), axis=0)
        tried = list(map(test.judged, _learnt(priors, t, average.predict(t), best.gap, explore)))
        if (found := _closest(tried, enough)) is None:
            break
        before, best = best.gap, min(best, found, key=_gap)
        latest = found.fit
        priors = tuple(fit.prior for fit, gap in tried if gap <= settings.CLOSE_GAP * found.gap)
        if len(t) < (n + count) / 2:  # discrete inputs have few more points
            break
        # It goes on to the largest size if tol is in sight, with the gap as a power of the runs.
        forecast = best.gap * (best.gap / before) ** math.log(largest / count, count / n)
        most = largest if needed < best.gap and forecast < 2 * tols.min() else usual
    return best


def _gap(found: StandIn) -> float:
    return found.gap


def _closest(tried: Iterable[StandIn], enough: float) -> StandIn | None:
    """The first whose gap is small enough, or else the best that does not overflow."""
    found = []
    for each in tried:
        if each.gap <= enough:
            return each
        found.append(each)
    return min((each for each in found if np.isfinite(each.gap)), key=_gap, default=None)


def _worst_points(fit: PriorFit, pool: Sample, count: int, rng: np.random.Generator) -> Floats:
    """Drawn by how far the fit is off there, and a third of them evenly."""
    near = slice(settings.STAND_IN_POINTS)
    squares = np.sum((fit.latent(pool.t[near]) - pool.y[:, near]) ** 2, axis=0)
    misses = np.sqrt(np.nan_to_num(squares) * pool.weights[near]) + 1e-300
    return pool.t[thinned(misses + misses.mean() / 2, count, rng)[0]]


def _learnt(
    priors: Iterable[Prior], t: Floats, y: Floats, gap: float, explore: bool
) -> Iterator[PriorFit]:
    """Each prior's richest form, learnt from some of these runs and conditioned on all."""
    rows = np.sort(np.random.default_rng(0).permutation(len(t))[: settings.STAND_IN_RUNS])
    explore = explore and len(t) <= settings.STAND_IN_EXPLORED
    options = LearningOptions(np.inf, min(gap, 1) / 10, explore, 1.0, 0)
    for prior in priors:
        richest = next(iter(prior.variants(len(t)).values()), prior)
        with contextlib.suppress(np.linalg.LinAlgError):
            learnt, process = richest.learn(t[rows], y[:, rows], options)
            yield PriorFit(learnt, process if len(rows) == len(t) else learnt.condition(t, y), t)
