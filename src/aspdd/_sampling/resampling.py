"""From a weighted sample to a smaller one, by systematic resampling."""

import numpy as np

from .._base import Floats, Integers


def resampled(weights: Floats, count: int, rng: np.random.Generator) -> Integers:
    """`count` rows of equal weight. A heavy one comes several times."""
    places = (np.arange(count) + rng.random()) / count * weights.sum()
    return weights.cumsum().searchsorted(places).clip(max=len(weights) - 1)


def thinned(importance: Floats, count: int, rng: np.random.Generator) -> tuple[Integers, Floats]:
    """Up to `count` distinct rows, drawn by their importance, and the inverse of their chances."""
    chance = np.minimum(count * importance / importance.sum(), 1)
    # One row is kept wherever the running sum passes an integer.
    kept = np.flatnonzero(np.diff(np.floor(np.cumsum(np.r_[rng.random(), chance]))))
    return kept, 1 / chance[kept]
