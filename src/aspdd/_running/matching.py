"""Recognising a known point that comes back with round-off, or rounded by a text file."""

import numpy as np

from .._base import Flags, Floats, Integers, enlarged
from .._inputs import Inputs

# How far two machines may disagree on a point, as a share of the input's spread.
_MACHINE_SLACK = 1e-9
# How far a told value may lie from its point whatever its digits, as a share of the spread.
_TOLD_SLACK = 1e-3
# A text file is taken to keep three digits or two decimals, so that "1" is not read as 1 ± 0.5.
_COARSEST_ROUNDING = 5e-3
# How many times nearer a point must be than any other, to be taken as the match. The second holds
# where rounding loses over a tenth of the input's spread, so that nearness says little.
_CLEARLY_NEARER, _FAR_NEARER = 2, 100


def spreads(inputs: Inputs) -> Floats:
    """A positive scale for each input: its standard deviation, if it is normal."""
    least, lower, upper, greatest = inputs.quantiles_at([-6, -1, 1, 6])
    choices = np.array([(upper - lower) / 2, greatest - least, np.abs(upper), np.ones(len(inputs))])
    return choices[np.argmax(choices > 0, axis=0), np.arange(len(inputs))]


def rounding_errors(x: Floats) -> Floats:
    """The most that each value can have lost in being written with the digits that it has."""
    with np.errstate(all="ignore"):  # zeros, and the ends of the range of doubles
        leading = 10 ** np.floor(np.log10(np.abs(x)))
        digits = x / leading
    errors = np.where(x == 0, _COARSEST_ROUNDING, 1e-7 * np.abs(x))  # single precision
    for decimals in range(7, -1, -1):
        ends_here = np.abs(np.round(digits, decimals) - digits) < 1e-14
        errors = np.where(ends_here, np.maximum(errors, 0.5 * leading / 10**decimals), errors)
    return 1.000001 * np.minimum(errors, _COARSEST_ROUNDING * np.maximum(leading, 1))


class PointIndex:
    """Points sorted along one random direction, which narrows a search in any dimension."""

    def __init__(self, inputs: Inputs) -> None:
        self._spreads = spreads(inputs)
        self._support = np.array([(m.low, m.high) for m in inputs.marginals]).T
        self._centre = inputs.quantiles_at([0])[0]
        self._direction = np.random.default_rng(0).uniform(0.5, 1, len(inputs)) / self._spreads
        self._points = np.empty((0, len(inputs)))
        self._keys = np.empty(0)
        self._numbers = np.empty(0, np.intp)

    def __len__(self) -> int:
        return len(self._numbers)

    def extend(self, points: Floats) -> None:
        """Add the points that have the next numbers."""
        first, end = len(self), len(self) + len(points)
        self._points = enlarged(self._points, end, points.shape[1])
        self._points[first:end] = points
        keys = (points - self._centre) @ self._direction
        order = np.argsort(keys)
        places = np.searchsorted(self._keys, keys[order])
        self._keys = np.insert(self._keys, places, keys[order])
        self._numbers = np.insert(self._numbers, places, first + order)

    def find(self, points: Floats) -> Integers:
        """The number of the point that equals each one up to round-off, or -1."""
        # Nodes crowd towards the end of a support, where a tiny distance still tells them apart.
        to_the_end = np.abs(points[:, None] - self._support).min(axis=1)
        slack = _MACHINE_SLACK * np.minimum(self._spreads, to_the_end)
        slack += 8 * np.spacing(np.abs(points))
        found = np.full(len(points), -1)
        for row, (point, tolerance) in enumerate(zip(points, slack, strict=True)):
            if len(numbers := self._within(point, tolerance)):
                found[row] = numbers[self._gaps(numbers, point).sum(axis=1).argmin()]
        return found

    def recognise(self, points: Floats, pending: Flags) -> list[Integers]:
        """The points that each rounded one could be: none, one, or several if it is ambiguous."""
        return [
            self._recognise(point, rounding, pending)
            for point, rounding in zip(points, rounding_errors(points), strict=True)
        ]

    def _recognise(self, point: Floats, rounding: Floats, pending: Flags) -> Integers:
        numbers = self._within(point, np.zeros_like(point))
        if not len(numbers):
            numbers = self._within(point, np.maximum(rounding, _TOLD_SLACK * self._spreads))
        # A point that is asked for a second time takes the place of its first record.
        waiting = self._points[numbers[pending[numbers]], None]
        numbers = numbers[pending[numbers] | (self._points[numbers] != waiting).any(2).all(0)]
        if len(numbers) < 2:
            return numbers
        # A point told before competes only so that its value cannot go to a neighbour.
        gaps = self._gaps(numbers, point) * np.where(pending[numbers], 1, _FAR_NEARER)[:, None]
        order = np.argsort(np.linalg.norm(gaps, axis=1), kind="stable")
        numbers, gaps = numbers[order], gaps[order]
        # Only the inputs in which two points differ can decide between them.
        differ = self._points[numbers[1:]] != self._points[numbers[0]]
        margin = np.where(rounding < self._spreads / 10, _CLEARLY_NEARER, _FAR_NEARER)
        nearest = np.linalg.norm(differ * margin * gaps[0], axis=1)
        rivals = np.linalg.norm(differ * gaps[1:], axis=1) <= nearest
        return numbers[np.append(True, rivals)]

    def _gaps(self, numbers: Integers, point: Floats) -> Floats:
        return np.abs(self._points[numbers] - point) / self._spreads

    def _within(self, point: Floats, tolerance: Floats) -> Integers:
        """The points in that box."""
        offset = point - self._centre
        key = offset @ self._direction
        reach = (tolerance + 1e-11 * np.abs(offset)) @ self._direction
        start = self._keys.searchsorted(key - reach)
        numbers = self._numbers[start : self._keys.searchsorted(key + reach, side="right")]
        return numbers[(np.abs(self._points[numbers] - point) <= tolerance).all(axis=1)]
