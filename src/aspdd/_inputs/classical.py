"""Laws whose polynomials are known in closed form, at location 0 and scale 1."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.special import erf

from .._base.limits import MAX_ORDER
from . import spline
from .marginal import InputMap, Marginal, Support, Warp
from .quantiles import REACH


@cache
def normal() -> Marginal:
    """With Hermite's polynomials."""
    b = np.sqrt(np.r_[1, 1 : MAX_ORDER + 1])
    return Marginal(InputMap(0.0, 1.0), -math.inf, math.inf, np.zeros_like(b), b)


def lognormal(sigma: float) -> Marginal:
    return replace(normal(), map=InputMap(0.0, 1.0, Warp.LOG, 1 / sigma), low=0.0)


@cache
def uniform() -> Marginal:
    """With Legendre's polynomials."""
    orders = np.arange(1.0, MAX_ORDER + 1)
    b = np.r_[1, orders * np.sqrt(3 / (4 * orders**2 - 1))]
    z = REACH * np.linspace(-1, 1, 2049)
    points = np.array([z, 3**0.5 * erf(z / 2**0.5), (6 / np.pi) ** 0.5 * np.exp(-z * z / 2)])
    knots = np.vstack([spline.through(points[:, :-1], points[:, 1:]), [*points[:2, -1], 0, 0, 0]])
    return Marginal(InputMap(0.5, 12**-0.5), 0.0, 1.0, np.zeros_like(b), b, knots)


def loguniform(low: float, high: float) -> Marginal:
    gain = 12**0.5 / (math.log(high) - math.log(low))
    forward = InputMap(0.0, math.sqrt(low) * math.sqrt(high), Warp.LOG, gain)
    return replace(uniform(), map=forward, low=low, high=high)


def fixed(value: float) -> Marginal:
    quantiles, atoms = np.zeros((1, 5)), np.array([[value], [0], [1]])
    a, b = np.zeros(1), np.ones(1)
    return Marginal(InputMap(value, 1.0), value, value, a, b, quantiles, Support.LISTED, atoms)
