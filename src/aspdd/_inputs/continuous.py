"""The choice of a continuous law's variable, and its reduction in that variable."""

from dataclasses import replace

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import ndtr, ndtri

from .._base import Floats, Integers, limits
from . import classical, spline
from .density import Density, Side, tabulate
from .law import Law, LawError
from .marginal import InputMap, Marginal, Warp, no_knots
from .point_masses import reduce_mixed
from .quantiles import REACH, normal_scores
from .stieltjes import ORTHONORMALITY, Recurrence, Variable, spans_decades, stieltjes, symmetrised

_LEAST_ORDER = 10  # a law that cannot give this order is refused


def reduce_continuous(law: Law) -> Marginal:
    if law.density is None and (mixed := reduce_mixed(law)):
        return mixed
    table = tabulate(law)
    if not any(side.heavy for side in table.sides):
        # A distribution function alone says nothing of a tail below round-off. The polynomials
        # are then those of the law as far as it is known.
        unknowable = 1e-14 if law.density is None else 0.0
        if marginal := _in_own_variable(law, table, unknowable):
            return marginal
    if np.isinf(law.high - law.low) and (marginal := _in_gaussian_variable(table)):
        return marginal
    raise LawError(
        f"its density is too noisy or too rough (by {table.errors.sum():.0e} in probability) for "
        f"polynomials orthonormal to {ORTHONORMALITY:g}. Give a histogram or a sample of it instead"
    )


def _in_own_variable(law: Law, table: Density, unknowable: float) -> Marginal | None:
    offsets, weights = table.rule(limits.MAX_ORDER)
    low, high = _support(table)
    has_pole = any(side.power < 0.99 for side in table.sides)
    wide = np.isfinite(high - low) and spans_decades(offsets, weights, table.spread)
    variable = Variable(table.centre, table.spread if wide and not has_pole else None)
    found = stieltjes(variable.of(offsets), weights, limits.MAX_ORDER)
    panels, places, errors = _error_masses(table, unknowable)
    trusted = found.trusted(variable.of(table.offsets(panels, places, table.centre)), errors)
    if trusted.order < min(_LEAST_ORDER, max(found.order, 1)):
        return None
    found = symmetrised(trusted)

    def quantile(panels: Integers, places: Floats) -> tuple[Floats, Floats, Floats]:
        below, above, density = table.at(panels, places)
        z, offsets = normal_scores(below, above), table.offsets(panels, places, table.centre)
        slope = _bell(z) / density * variable.slope(offsets) / found.std
        return z, found.standard(variable.of(offsets)), slope

    everywhere = np.arange(len(table.left))
    start, stop = (quantile(everywhere, np.full(len(everywhere), end))[0] for end in (-1.0, 1.0))
    reached = everywhere[(table.masses > 0) & (stop > -REACH) & (start < REACH)]
    quantiles = spline.approximate(quantile, reached, lambda t: 1e-10 * (1 + t * t))
    marginal = Marginal(variable.map(found), low, high, found.a, found.b, quantiles)
    mean_density = table.masses / (table.right - table.left)
    if not _has_gap(mean_density * table.spread):
        return marginal
    x, first, same = np.unique(table.centre + offsets, return_index=True, return_inverse=True)
    atoms = np.array([x, found.standard(variable.of(offsets[first])), np.bincount(same, weights)])
    if law.density is not None:
        atoms = np.compress(law.density(x) > 0, atoms, axis=1)
    return replace(marginal, atoms=atoms)


def _in_gaussian_variable(table: Density) -> Marginal | None:
    """t = ndtri(F(x)), with some probability added beyond an end that cannot be magnified.

    t is then a truncated Gaussian, with polynomials of its own.
    """
    inwards = zip(table.sides, (1, -1), strict=True)
    pads = [_padding(side, table.masses[::step], table.errors[::step]) for side, step in inwards]
    total = 1 + sum(pads)
    ends = ndtri(pads[0] / total), -ndtri(pads[1] / total)
    found = _truncated_gaussian(*ends)
    variable = _straightening(table, pads)
    assert variable.width is not None

    def forward(panels: Integers, places: Floats) -> tuple[Floats, Floats, Floats]:
        below, above, density = table.at(panels, places)
        z = normal_scores((below + pads[0]) / total, (above + pads[1]) / total)
        offsets = table.offsets(panels, places, variable.centre)
        slope = density / total / _bell(z) / variable.slope(offsets) / found.std
        return variable.of(offsets), found.standard(z), slope

    panels, places, errors = _error_masses(table, 0.0)
    trusted = found.trusted(found.mean + found.std * forward(panels, places)[1], errors)
    if trusted.order < _LEAST_ORDER:
        return None
    knots = spline.approximate(forward, np.arange(len(table.left)), lambda t: 1e-11 * (1 + t * t))
    knots[:, 1] = np.maximum.accumulate(knots[:, 1])
    quantiles = no_knots() if found.std == 1 else _truncated_quantiles(found, pads)
    forward_map = InputMap(variable.centre, variable.width, Warp.ASINH, knots=knots)
    return Marginal(forward_map, *_support(table), trusted.a, trusted.b, quantiles)


