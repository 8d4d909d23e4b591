"""The stationary prior's projection onto the PDD's terms, by a quadrature rule for each input."""

from functools import lru_cache

import numpy as np
from scipy.special import softmax

from ...._base import Floats
from ...._core.mixture import part_sums
from ...._inputs.inputs import Inputs
from ...._inputs.marginal import Marginal
from ...._inputs.quantiles import REACH
from ..products import Products, Spectrum
from .kernel import SHARPNESS, MixtureKernel

_NEGLIGIBLE = 1e-15  # an order's share of its factor's variance
_COARSEST = 1.5  # widths of the narrowest bell between nodes, for an integral good to 1e-4
_RARE = 1e-7  # the weight of a node that may be further apart
_FINE_RULES = 800, 4000  # nodes


def spectrum(inputs: Inputs, kernel: MixtureKernel, t: Floats) -> Spectrum:
    """For runs at those points."""
    varying, orders = kernel.varying, np.zeros(len(inputs), int)
    factors = [_factors(kernel, k, inputs.marginals[i], t[:, i]) for k, i in enumerate(varying)]
    orders[varying] = [variances.shape[1] - 1 for variances, _ in factors]
    found = Spectrum(Products(inputs, orders), Products(inputs, orders))
    for products, (first, *others) in zip(found, zip(*factors, strict=True), strict=True):
        for m, weight in enumerate(kernel.weights):
            products.add(varying, [weight * first[m], *(other[m] for other in others)])
    return found


def _factors(kernel: MixtureKernel, k: int, law: Marginal, runs: Floats) -> tuple[Floats, Floats]:
    """For each part and order of one input: the variance, and the covariances with the runs."""
    t, rule = _gauss_rule(law)
    nodes = kernel.along(k, t)
    variances = (part_sums(rule, nodes, nodes) * rule).sum(axis=2)
    shares = kernel.weights @ variances
    end = max(np.flatnonzero(shares >= _NEGLIGIBLE * shares.max())[-1] + 1, 2)
    # A bell that falls between the nodes would get coefficients at random.
    widest = np.abs(np.diff(nodes[0, rule[0] > _RARE])).max(initial=0) * np.sqrt(SHARPNESS[-1])
    # The finer rule needs quantiles without jumps.
    if widest > _COARSEST and not (law.is_discrete or (law.point_masses and law.atoms.size)):
        t, rule = _fine_rule(law, widest > _FINE_RULES[0] / len(t) * _COARSEST)
        nodes = kernel.along(k, t)
    return variances[:, :end, None], part_sums(rule[:end], nodes, kernel.along(k, runs))


@lru_cache(maxsize=64)
def _gauss_rule(marginal: Marginal) -> tuple[Floats, Floats]:
    """The nodes of the finest Gauss rule, and each polynomial times the weights there."""
    t, weights = marginal.gauss(marginal.max_order + 1)
    return t, marginal.values(t, marginal.max_order).T * weights


@lru_cache(maxsize=64)
def _fine_rule(marginal: Marginal, finest: bool) -> tuple[Floats, Floats]:
    """The same for the trapezoidal rule in the Gaussian score."""
    z = np.linspace(-REACH, REACH, _FINE_RULES[int(finest)])
    t = Inputs(("t",), (marginal,)).standard_from_normal(z[:, None])[:, 0]
    return t, marginal.values(t, marginal.max_order).T * softmax(-(z**2) / 2)
