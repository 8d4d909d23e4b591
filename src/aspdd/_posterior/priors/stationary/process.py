"""The stationary prior, conditioned on the runs, and its projection onto the PDD's terms."""

import itertools
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ...._base import Floats
from ...._inputs.inputs import Inputs
from ...._inputs.marginal import Marginal
from ...._inputs.quantiles import REACH
from ..factor import round_off
from ..process import PriorAt, Process
from ..products import Products, Spectrum
from .evidence import StationaryEvidence
from .kernel import SHARPNESS

_NEGLIGIBLE = 1e-15  # an order's share of its factor's variance
_COARSEST = 1.5  # widths of the narrowest bell between nodes, for an integral good to 1e-4
_RARE = 1e-7  # the weight of a node that may be further apart
_FINE_RULES = 800, 4000  # nodes


class _Axis(NamedTuple):
    """One input's quadrature rule, as the prior sees it."""

    nodes: Floats  # their coordinates
    projector: Floats  # (order + 1, n_nodes): weights, envelope and polynomials together
    spectra: Floats  # (n_parts, order + 1): the variance of each order's coefficient


class StationaryProcess(Process):
    def __init__(self, inputs: Inputs, evidence: StationaryEvidence, occam: float) -> None:
        super().__init__(evidence.factor, evidence.weights, evidence.cost, occam)
        self._inputs, self._kernel, self._features = inputs, evidence.kernel, evidence.features
        self._t, self.weights, self.constant = evidence.t, evidence.weights, evidence.constant

    def _prior_at(self, t: Floats) -> PriorAt:
        kernel = self._kernel
        features = kernel.features(t)
        between = self._prior_covariance(self._features, features)
        variance = kernel.weights.sum() * features[-1] ** 2
        noise = kernel.noise + kernel.floor + round_off(len(between)) * variance
        return PriorAt(features, self.weights @ between, between, variance, noise)

    def _prior_covariance(self, rows: Floats, columns: Floats) -> Floats:
        return self._kernel.covariance(rows, columns)

    def prior_variance(self, t: Floats) -> Floats:
        return self._kernel.weights.sum() * self._kernel.features(t)[-1] ** 2

    def spectrum(self) -> Spectrum:
        variances = [
            [axis.spectra[m][:, None] for axis in self._axes] for m in range(len(SHARPNESS))
        ]
        coordinates, logs = self._kernel.embed(self._t[:, self._kernel.varying])
        by_input = [
            axis.projector @ _bells(axis.nodes, z) * np.exp(log)
            for axis, z, log in zip(self._axes, coordinates.T, logs.T, strict=True)
        ]
        covariances = [list(factors) for factors in zip(*by_input, strict=True)]
        return Spectrum(self._as_products(variances), self._as_products(covariances))

    def _as_products(self, factors: list[list[Floats]]) -> Products:
        varying, orders = self._kernel.varying, np.zeros(len(self._inputs), int)
        orders[varying] = [len(axis.projector) - 1 for axis in self._axes]
        products = Products(self._inputs, orders)
        for weight, (first, *others) in zip(self._kernel.weights, factors, strict=True):
            products.add(varying, [weight * first, *others])
        return products

    @cached_property
    def _axes(self) -> list[_Axis]:
        kernel, axes = self._kernel, []
        for k, i in enumerate(kernel.varying):
            marginal, own = self._inputs.marginals[i], slice(k, k + 1)
            t, rule = _gauss_rule(marginal)
            coordinates, logs = kernel.embed(t[:, None], own)
            nodes, projector = coordinates[:, 0], rule * np.exp(logs[:, 0])
            spectra = (projector @ _bells(nodes, nodes) * projector).sum(axis=2)
            shares = kernel.weights @ spectra
            end = max(np.flatnonzero(shares >= _NEGLIGIBLE * shares.max())[-1] + 1, 2)
            # A bell that falls between the nodes would get coefficients at random.
            steps = np.abs(np.diff(nodes[rule[0] > _RARE])) * np.sqrt(SHARPNESS[-1])
            # The finer rule needs quantiles without jumps.
            has_jumps = marginal.is_discrete or (marginal.point_masses and marginal.atoms.size)
            if steps.max(initial=0) > _COARSEST and not has_jumps:
                t, rule = _fine_rule(marginal, steps.max() > _FINE_RULES[0] / len(t) * _COARSEST)
                coordinates, logs = kernel.embed(t[:, None], own)
                nodes, projector = coordinates[:, 0], rule * np.exp(logs[:, 0])
            axes.append(_Axis(nodes, projector[:end], spectra[:, :end]))
        return axes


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


def _bells(rows: Floats, columns: Floats) -> Floats:
    """Each squared exponential of one input, (n_parts, len(rows), len(columns))."""
    bells = np.empty((len(SHARPNESS), len(rows), len(columns)))
    np.exp(np.maximum(np.subtract.outer(rows, columns) ** 2 / -2, -100), out=bells[0])
    for wider, narrower in itertools.pairwise(bells):
        np.square(wider**2 + 1e-60, out=narrower)  # clear of subnormal numbers, as in the kernel
    return bells
