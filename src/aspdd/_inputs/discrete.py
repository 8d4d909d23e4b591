"""Laws on a list of values or on the integers, and that of a table's column."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from .._base import Floats, Integers, is_constant, limits
from . import classical, spline
from .law import Function, Law, LawError, check_total, unbounded_tail
from .marginal import InputMap, Label, Marginal, Support
from .panels import lobatto
from .quantiles import REACH, normal_scores
from .stieltjes import Recurrence, Variable, spans_decades, stieltjes, symmetrised

MAX_LISTED = 2**17  # integers; a wider law is summed by quadrature
_ORDER_OF_LARGE = 40  # the highest order of a law with more values than that
_FEW_VALUES = 32  # so few that polynomials in x itself can tell them all apart
_NODES = lobatto(8)
_SHORT_RUN = 32  # integers; in a longer run the nodes round to distinct ones

_CELLS = 512  # of probability, narrower towards the ends, that stand for a continuous column
_MOST_LEVELS = 64  # of a column that counts as discrete


def reduce_listed(values: Floats, weights: Floats | Integers) -> Marginal:
    """The law with those weights on those values, which may repeat."""
    x, same = np.unique(values[weights > 0], return_inverse=True)
    if len(x) == 1:
        return classical.fixed(float(x[0]))
    weights = np.bincount(same, weights[weights > 0]).astype(float)
    weights /= weights.sum()
    first, centre, third = x[np.searchsorted(np.cumsum(weights), [0.25, 0.5, 0.75])]
    wide = len(x) > _FEW_VALUES and spans_decades(x - centre, weights, third - first)
    return _listed(x, weights, Variable(centre, third - first if wide else None))


def reduce_unordered(levels: tuple[Label, ...], weights: Floats) -> Marginal:
    """Its polynomials only serve to span all functions of the levels.

    So t is free, and takes Chebyshev's nodes, on which the recurrence is stable to the last order.
    A level of no weight keeps its number.
    """
    x, weights = 1.0 * np.flatnonzero(weights), weights[weights > 0] / weights.sum()
    if (count := len(x)) == 1:
        return replace(classical.fixed(x[0]), levels=levels)
    nodes = -np.cos(np.pi * (np.arange(count) + 0.5) / count)
    found = stieltjes(nodes, weights, count - 1)
    if found.order < count - 1:
        raise LawError("its probabilities are too uneven. Merge or drop the rarest levels")
    t = found.standard(nodes)
    stairs = np.zeros((count + 1, 5))
    stairs[:, 0], stairs[:, 1] = np.r_[x, x[-1] + 1] - 0.5, np.r_[t, t[-1]]
    law = _marginal(Variable(0.0), found, np.array([x, t, weights]), _steps(weights, t, t))
    return replace(law, map=InputMap(0.0, 1.0, knots=stairs), levels=levels)


def drawn_in_order(law: Marginal, places: Integers) -> Marginal:
    """A Choice whose levels take those places along its Gaussian score."""
    _, t, weights = law.atoms[:, np.argsort(places[: len(law.levels)])]
    return replace(law, quantiles=_steps(weights, t, t))


def reduce_integers(law: Law) -> Marginal:
    pmf = law.density
    assert pmf is not None
    marks = np.rint(law.quantiles(np.array([1e-6, 0.25, 0.5, 0.75, 1 - 1e-6]), integers=True))
    centre, spread = float(marks[2]), max(float(marks[3] - marks[1]), 1.0)
    ends, errors, heavy = [law.low, law.high], [0.0, 0.0], False
    for k, step in enumerate((-spread, spread)):
        if abs(ends[k] - centre) > MAX_LISTED / 2:
            tail = unbounded_tail(centre, step, lambda x: pmf(x) * np.abs(x - centre), marks[1:4])
            heavy |= tail.heavy and np.isinf(ends[k])
            if (ends[k] - tail.points[-1]) / step > 0:
                ends[k], errors[k] = tail.points[-1], max(tail.masses[-1], 0)
    variable = Variable(centre, spread if heavy else None)
    if ends[1] - ends[0] > MAX_LISTED:
        marginal = _lattice(pmf, variable, spread, ends, errors)
    else:
        x = np.arange(ends[0], ends[1] + 1)
        weights = np.nan_to_num(pmf(x))
        check_total(weights.sum())
        x, weights = x[weights > 1e-300], weights[weights > 1e-300]
        if not heavy and not any(errors) and np.isfinite(law.high - law.low):
            return reduce_listed(x, weights)
        if len(x) == 1:
            return classical.fixed(float(x[0]))
        marginal = _listed(x, weights / weights.sum(), variable)
    return replace(marginal, low=law.low, high=law.high)


def _listed(x: Floats, weights: Floats, variable: Variable) -> Marginal:
    v = variable.of(x - variable.centre)
    found = stieltjes(v, weights, limits.MAX_ORDER if len(x) <= MAX_LISTED else _ORDER_OF_LARGE)
    t = found.standard(v)
    return _marginal(variable, found, np.array([x, t, weights]), _steps(weights, t, t))


def _marginal(
    variable: Variable,
    found: Recurrence,
    atoms: Floats,
    quantiles: Floats,
    support: Support = Support.LISTED,
) -> Marginal:
    if found.order < 1:
        raise LawError("its probabilities are too noisy or too uneven to give any polynomial")
    found = symmetrised(found)
    low, high = atoms[0, [0, -1]].tolist()
    return Marginal(variable.map(found), low, high, found.a, found.b, quantiles, support, atoms)


def _steps(masses: Floats, start: Floats, stop: Floats) -> Floats:
    """The quantiles of cells with those masses, across which t runs from `start` to `stop`."""
    z = normal_scores(np.r_[0, np.cumsum(masses)], np.r_[np.cumsum(masses[::-1])[::-1], 0])
    z = np.maximum.accumulate(z).clip(-REACH - 1, REACH + 1)
    reached = np.diff(z) > 0
    knots = spline.straight(np.r_[z[:-1][reached], z[-1]], np.r_[start[reached], stop[reached][-1]])
    knots[:-1, 2] = (stop - start)[reached] / np.diff(z)[reached]
    return knots


def _lattice(
    pmf: Function, variable: Variable, spread: float, ends: list[float], end_errors: list[float]
) -> Marginal:
    """Sum over runs of integers by interpolating the probabilities at a few of each."""
    centre = variable.centre
    first, count = _runs(centre, spread, *ends)
    long = count > 1
    middle, half = first[long, None] + (count[long, None] - 1) / 2, (count[long, None] - 1) / 2
    nodes = np.rint(middle + half * _NODES)
    values = np.nan_to_num(pmf(nodes.ravel())).reshape(nodes.shape) * count[long, None]
    inverse = np.linalg.inv(_run_polynomials((nodes - middle) / half, count[long, None]))
    shares = inverse[:, 0] * values
    masses = np.zeros(len(first))
    masses[~long], masses[long] = np.nan_to_num(pmf(first[~long])), shares.sum(axis=1)
    check_total(masses.sum())
    x, weights = np.r_[first[~long], nodes.ravel()], np.r_[masses[~long], shares.ravel()]
    order = np.argsort(x)[weights[np.argsort(x)] > 1e-300]
    x, weights = x[order], weights[order] / masses.sum()
    if not variable.width and not any(end_errors) and spans_decades(x - centre, weights, spread):
        variable = Variable(centre, spread)
    errors = np.r_[np.abs(np.sum(inverse[:, -1] * values, axis=1)), end_errors]
    found = stieltjes(variable.of(x - centre), weights, _ORDER_OF_LARGE)
    # Noise that is small beside the probabilities averages out; in a far tail it need not be.
    errors[:-2][errors[:-2] < 1e-5 * masses[long]] = 0
    found = found.trusted(variable.of(np.r_[middle[:, 0], ends] - centre), errors)

    def standard(x: Floats) -> Floats:
        return found.standard(variable.of(x - centre))

    margin = 0.499 * long
    start, stop = standard(first - margin), standard(first + count - 1 + margin)
    quantiles = _steps(masses / masses.sum(), start, stop)
    atoms = np.array([x, standard(x), weights])
    return _marginal(variable, found, atoms, quantiles, Support.LATTICE)


def _runs(centre: float, spread: float, low: float, high: float) -> tuple[Floats, Floats]:
    """The first integer and the length of each run. A run is long, or a single integer."""
    outwards = spread * np.sinh(np.r_[np.arange(0, 12, 1 / 256), np.arange(12, 330, 1 / 8)])
    inwards = 2.0 ** np.arange(0, np.log2(spread), 1 / 8)
    inwards = inwards[inwards > 1e-9 * max(-low, high)]
    edges = np.rint(np.r_[centre - outwards, centre + outwards, low + inwards, high - inwards])
    edges = np.unique(np.r_[low, edges[(edges > low) & (edges < high)], high + 1])
    short = np.diff(edges) <= _SHORT_RUN
    singles = np.add.outer(edges[:-1][short], np.arange(_SHORT_RUN))
    edges = np.union1d(edges, singles[singles < edges[1:][short, None]])
    return edges[:-1], np.diff(edges)


def _run_polynomials(places: Floats, count: Floats) -> Floats:
    """Those orthonormal on `count` evenly spaced points of [-1, 1], along a new last axis."""
    psi, b = [np.zeros_like(places), np.ones_like(places)], np.zeros_like(count)
    for k in range(1, len(_NODES)):
        following = k * np.sqrt((1 - (k / count) ** 2) / (4 * k * k - 1)) / (1 - 1 / count)
        psi.append((places * psi[-1] - b * psi[-2]) / following)
        b = following
    return np.stack(psi[1:], axis=-1)


def law_of_column(column: Floats) -> Marginal:
    """A column of repeated levels keeps them. Any other fills the gaps between its values.

    Polynomials that are orthonormal on the bare values would swing wildly in between.
    """
    ordered, n = np.sort(column), len(column)
    if is_constant(ordered[0], ordered[-1]):
        return classical.fixed(float(ordered[0]))
    distinct, counts = np.unique(ordered, return_counts=True)
    if len(distinct) <= min(n / 2, _MOST_LEVELS):
        return replace(reduce_listed(distinct, counts), n_rows=n)
    # Each cell gets the mean of the broken line through the values, which has the column's mean.
    edges = np.sin(np.linspace(0, np.pi / 2, _CELLS + 1)) ** 2
    places = (np.arange(n) + 0.5) / n
    cuts = np.union1d(edges, places)
    heights = np.interp((cuts[1:] + cuts[:-1]) / 2, places, ordered - ordered[0])
    areas = np.add.reduceat(heights * np.diff(cuts), np.searchsorted(cuts, edges[:-1]))
    values = np.clip(ordered[0] + areas / np.diff(edges), ordered[0], ordered[-1])
    law = reduce_listed(values, np.diff(edges))
    # Samples come from straight lines through the middles of the cells, not from their steps.
    middles = ndtri((edges[1:] + edges[:-1]) / 2)
    quantiles = spline.straight(middles, law.to_standard(values))
    law = replace(law, quantiles=quantiles, support=Support.CONTINUOUS, atoms=np.empty((3, 0)))
    masses = tuple(distinct[counts > 1 + n / _MOST_LEVELS].tolist())
    return replace(law, low=ordered[0], high=ordered[-1], point_masses=masses, n_rows=n)
