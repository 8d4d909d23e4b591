"""Smooth joint laws fitted to rows.

The rows themselves cannot serve as the law: any one value would then fix all the other inputs.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy
from scipy import special

from ..._base import Floats, Integers
from ..marginal import Marginal
from .block import Dependent
from .copulas import Gaussian, Mixture
from .finding import MOST_ROWS
from .support import constraints_in
from .ties import ties_in

MOST_MIXED = 16  # columns; with more, a mixture has too many parameters to learn
_COUNTS = 2, 3, 4, 6, 9, 14  # of components, tried until the BIC twice fails to improve
_STEPS, _SETTLED = 150, 2e-5  # of EM, and the gain in a row's log likelihood at which it ends
_PRIOR_ROWS = 0.1  # of the whole covariance, in each component's, so that none can collapse
_FLOOR = 1e-8  # of any variance
_SWEEPS = 30  # of Gibbs sampling, for the scores of discrete columns
_NUDGE = 0.15  # stds of the scores: a step that takes rows over a sharp edge, and few over a tail


def fitted_block(
    rows: Floats, positions: Integers, marginals: Sequence[Marginal], declared: bool
) -> Dependent:
    """A Gaussian copula, or that of a mixture if the Bayesian information criterion prefers it."""
    rng = np.random.default_rng(0)
    sample = rows[rng.permutation(len(rows))[:MOST_ROWS]]
    scores, places = _scores(sample, marginals, rng)
    copula: Gaussian | Mixture = Gaussian(np.asarray(np.corrcoef(scores.T)))
    if len(marginals) <= MOST_MIXED and len((mixture := best_mixture(scores)).weights) > 1:
        copula = mixture
    block = Dependent(positions, tuple(marginals), copula, None, len(rows), declared, None, places)
    return tied(block, rows, sample, rng)


def best_mixture(scores: Floats, prior_rows: float = _PRIOR_ROWS) -> Mixture:
    """By the Bayesian information criterion."""
    (n, d), (chosen, best), misses = scores.shape, mixture_of(scores, 1, prior_rows), 0
    size = d * (d + 3) / 2 + 1  # parameters of a component
    for count in _COUNTS:
        if count * size > n or misses == 2:
            break
        mixture, evidence = mixture_of(scores, count, prior_rows)
        evidence -= (count - 1) * size * np.log(n) / 2
        misses += 1
        if evidence > best:
            chosen, best, misses = mixture, evidence, 0
    return chosen


def tied(block: Dependent, rows: Floats, sample: Floats, rng: np.random.Generator) -> Dependent:
    """The block, with the ties of a sample of the rows, and the constraints of all."""
    continuous = np.array([not law.is_discrete for law in block.marginals])
    untied = block.points(block.draw(rng.standard_normal((MOST_ROWS, len(block)))).t)
    ranges = np.array([rows.min(axis=0), rows.max(axis=0)])
    return constrained(replace(block, ties=ties_in(sample, ranges, continuous, untied)), rows)


def constrained(block: Dependent, rows: Floats) -> Dependent:
    """The block, held to the equations and inequalities that the rows obey."""
    rng, d = np.random.default_rng(0), len(block)
    rows = rows[rng.permutation(len(rows))[:MOST_ROWS]]
    if not np.ptp(rows, axis=0).all():
        return block
    smooth = replace(block, ties=None).draw(rng.standard_normal((4 * MOST_ROWS, d))).t
    scores, _ = _scores(rows, block.marginals, rng)
    # An Ornstein-Uhlenbeck step, which would leave the rows of a Gaussian copula in their law.
    steps = Gaussian(np.asarray(np.corrcoef(scores.T))).draw(
        rng.standard_normal(smooth.shape), smooth
    )
    scores = np.resize(scores, steps.shape) * np.sqrt(1 - _NUDGE**2) + _NUDGE * steps
    nudged = block.quantiles(scores)
    return replace(block, constraints=constraints_in(rows, *map(block.points, (smooth, nudged))))


def _scores(
    rows: Floats, marginals: Sequence[Marginal], rng: np.random.Generator
) -> tuple[Floats, Integers | None]:
    """A level only bounds its score, which is drawn given the other columns.

    A Choice is put in order first. The second result has the places of its levels.
    """
    n, discrete = len(rows), np.flatnonzero([law.is_discrete for law in marginals])
    rows, shares = rows.copy(), np.full(rows.shape, 0.5)
    places = np.zeros((len(marginals), max(len(law.levels) for law in marginals)), np.int64)
    for i in np.flatnonzero([len(law.levels) for law in marginals]):
        places[i], shares[:, i] = _in_order(rows, int(i), places.shape[1])
        rows[:, i] = places[i, rows[:, i].astype(int)]
    low, high = (scipy.stats.rankdata(rows, end, axis=0) / n for end in ("min", "max"))
    low -= 1 / n
    scores = special.ndtri((1 - shares) * low + shares * high)
    for _ in range(_SWEEPS if len(discrete) else 0):
        precision = np.linalg.inv(np.corrcoef(scores.T) + _FLOOR * np.eye(rows.shape[1]))
        for i in discrete:
            std = precision[i, i] ** -0.5
            mean = scores[:, i] - scores @ precision[i] * std**2
            ends = special.ndtri([low[:, i].clip(1e-9), high[:, i].clip(max=1 - 1e-9)])
            shares = rng.uniform(*special.ndtr((ends - mean) / std))
            scores[:, i] = np.clip(mean + std * special.ndtri(shares), *ends)
    return scores, places if places.size else None


def _in_order(rows: Floats, i: int, count: int) -> tuple[Integers, Floats]:
    """The places of a Choice's levels, and of each row within its level, from 0 to 1.

    Both follow the column with the highest correlation ratio. If the levels are ranges of that
    column, the two then get the same scores.
    """
    ranks = scipy.stats.zscore(scipy.stats.rankdata(np.delete(rows, i, axis=1), axis=0))
    members = rows[:, i] == np.arange(count)[:, None]
    means = members @ np.nan_to_num(ranks) / members.sum(axis=1, keepdims=True).clip(1)
    partner = np.argmax(members.sum(axis=1) @ means**2)
    shares = np.empty(len(rows))
    for own in members:
        shares[own] = (scipy.stats.rankdata(ranks[own, partner]) - 0.5) / own.sum()
    return np.argsort(np.argsort(means[:, partner])), shares


def mixture_of(
    scores: Floats, count: int, prior_rows: float = _PRIOR_ROWS
) -> tuple[Mixture, float]:
    """By expectation maximisation, with its log likelihood."""
    n, d = scores.shape
    powers = np.c_[np.ones(n), scores, (scores[:, :, None] * scores[:, None]).reshape(n, -1)]
    whole = np.cov(scores.T, bias=True).reshape(d, d)
    # The first components are slices across the direction of most spread.
    along = np.argsort(np.argsort(scores @ np.linalg.eigh(whole)[1][:, -1]))
    shares, before = 1.0 * (along * count // n == np.arange(count)[:, None]), -np.inf
    for _ in range(_STEPS):
        masses, sums, squares = np.split(shares @ powers, [1, d + 1], axis=1)
        masses = masses + 1e-10
        means = sums / masses
        scatter = squares.reshape(-1, d, d) - sums[:, :, None] * means[:, None]
        covariances = (scatter + prior_rows * whole) / (masses[..., None] + prior_rows)
        covariances += _FLOOR * np.eye(d)
        precisions = np.linalg.inv(covariances)
        slopes = np.einsum("kij,kj->ki", precisions, means)
        sizes = np.linalg.slogdet(covariances)[1] + (slopes * means).sum(axis=1)
        constants = np.log(masses[:, 0] / n) - sizes / 2
        logs = np.c_[constants, slopes, -precisions.reshape(count, -1) / 2] @ powers.T
        shares = np.exp(np.maximum(logs - (most := logs.max(axis=0)), -100))
        likelihood = float((np.log(total := shares.sum(axis=0)) + most).sum())
        shares /= total
        if likelihood - before < _SETTLED * n:
            break
        before = likelihood
    return Mixture(masses[:, 0] / masses.sum(), means, covariances), likelihood
