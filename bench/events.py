"""Failure probabilities, P(g(x) < 0), from the structural-reliability literature.

Those named RP are from TNO's black-box reliability challenge; the others are the usual tests of
AK-MCS (Echard, Gayton and Lemaire, 2011) and its successors. Each
probability was computed again, by quadrature or importance sampling, to 0.6% or better.

The last three fail in a narrow band. `tests/test_hidden_events.py` gives their integrals.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from problems import gumbel, lognormal, truss
from scipy import stats

normal, ROOT2 = stats.norm, np.sqrt(2)


class Event(NamedTuple):
    margin: Callable[[np.ndarray], np.ndarray]
    inputs: list
    probability: float


def columns(f):
    return lambda x: f(*x.T)


@columns
def four_branch(a, b):
    return np.minimum(3 + 0.1 * (a - b) ** 2 - abs(a + b) / ROOT2, 6 / ROOT2 - abs(a - b))


@columns
def rp57(a, b):
    return np.minimum(np.maximum(3 - a * a + b**3, 2 - a - 8 * b), (a + 3) ** 2 + (b + 3) ** 2 - 4)


@columns
def rp110(a, b):
    return np.minimum(
        np.where(a <= 3.5, 0.85 - a / 10, 4 - a), np.where(b <= 2, 2.3 - b, 0.5 - b / 10)
    )


@columns
def oscillator(mass, c1, c2, r, force, t):
    k = c1 + c2
    return 3 * r - abs(2 * force / k * np.sin(np.sqrt(k / mass) * t / 2))


def oscillator_laws(force, std):
    return [
        normal(*p) for p in [(1, 0.05), (1, 0.1), (0.1, 0.01), (0.5, 0.05), (force, std), (1, 0.2)]
    ]


@columns
def resonance(a, b, c, idle):
    return 6 - np.tanh(a) - 9 * np.exp(-8 * (b - c - 4.5) ** 2)


@columns
def forced(mass, stiffness, frequency, force):
    """The amplitude of an oscillator with 1% of critical damping, against its limit."""
    ratio = frequency * np.sqrt(mass / stiffness)
    return 25 - force / np.hypot(1 - ratio**2, 0.02 * ratio)


@columns
def band_beside(a, b, c, d, idle):
    """An ordinary region, and a Lorentzian peak that holds most of the probability."""
    return 3.7 - a - 7 / (1 + ((b + 2 * c - 2 * d + 9) / 0.4) ** 2)


EVENTS = {
    "RP8": Event(
        lambda x: x @ [1.0, 2, 2, 1, -5, -5],
        [lognormal(120, 0.1)] * 4 + [lognormal(50, 0.2), lognormal(40, 0.2)],
        7.899e-4,
    ),
    "RP25": Event(
        columns(lambda a, b: np.maximum(a * a - 8 * b + 16, 32 - 16 * a + b)),
        [normal()] * 2,
        4.147e-5,
    ),
    "RP28": Event(
        columns(lambda a, b: a * b - 146.14),
        [normal(78064, 11710), normal(0.0104, 0.00156)],
        1.453e-7,
    ),
    "RP33": Event(
        columns(lambda a, b, c: np.minimum(3 * np.sqrt(3) - a - b - c, 3 - c)),
        [normal()] * 3,
        2.576e-3,
    ),
    "RP53": Event(
        columns(lambda a, b: np.sin(2.5 * a) + 2 - (a * a + 4) * (b - 1) / 20),
        [normal(1.5), normal(2.5)],
        3.132e-2,
    ),
    "RP54": Event(lambda x: x.sum(axis=1) - 8.951, [stats.expon()] * 20, 9.906e-4),
    "RP57": Event(rp57, [normal()] * 2, 2.824e-2),
    "RP63": Event(
        lambda x: 0.1 * (x[:, 1:] ** 2).sum(axis=1) - 4.5 - x[:, 0], [normal()] * 100, 3.769e-4
    ),
    "RP77": Event(
        columns(lambda a, b, c: np.where(c <= 5, a - c, c) - b),
        [normal(10, 0.5), normal(), normal(4)],
        2.691e-7,
    ),
    "RP110": Event(rp110, [normal()] * 2, 3.196e-5),
    "four_branch": Event(four_branch, [normal()] * 2, 4.457e-3),
    "rastrigin": Event(
        lambda x: 10 - (x * x - 5 * np.cos(2 * np.pi * x)).sum(axis=1), [normal()] * 2, 7.298e-2
    ),
    "oscillator": Event(oscillator, oscillator_laws(1, 0.2), 2.858e-2),
    "rare_oscillator": Event(oscillator, oscillator_laws(0.45, 0.075), 1.517e-8),
    "truss": Event(
        lambda x: 0.12 - truss(x),
        [lognormal(2.1e11, 0.1)] * 2
        + [lognormal(2e-3, 0.1), lognormal(1e-3, 0.1)]
        + [gumbel(5e4, 7.5e3)] * 6,
        1.514e-3,
    ),
    "resonance": Event(resonance, [normal()] * 4, 8.353e-4),
    "forced": Event(
        forced,
        [lognormal(1, 0.05), lognormal(1, 0.08), lognormal(0.8, 0.05), gumbel(1, 0.15)],
        1.149e-3,
    ),
    "band_beside": Event(band_beside, [normal()] * 5, 1.322e-3),
}