def _padding(side: Side, masses: Floats, errors: Floats) -> float:
    """Probability to add beyond an end, 1e9 times its tail's errors. The panels run inwards."""
    if abs(side.power - 1) < 0.01:
        return 1.0  # the density jumps at this end, and a half Gaussian keeps t linear in x there
    doubt, mass = np.cumsum(errors) + side.rest, np.cumsum(masses)
    worst = np.max(doubt, where=(doubt > 1e-9 * mass) & (mass < 0.5), initial=doubt[0])
    return float(np.clip(1e9 * worst, 1e-100, 1))


def _truncated_gaussian(low: float, high: float) -> Recurrence:
    places, shares = leggauss(24)
    edges = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, 65))) / 2
    halves = np.diff(edges)[:, None] / 2
    z = edges[:-1, None] + halves * (places + 1)
    found = stieltjes(z.ravel(), (halves * shares * _bell(z)).ravel(), limits.MAX_ORDER)
    hermite = Recurrence(0.0, 1.0, classical.normal().a, classical.normal().b).up_to(found.order)
    alike = np.cumprod(np.abs(found.a) + np.abs(found.b - hermite.b) < 1e-10).sum() - 1
    return hermite.up_to(alike) if alike >= 3 * _LEAST_ORDER else symmetrised(found)


def _truncated_quantiles(found: Recurrence, pads: list[float]) -> Floats:
    total = 1 + sum(pads)

    def quantile(pieces: Integers, places: Floats) -> tuple[Floats, Floats, Floats]:
        z = REACH * (pieces + (places + 1) / 2) / 8
        v = normal_scores((ndtr(z) + pads[0]) / total, (ndtr(-z) + pads[1]) / total)
        return z, found.standard(v), _bell(z) / _bell(v) / total / found.std

    return spline.approximate(quantile, np.arange(-8, 8), lambda t: 1e-10 * (1 + t * t))


def _straightening(table: Density, pads: list[float]) -> Variable:
    """A variable in which the Gaussian one is nearly linear, so that its spline is short."""
    inner = table.right[0], table.left[-1]
    for side, pad, edge in zip(table.sides, pads, inner, strict=True):
        if np.isfinite(side.end):
            return Variable(side.end, table.spread if pad == 1 else abs(edge - side.end))
    return Variable(table.centre, table.spread)


def _error_masses(table: Density, ignored: float) -> tuple[Integers, Floats, Floats]:
    """The panels' errors, each shared among three places in it."""
    panels = np.flatnonzero(table.errors > ignored)
    places = np.tile([-0.8, 0.0, 0.8], len(panels))
    return np.repeat(panels, 3), places, np.repeat(table.errors[panels] / 3, 3)


def _support(table: Density) -> tuple[float, float]:
    """As declared, unless the density ends sooner, and not by underflow or round-off."""
    ends = []
    for side, k, edge in zip(table.sides, (0, -1), (table.left[0], table.right[-1]), strict=True):
        near = np.minimum(np.abs(table.left - edge), np.abs(table.right - edge)) < table.spread
        ends_sooner = edge != side.edges[-1] and table.masses[near].sum() > 1e-9
        ends.append(float(edge if ends_sooner and table.masses[k] > 1e-60 else side.end))
    return ends[0], ends[1]


def _has_gap(density: Floats) -> bool:
    """Whether the density vanishes on some panel between two that matter."""
    occupied = np.flatnonzero(density > 1e-12)
    return not density[occupied[0] : occupied[-1]].all()


def _bell(z: Floats) -> Floats:
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
