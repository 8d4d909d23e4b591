"""A continuous law as a piecewise polynomial density, accurate far into the tails.

Quantile functions are often slow, and lose the upper tail to round-off. Densities seldom do.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from .._base import Floats, Integers
from .law import HEAVY_FLOOR, NEGLIGIBLE, Law, LawError, Tail, check_total, follow, unbounded_tail
from .panels import DEGREE, Panels, narrowest, refine

_QUARTILES = np.array([0.25, 0.5, 0.75])
_gauss_legendre = cache(legendre.leggauss)


@dataclass(frozen=True, eq=False)
class Side:
    """What lies between a law's centre and one end of its support."""

    end: float
    edges: Floats  # outwards
    heavy: bool = False
    # Near a finite end the probability grows like this power of the distance.
    power: float = np.inf
    # The probability beyond the last edge, and its error.
    rest: float = 0.0
    rest_error: float = 0.0


@dataclass(frozen=True, eq=False)
class Density:
    """Adjoining panels. A place in one is given by its number and a coordinate in [-1, 1]."""

    left: Floats
    right: Floats
    series: Floats  # (DEGREE + 1, panels): the density over the coordinate, in Legendre's basis
    errors: Floats  # of each panel's probability
    centre: float
    spread: float  # the distance between the quartiles
    sides: tuple[Side, Side]

    @cached_property
    def masses(self) -> Floats:
        return 2 * self.series[0]

    @cached_property
    def _integrals(self) -> tuple[Floats, Floats]:
        """The series of the probabilities below and above, each summed from its own tail."""
        below, above = legendre.legint(self.series, lbnd=-1), -legendre.legint(self.series, lbnd=1)
        below[0, 1:] += np.cumsum(self.masses)[:-1]
        above[0, :-1] += np.cumsum(self.masses[::-1])[-2::-1]
        return np.asarray(below, float), np.asarray(above, float)

    def offsets(self, panels: Integers, places: Floats, origin: float) -> Floats:
        """x - origin, without the rounding of x."""
        left, right = self.left[panels] - origin, self.right[panels] - origin
        return (left * (1 - places) + right * (1 + places)) / 2

    def at(self, panels: Integers, places: Floats) -> tuple[Floats, Floats, Floats]:
        """The probabilities below and above, and the density."""
        basis = legendre.legvander(places, DEGREE + 1).T
        below, above, density = (
            np.einsum("kn,kn->n", basis[: len(series)], series[:, panels]).clip(0)
            for series in (*self._integrals, self.series)
        )
        return below, above, 2 * density / (self.right - self.left)[panels]

    def rule(self, order: int) -> tuple[Floats, Floats]:
        """Offsets from the centre, and weights, that integrate polynomials of twice that order."""
        narrow = self.right - self.left < 1e-4 * self.spread
        offsets, weights = [], []
        for chosen, n in ((narrow, DEGREE), (~narrow, order + DEGREE // 2 + 1)):
            panels = np.flatnonzero(chosen & (self.masses > 0))
            places, shares = _gauss_legendre(n)
            offsets.append(self.offsets(panels[:, None], places, self.centre).ravel())
            weights.append((legendre.legval(places, self.series[:, panels]) * shares).ravel())
        offset, weight = np.concatenate(offsets), np.concatenate(weights)
        return offset[weight > 0], weight[weight > 0]


def tabulate(law: Law) -> Density:
    """From the law's density or, if it has none, from its distribution function."""
    marks = law.quantiles(_QUARTILES)
    centre, spread = float(marks[1]), float(marks[2] - marks[0])
    if not min(centre - law.low, law.high - centre, spread) > 16 * narrowest(centre):
        centre, spread = _recentred(law, centre)
    marks = np.r_[marks, law.landmarks]
    for careful in (False, True):
        if careful:  # some narrow peak has been missed
            marks = np.r_[marks, law.quantiles(np.arange(0.5, 512) / 512)]
        sides = _sides(law, centre, spread, marks)
        # The Gaussian variable of a heavy tail is padded against noise, and so can bear more.
        bearable = 1e-13 if any(side.heavy for side in sides) else 1e-16
        panels = refine(law, _edges(sides, np.r_[marks, centre, 0.0]), centre, bearable)
        if abs(panels.masses.sum() + sides[0].rest + sides[1].rest - 1) < 1e-5:
            break  # any less would slip between those quantiles too
    return _assembled(panels, centre, spread, sides)


def _recentred(law: Law, centre: float) -> tuple[float, float]:
    """For a law that has most of its probability within round-off of one point."""
    low, high = law.quantiles(np.array([1e-4, 1 - 1e-4]))
    if not high - low > 16 * narrowest(centre):
        raise LawError(f"its spread is lost in the round-off of {centre:g}; shift it towards 0")
    return float(low + high) / 2, float(high - low) / 2


def _sides(law: Law, centre: float, spread: float, marks: Floats) -> tuple[Side, Side]:
    ends = {-1: law.low, 1: law.high}
    sides = {
        sign: _open_side(law, centre, sign * spread, marks)
        for sign, end in ends.items()
        if np.isinf(end)
    }
    # The Gaussian variable of a heavy tail magnifies the other end too.
    floor = HEAVY_FLOOR if any(side.heavy for side in sides.values()) else 1e-20
    for sign in ends.keys() - sides.keys():
        sides[sign] = _closed_side(law, centre, sign * spread, ends[sign], marks, floor)
    return sides[-1], sides[1]


def _beyond(law: Law, x: Floats, sign: float, distance: Floats) -> Floats:
    """The probability beyond x, or its order of magnitude."""
    if law.density is not None:
        return law.density(x) * np.abs(distance)
    assert law.cdf is not None and law.sf is not None
    return law.sf(x) if sign > 0 else law.cdf(x)


def _open_side(law: Law, centre: float, step: float, marks: Floats) -> Side:
    tail = unbounded_tail(centre, step, lambda x: _beyond(law, x, step, x - centre), marks)
    if not tail.masses[-1] < 1e-10:
        raise LawError(
            "its tail does not die out within the range of doubles. Give a law for its logarithm "
            "or, for an angle, a law on one turn such as vonmises_line"
        )
    return Side(step * np.inf, tail.points, tail.heavy, rest_error=max(tail.masses[-1], 0))


def _closed_side(
    law: Law, centre: float, step: float, end: float, marks: Floats, floor: float
) -> Side:
    """Edges that double their distance from the centre, then halve their distance to the end."""
    reach = (end - centre) / step
    outwards = centre + step * 2.0 ** np.arange(np.floor(np.log2(reach)))
    distances = np.copysign(2.0 ** (np.floor(np.log2(abs(end - centre))) - np.arange(1, 460)), step)
    points = (end - distances)[np.abs(distances) >= narrowest(end)]
    if len(points) < 3:
        raise LawError(f"its spread is lost in the round-off of {end:g}; shift it towards 0")
    inside = marks[np.abs(marks - end) > 0]
    near = min(1e-6 * abs(step), np.min(np.abs(inside - end), initial=np.inf))
    known = min(int(np.count_nonzero(np.abs(end - points) > near)), len(points) - 1)
    tail = follow(points, lambda k: _beyond(law, points[k], step, end - points[k]), known, floor)
    return Side(end, np.r_[outwards, tail.points], False, *_rest(tail, law.density is None))


def _rest(tail: Tail, exact: bool) -> tuple[float, float, float]:
    """A `Side`'s power, rest and rest_error, from the last steps towards its end."""
    last = tail.masses[-1]
    if len(tail.masses) < 4 or not last > NEGLIGIBLE:
        return np.inf, 0.0, 0.0
    observed = -np.diff(np.log2(tail.masses[-4:]))
    if exact:
        return observed[-1], last, 0.0
    # The density is taken as d**(power - 1) * (1 + c d), at the last two distances d in turn.
    drift = -np.diff(observed)
    powers = observed[1:] - drift
    if not powers.min() > 0:
        return np.inf, 0.0, last
    rest = last / powers[1] * (1 - np.log(2) * drift[1] / (powers[1] + 1))
    return powers[1], rest, rest * abs(powers[0] / powers[1] - 1)


def _edges(sides: tuple[Side, Side], marks: Floats) -> Floats:
    first, last = sides[0].edges[-1], sides[1].edges[-1]
    edges = np.unique(np.r_[sides[0].edges, marks, sides[1].edges])
    kept = [first]
    for edge in edges[(edges > first) & (edges < last - narrowest(last))]:
        if edge - kept[-1] >= narrowest(edge):
            kept.append(edge)
    return np.array([*kept, last])


def _assembled(panels: Panels, centre: float, spread: float, sides: tuple[Side, Side]) -> Density:
    """Add what lies beyond the outermost edges, drop empty panels at the ends, and normalise."""
    edges = np.r_[sides[0].end, panels.left, panels.right[-1], sides[1].end]
    series = np.pad(panels.series, ((0, 0), (1, 1)))
    series[0, [0, -1]] = [side.rest / 2 for side in sides]
    errors = np.pad(panels.errors, 1)
    total = 2 * series[0].sum()
    check_total(total, 1e-7)
    occupied = np.flatnonzero(series[0] > NEGLIGIBLE)
    first, last = occupied[0], occupied[-1]
    errors[first] += sides[0].rest_error
    errors[last] += sides[1].rest_error
    kept = slice(first, last + 1)
    left, right = edges[:-1][kept], edges[1:][kept]
    return Density(left, right, series[:, kept] / total, errors[kept], centre, spread, sides)
