"""A prior with a closed form, fitted to a posterior mean that has none.

That mean costs next to nothing to run, so the stand-in gets many more runs than the model did,
and gets them where it is furthest off.
"""

import contextlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, softmax

from .._base import Floats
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
from .mean_squared_error import MeanSquaredError
from .peak import peak_of
from .prior_fit import PriorFit
from .priors.prior import LearningOptions, Prior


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
        stretch = Stretched.of(inputs.max_orders > 0, STRONG)
        z = stretch.placed(own)
        t = Basis(inputs).standardise(within_reach(inputs, z, reach))
        weights = softmax(-(z * z).sum(axis=1) / 2 - stretch.log_densities_from(own))
        if peak:
            _, t, weights = peak.joined(t, weights, moved, reach)
        far = slice(reference.n_near, None)
        t = np.vstack([t, reference.t[far]])
        return cls(t, np.r_[weights, reference.weights[far]], average.predict(t))

    @property
    def variance(self) -> Floats:
        return (self.y - self.y @ self.weights[:, None]) ** 2 @ self.weights

    def gap(self, fit: PriorFit) -> float:
        return float(np.sum((fit.latent(self.t) - self.y) ** 2 @ self.weights))


class Aim(NamedTuple):
    """Gaps, as mean squares."""

    enough: float  # from which a smaller one would not show
    needed: float  # for the polynomial to be within tol
    tol: float

    @classmethod
    def of(cls, mse: MeanSquaredError, tol: Floats) -> "Aim":
        # Cutting the stand-in down to some terms adds to its gap.
        needed = max(float((tol - mse.total).min()), 0) * (1 - settings.STAND_IN_SHARE)
        enough = settings.STAND_IN_SHARE * mse.reducible.min()
        return cls(max(enough, settings.NEGLIGIBLE_GAP / 2), needed, float(tol.min()))

    def is_in_sight(self, before: float, gap: float, growth: float, room: float) -> bool:
        """Whether `room` times the runs may reach tol, if `growth` times gave that fall."""
        expected = gap * room ** (np.log(gap / before) / np.log(growth))
        return self.needed < gap and min(expected / 2, gap / settings.NEAR_TOL) < self.tol


class StandIn(NamedTuple):
    fit: PriorFit
    gap: float


def stand_in(inputs: Inputs, group: Group, test: Sample, aim: Aim, explore: bool) -> StandIn | None:
    """The best that is met until its gap is small enough, or its runs grow dear.

    It goes further if tol comes in sight. Other structures for the polynomial
    prior, which take most of the time, are tried only if it may `explore`.
    """
    average, enough, rng = group.average, aim.enough, np.random.default_rng(0)
    starts = (member.fit for member in average.candidates if member.fit.spectrum)
    if not (field := _ranked(starts, test, enough)):
        return None
    best, priors = field[0], list(group.starts)
    t, pool, ends = best.fit.t, None, (settings.STAND_IN_RUNS, settings.MOST_STAND_IN_RUNS)
    most = usual = int(np.clip(settings.STAND_IN_GROWTH * len(t), *ends))
    # Runs that crowd into a peak leave these priors little better than a constant. The first ones
    # are more spread out, and few enough to try other structures on.
    if best.gap > settings.POOR_START * test.variance.sum():
        t = t[: int(settings.STAND_IN_EXPLORED / settings.STAND_IN_GROWTH)]
    while best.gap > enough and settings.LEAST_GROWTH * (n := len(t)) < most:
        pool = pool or Sample.of(inputs, average, 1)
        near = slice(settings.STAND_IN_POINTS)
        misses = (field[0].fit.latent(pool.t[near]) - pool.y[:, near]) ** 2
        misses = np.sqrt(np.nan_to_num(misses.sum(axis=0)) * pool.weights[near]) + 1e-300
        count = int(settings.STAND_IN_GROWTH * n)
        count = most if settings.LEAST_GROWTH * count > most else count
        rows = thinned(misses + misses.mean() / 2, count - n, rng)[0]
        if len(t := np.unique(np.vstack([t, pool.t[rows]]), axis=0)) < (n + count) / 2:
            most = 0  # discrete inputs have few more points
        before = best.gap
        if not (
            field := _ranked(
                _refitted(priors, t, average.predict(t), before, explore), test, enough
            )
        ):
            break
        best = min(best, field[0], key=lambda each: each.gap)
        priors = [field[0].fit.prior]
        in_sight = aim.is_in_sight(before, best.gap, count / n, settings.MOST_STAND_IN_RUNS / count)
        most = most and (settings.MOST_STAND_IN_RUNS if in_sight else usual)
    return best


def _ranked(fits: Iterable[PriorFit], test: Sample, enough: float) -> list[StandIn]:
    """Up to the first whose gap is small enough."""
    found = []
    for fit in fits:
        if np.isfinite(gap := test.gap(fit)):
            found.append(StandIn(fit, gap))
        if gap <= enough:
            break
    return sorted(found, key=lambda each: each.gap)


def _refitted(
    priors: list[Prior], t: Floats, y: Floats, gap: float, explore: bool
) -> Iterator[PriorFit]:
    """The cheapest come first. On very many runs, a prior learns only if it has rivals."""
    few, rng = len(t) <= settings.STAND_IN_EXPLORED, np.random.default_rng(0)
    learns = len(t) <= settings.MOST_LEARNT or len(priors) > 1
    for prior in priors if few or not learns else []:
        with contextlib.suppress(np.linalg.LinAlgError):
            yield PriorFit(prior, prior.condition(t, y), t)
    rows = np.sort(rng.permutation(len(t))[: settings.STAND_IN_LEARNT])
    race = LearningOptions(np.inf, min(gap, 1) / 10, explore and few, 1.0, 0)
    for prior in priors if learns else []:
        richest = next(iter(prior.variants(len(t)).values()), prior)
        with contextlib.suppress(np.linalg.LinAlgError):
            learnt, process = richest.learn(t[rows], y[:, rows], race)
            yield PriorFit(learnt, process if len(rows) == len(t) else learnt.condition(t, y), t)
