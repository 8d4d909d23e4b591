"""Which inputs a prior takes in, where there are too many for it to have them all."""

import numpy as np

from ...._base import CACHE_ENTRIES, Floats, Integers, blocks, threads
from ...._inputs.inputs import Inputs
from ...._polynomial.basis import Basis
from ..process import Process
from . import settings
from .layout import Layout


def is_needed(inputs: Inputs, n_runs: int) -> bool:
    return inputs.n_varying > _places(n_runs)


def screened(
    inputs: Inputs, t: Floats, y: Floats, known: tuple[Process, Layout, Floats] | None
) -> Integers:
    """The highest order allowed to each input: 0 for one that is left out.

    `known` is the fit so far, with its layout and its parameters' usage.
    Inputs in use stay. The other places go to those that would best explain the residuals.
    """
    weights = known[0].weights if known else y
    overlap = weights.T @ weights * (known[0].compiled.runs_covariance(threads()) if known else 1)
    parts = blocks(len(inputs), CACHE_ENTRIES / len(t))
    scores = np.concatenate([_scores(inputs, t, overlap, part) for part in parts])
    if known:
        _, layout, usage = known
        entries, own = layout.entries, layout.variances
        by_input = np.bincount(entries.input[own], usage[own], len(inputs))
        stay = np.argsort(-by_input, kind="stable")[: int(settings.STAYING_SHARE * _places(len(t)))]
        scores[stay[by_input[stay] > settings.IN_USE]] = np.inf
    limits = inputs.max_orders.copy()
    limits[np.argsort(-scores, kind="stable")[_places(len(t)) :]] = 0
    return limits


def _places(n_runs: int) -> int:
    return int(np.clip(n_runs, *settings.INPUTS_HELD))


def _scores(inputs: Inputs, t: Floats, overlap: Floats, block: slice) -> Floats:
    """The rise in the fit that a factor of first or second order would bring, beside chance."""
    part = Inputs(inputs.names[block], inputs.marginals[block])
    orders = np.minimum(part.max_orders, 2)
    table = Basis(part, orders).table(t[:, block])
    rise = np.einsum("fp,fp->f", table @ overlap, table) / (table**2 @ overlap.diagonal() + 1e-300)
    scores = np.full(len(part), -np.inf)
    np.maximum.at(scores, np.repeat(np.arange(len(part)), orders), rise)
    return scores
