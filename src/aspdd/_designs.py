"""Randomised low-discrepancy points in the open unit cube."""

import math

import numpy as np
from scipy.stats import qmc

from ._arrays import Floats

_LATTICE_WORK = 2e8  # candidates times points times inputs, in the search for a lattice


def sobol(n: int, dim: int, seed: int) -> Floats:
    engine = qmc.Sobol(dim, rng=seed)
    # SciPy warns only of a first draw that is no power of two.
    first = 1 << (n.bit_length() - 1)
    points: Floats = engine.random(first)
    if first < n:
        points = np.vstack([points, engine.random(n - first)])
    points += 0.5**31  # to the middle of its cell, since a coordinate can be exactly 0
    return points


def halton(n: int, dim: int, seed: int) -> Floats:
    return qmc.Halton(dim, rng=seed).random(n)


def lattice(n: int, dim: int, seed: int) -> Floats:
    """A shifted rank-1 lattice, in random order so that any part of it is a fair sample.

    Each component of its generator is the best of some random candidates, given the earlier ones,
    by the worst-case error in a weighted Korobov space.
    """
    rng = np.random.default_rng(seed)
    steps = np.arange(n)
    units = np.flatnonzero(np.gcd(steps, n) == 1)
    kernel = 1 + 2 * math.pi**2 / dim * ((steps / n) ** 2 - steps / n + 1 / 6)
    tries = int(np.clip(_LATTICE_WORK / (n * dim), 1, 32))
    product, generator = np.ones(n), []
    for _ in range(dim):
        best = min(rng.choice(units, tries), key=lambda z: product @ kernel[steps * z % n])
        product *= kernel[steps * best % n]
        generator.append(best)
    return (np.outer(rng.permutation(n), generator) % n / n + rng.random(dim)) % 1


SEQUENCES = {"sobol": sobol, "halton": halton, "lattice": lattice}
