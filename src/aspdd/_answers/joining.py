"""One outcome from fits of different outputs, each to runs of its own."""

import functools
import operator
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from .._base import Integers
from .._polynomial import Polynomial
from .._posterior.link import LINK_SIZE
from .._posterior.noise import Noise
from .._posterior.output_law import OutputLaw
from .._posterior.posterior import BY_OUTPUT, Posterior
from .moments import Sampled
from .outcome import Outcome, Step, Uncertainty


def side_by_side(parts: list[tuple[Integers, Outcome]], history: tuple[Step, ...]) -> Outcome:
    """Each part comes with the positions of its outputs. `history` is of the search before them."""
    # A posterior's blocks fit its first columns, so an exact fit, which has none, goes last.
    parts = sorted(parts, key=lambda part: not getattr(part[1].posterior, "blocks", ()))
    outcomes = [outcome for _, outcome in parts]
    polynomial = _polynomial([outcome.polynomial for outcome in outcomes])
    error = _joined([outcome.error for outcome in outcomes])
    steps = [outcome.history[-1] for outcome in outcomes]
    n_evals = max(step.n_evals for step in steps)
    last = Step(
        n_evals, sum(s.n_coefficients for s in steps), len(polynomial.terms), float(error.max())
    )
    worst = max(outcomes, key=lambda outcome: outcome.error.max())
    joined = replace(
        worst,
        polynomial=polynomial,
        error=error,
        message=f"{worst.message} Each output uses the runs that it has.",
        follows_posterior=any(outcome.follows_posterior for outcome in outcomes),
        history=(*(step for step in history if step.n_evals < n_evals), last),
        notes=tuple(dict.fromkeys(note for outcome in outcomes for note in outcome.notes)),
        doubts=tuple(dict.fromkeys(doubt for outcome in outcomes for doubt in outcome.doubts)),
    )
    if posteriors := [o.posterior for o in outcomes if isinstance(o.posterior, Posterior)]:
        joined = replace(joined, posterior=_posterior(posteriors))
    if any(outcome.uncertainty for outcome in outcomes):
        fields = zip(*map(_uncertainty, outcomes), strict=True)
        joined = replace(joined, uncertainty=Uncertainty(*map(_joined, fields)))
    if any(outcome.residual for outcome in outcomes):
        joined = replace(joined, residual=_noise(outcomes))
    if any(outcome.law for outcome in outcomes):
        laws = [outcome.law or OutputLaw.free(len(outcome.error)) for outcome in outcomes]
        joined = replace(joined, law=OutputLaw.joined(laws))
    if worst.wanted_precision is not None:
        joined = replace(joined, wanted_precision=_joined([o.wanted_precision for o in outcomes]))
    if any(outcome.sampled for outcome in outcomes):
        moments = ((o.moments.mean, o.moments.std, o.moments.indices) for o in outcomes)
        joined = replace(joined, sampled=Sampled(*map(_joined, zip(*moments, strict=True))))
    return joined.outputs(np.argsort(_joined([columns for columns, _ in parts])))


def _joined(arrays: Sequence[Any]) -> Any:
    return np.concatenate(arrays, axis=-1)


def _polynomial(parts: list[Polynomial]) -> Polynomial:
    ends = np.cumsum([0, *(part.n_outputs for part in parts)])
    widened = (
        replace(part, coefficients=np.pad(part.coefficients, [(0, 0), (start, ends[-1] - stop)]))
        for part, start, stop in zip(parts, ends[:-1], ends[1:], strict=True)
    )
    return functools.reduce(operator.add, widened)


def _posterior(parts: list[Posterior]) -> Posterior:
    return replace(
        parts[0],
        trend=_polynomial([part.trend for part in parts]),
        blocks=tuple(block for part in parts for block in part.blocks),
        error_root=block_diag(*(part.error_root for part in parts)),
        loadings=block_diag(*(part.loadings for part in parts)),
        **{name: _joined([getattr(part, name) for part in parts]) for name in BY_OUTPUT},
    )


def _noise(outcomes: list[Outcome]) -> Noise:
    """That of different fits is taken as independent."""
    parts = [outcome.residual or Noise.none(len(outcome.error)) for outcome in outcomes]
    links = np.vstack(
        [np.zeros((len(n.std), 1 + LINK_SIZE)) if n.links is None else n.links for n in parts]
    )
    coins = _joined([np.zeros((3, len(n.std))) if n.coins is None else n.coins for n in parts])
    seeds = {noise.seed for noise in parts if noise.std.any()}
    return Noise(
        np.vstack([noise.quantiles for noise in parts]),
        block_diag(*(noise.mixing for noise in parts)),
        block_diag(*(noise.loadings for noise in parts)),
        _joined([noise.std for noise in parts]),
        np.max([noise.spread for noise in parts], axis=0),
        links if links.any() else None,
        sum((noise.sizes for noise in parts), ()),
        coins if coins.any() else None,
        seeds.pop() if len(seeds) == 1 else -1,
    )


def _uncertainty(outcome: Outcome) -> Uncertainty:
    """A fit by a posterior lacks one only if it is exact."""
    moments = outcome.moments
    first, shapley, total = np.sqrt(np.nan_to_num(moments.indices))
    exact = moments.mean, moments.std, first, total, shapley
    return outcome.uncertainty or Uncertainty(*(np.array([value, 0 * value]) for value in exact))
