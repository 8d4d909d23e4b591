"""The model of the paper's Example 3: a cantilever plate of SiC particles in aluminium.

The paper uses shell elements. This is Kirchhoff's plate by the Rayleigh-Ritz method, which is
quick because the material varies along the length alone.
"""

import numpy as np
from numpy.polynomial import Legendre, Polynomial
from scipy import optimize, special, stats

import aspdd

LENGTH, WIDTH, THICKNESS = 2.0, 1.0, 0.01  # m
CORRELATION_LENGTH = 0.125  # of the length
N_FIELD_INPUTS = 28
MEANS = {
    "E_SiC": 419.2e9, "nu_SiC": 0.19, "rho_SiC": 3210,
    "E_Al": 69.7e9, "nu_Al": 0.34, "rho_Al": 2520,
}  # fmt: skip
INPUTS = {f"field_{k + 1}": stats.norm() for k in range(N_FIELD_INPUTS)} | {
    name: aspdd.lognormal(mean=mean, cov=0.05 if name.startswith("nu") else 0.15)
    for name, mean in MEANS.items()
}

_nodes, _weights = np.polynomial.legendre.leggauss(64)
PLACES, WEIGHTS = (_nodes + 1) / 2, _weights / 2  # on (0, 1), along either side


def karhunen_loeve(places):
    """The modes of a unit Gaussian field with exponential covariance, (28, len(places))."""
    rate, modes = 1 / CORRELATION_LENGTH, []
    for k in range(N_FIELD_INPUTS):
        wave = optimize.brentq(
            lambda w, k=k: w - k * np.pi - 2 * np.arctan2(rate, w), k * np.pi, (k + 1) * np.pi
        )
        shape = np.cos(wave * places - np.arctan2(rate, wave))
        variance = 2 * rate / (wave**2 + rate**2)
        modes.append(shape * np.sqrt(2 * variance / (1 + variance)))
    return np.array(modes)


MODES = karhunen_loeve(PLACES)


def volume_fraction(field_inputs):
    """Of SiC, at PLACES: a beta law with mean 1 - s and standard deviation s (1 - s)."""
    s = PLACES
    return special.betaincinv(1 / s - (1 - s), 1 / (1 - s) - s, special.ndtr(field_inputs @ MODES))


def _derivatives(polynomials, side):
    return [np.array([p.deriv(k)(PLACES) for p in polynomials]) / side**k for k in range(3)]


def _legendre(degree):
    return Legendre.basis(degree, domain=[0, 1]).convert(kind=Polynomial)


# Twice integrated from the root, so that the plate is clamped there.
ALONG = _derivatives([_legendre(m).integ(2) for m in range(12)], LENGTH)
# Modes that are even and odd across the width do not couple.
ACROSS = [_derivatives([_legendre(n) for n in range(odd, 6, 2)], WIDTH) for odd in (0, 1)]


def _integral(density, across, left, right):
    """Of density times two derivatives of the trial functions, each given as (by x, by y)."""
    lengthwise = (ALONG[left[0]] * (density * WEIGHTS)[:, None, :]) @ ALONG[right[0]].T
    return np.kron(lengthwise, (across[left[1]] * WEIGHTS) @ across[right[1]].T)


def natural_frequencies(modulus, poisson, density):
    """The lowest six, in rad/s, from the properties at PLACES, each (n, 64)."""
    rigidity = modulus * THICKNESS**3 / (12 * (1 - poisson**2))
    xx, yy, xy, squares = (2, 0), (0, 2), (1, 1), []
    for across in ACROSS:
        mixed = _integral(rigidity * poisson, across, xx, yy)
        stiffness = (
            _integral(rigidity, across, xx, xx)
            + _integral(rigidity, across, yy, yy)
            + _integral(2 * rigidity * (1 - poisson), across, xy, xy)
            + (mixed + mixed.mT)
        )
        mass = _integral(density * THICKNESS, across, (0, 0), (0, 0))
        root = np.linalg.inv(np.linalg.cholesky(stiffness))
        squares.append(1 / np.linalg.eigvalsh(root @ mass @ root.mT)[:, -6:])
    return np.sqrt(np.sort(np.hstack(squares), axis=1)[:, :6])


def frequencies(x):
    """From (n, 34) inputs to (n, 6), by the rule of mixtures."""
    results = []
    for block in np.array_split(x, len(x) // 100 + 1):
        share = volume_fraction(block[:, :N_FIELD_INPUTS])
        particles, matrix = block[:, N_FIELD_INPUTS:].T.reshape(2, 3, -1, 1)
        results.append(natural_frequencies(*(share * particles + (1 - share) * matrix)))
    return np.vstack(results)
