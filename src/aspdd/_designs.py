"""Randomised low-discrepancy points in the open unit cube."""

import math

import numpy as np
from scipy.stats import qmc

from ._arrays import Floats

_LATTICE_WORK = 2e8  # candidates times points times inputs, in the search for a lattice


class SobolSequence:
    """One scrambled Sobol sequence, drawn in pieces of any length."""

    def __init__(self, dim: int, seed: int) -> None:
        self._engine = qmc.Sobol(dim, rng=seed)

    def draw(self, n: int) -> Floats:
        # SciPy warns of a first draw that is no power of two, though later ones will continue it.
        if self._engine.num_generated == 0 and n & (n - 1):
            return np.vstack([self.draw(1), self.draw(n - 1)])
        points: Floats = self._engine.random(n)
        points += 0.5**31  # to the middle of its cell, since a coordinate can be exactly 0
        return points


def sobol(n: int, dim: int, seed: int) -> Floats:
    return SobolSequence(dim, seed).draw(n)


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
