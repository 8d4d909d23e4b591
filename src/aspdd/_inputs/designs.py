"""Randomised low-discrepancy points in the open unit cube."""

import math

import numpy as np
import scipy

from .._base import CACHE_ENTRIES, Floats, blocks

MAX_HALTON_INPUTS = 2000  # its scrambling takes 500 MB there, and grows with their square
_LATTICE_WORK = 2e8  # candidates times points times inputs, in the search for a lattice


def sobol(n: int, dim: int, seed: int) -> Floats:
    points = _drawn(scipy.stats.qmc.Sobol(dim, rng=seed), n)
    points += 0.5**31  # to the middle of its cell, since a coordinate can be exactly 0
    return points


def halton(n: int, dim: int, seed: int) -> Floats:
    return _drawn(scipy.stats.qmc.Halton(dim, rng=seed), n)


def _drawn(engine: "scipy.stats.qmc.QMCEngine", n: int) -> Floats:
    points = np.empty((n, engine.d))
    points[:1] = engine.random(1)  # SciPy warns only of a first draw that is no power of two
    for rows in blocks(n - 1, CACHE_ENTRIES / engine.d):
        points[1:][rows] = engine.random(rows.stop - rows.start)
    return points


def lattice(n: int, dim: int, seed: int) -> Floats:
    """A shifted rank-1 lattice, in random order so that any part of it is a fair sample.

    Each component of its generator is the best of some random candidates, given the earlier ones,
    by the worst-case error in a weighted Korobov space.
    """
    rng = np.random.default_rng(seed)
    steps = np.arange(n)
    units = np.flatnonzero(np.hstack([np.gcd(steps[k], n) == 1 for k in blocks(n, CACHE_ENTRIES)]))
    kernel = 1 + 2 * math.pi**2 / dim * ((steps / n) ** 2 - steps / n + 1 / 6)
    tries = int(np.clip(_LATTICE_WORK / (n * dim), 1, 32))
    product, generator = np.ones(n), []
    for _ in range(dim):
        best = min(rng.choice(units, tries), key=lambda z: product @ kernel[steps * z % n])
        product *= kernel[steps * best % n]
        generator.append(best)
    order, shift, points = rng.permutation(n), rng.random(dim), np.empty((n, dim))
    for rows in blocks(n, CACHE_ENTRIES / dim):
        points[rows] = (np.outer(order[rows], generator) % n / n + shift) % 1
    return points


SEQUENCES = {"sobol": sobol, "halton": halton, "lattice": lattice}
