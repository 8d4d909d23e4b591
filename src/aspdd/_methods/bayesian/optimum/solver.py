"""The best design on one fit, and the best that the fit's doubt leaves possible.

SLSQP solves for each on readings that are taken at one design, and again wherever it moves far.
"""

import contextlib
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from ...._base import Floats
from .readings import PRECISION, Formula

NEAR = 0.05  # of each variable's range: how far readings are taken to hold
_RADII = 1.0, 0.3, 0.1, NEAR  # of the trust region, for each new set of readings
_EXACT = 1e-6  # of its unit: how well the solver can meet a constraint
_NEIGHBOURS = 4  # that a start must beat

Attitude = Callable[[Formula, Floats], float]  # safe, hopeful or extreme


class Solution(NamedTuple):
    """The lesser of two, by its first two fields, is the better."""

    violation: float  # of the worst constraint, in its unit; 0 if the design is feasible
    objective: float
    design: Floats
    readings: list[Formula]  # the objective's, and then each constraint's
    prices: Floats  # how far the objective moves with each; 0 for a constraint with slack


def is_near(design: Floats, others: Sequence[Floats], distance: float = NEAR) -> bool:
    return any(np.abs(design - other).max() <= distance for other in others)


class Solver:
    def __init__(
        self, read: Callable[[Floats], list[Formula]], start: Floats, designs: Floats, step: float
    ) -> None:
        """`designs` all over the box set the units. `step` is that of finite differences."""
        self._read, self._step, self.first = read, step, read(start)
        own, *others = np.array([[each(u) for each in self.first] for u in (start, *designs)])
        apart = np.abs(others - own)
        self.units = np.median(apart, axis=0) + 1e-9 * (apart.max(axis=0) + abs(own)) + 1e-100
        # The objective's own size, unless that is nearly 0 or mostly a constant.
        self.units[0] = np.clip(abs(own[0]), 1e-3 * self.units[0], 4 * self.units[0])

    def starts(self, designs: Floats, readings: list[Formula]) -> Floats:
        """The best of each neighbourhood, as in Törn's topographical method; the best first."""
        values = np.array([[each.extreme(u) for each in readings] for u in designs])
        violations = np.max(values[:, 1:] / self.units[1:], axis=1, initial=0)
        designs = designs[np.lexsort([values[:, 0], violations])]
        nearest = scipy.spatial.KDTree(designs).query(designs, 1 + _NEIGHBOURS)[1]
        return designs[nearest.min(axis=1) == np.arange(len(designs))]

    def descend(
        self, start: Floats, attitude: Attitude, readings: list[Formula] | None = None
    ) -> Solution:
        for radius in _RADII:
            found = self.solve(start, attitude, readings or self._read(start), radius)
            if is_near(found.design, [start]):
                break
            start, readings = found.design, None
        return found

    def solve(
        self,
        start: Floats,
        attitude: Attitude,
        readings: list[Formula],
        radius: float = 1.0,
        known: Sequence[Floats] = (),
    ) -> Solution:
        """It lowers the largest violation s, and then the objective. It ends near a `known` one."""
        units, n = self.units, len(start)
        box = [*zip((start - radius).clip(0), (start + radius).clip(max=1), strict=True)]
        # Each constraint is aimed so far inside its limit, and may miss that aim by as much.
        room = np.r_[0, [PRECISION * each.scatter for each in readings[1:]] / units[1:] + _EXACT]
        seen: list[tuple[float, float, Floats]] = []

        @cache
        def values(*design: float) -> Floats:
            return [attitude(each, np.clip(design, 0, 1)) for each in readings] / units + room

        def slopes(u: Floats) -> Floats:
            steps = np.where(u < 0.5, self._step, -self._step)
            return np.transpose([values(*each) - values(*u) for each in u + np.diag(steps)]) / steps

        def objective(u: Floats) -> float:
            violation = np.max(values(*u)[1:] - room[1:] - _EXACT, initial=0)
            seen.append((violation, values(*u)[0] * units[0], u.round(12).clip(0, 1)))
            if is_near(u, known):
                raise StopIteration
            return values(*u)[0]

        def lower(design: Floats, weight: float, s: float) -> None:
            limits = {"type": "ineq", "fun": lambda v: v[n] - values(*v[:n])[1:]}
            limits["jac"] = lambda v: np.c_[-slopes(v[:n]), np.ones(len(units))][1:]
            scipy.optimize.minimize(
                lambda v: weight * objective(v[:n]) + v[n],
                np.r_[design, s],
                jac=lambda v: np.r_[weight * slopes(v[:n])[0], 1],
                method="SLSQP",
                # First to a little inside the limits, since a sample's values may move in steps.
                bounds=[*box, (s if weight else -self._step, s + 1e-12)],
                constraints=limits,
                options={"ftol": _EXACT, "maxiter": 25},
            )

        with contextlib.suppress(StopIteration):
            objective(start)
            for weight in 0, 1:
                violation, _, design = min(seen, key=lambda each: each[:2])
                if bool(violation) != weight:
                    lower(
                        design,
                        weight,
                        min(max([*values(*design)[1:], 0]), 2 * _EXACT if weight else np.inf),
                    )
        violation, least, design = min(seen, key=lambda each: each[:2])
        prices = 1.0 * (values(*design) >= 0.98 * violation - 10 * room - 1e-5)
        prices[0] = 0
        if not violation and not known:  # Lagrange's multipliers, by the KKT conditions
            jacobian, walls = slopes(design), np.diag(1.0 * (design == 1) - (design == 0))
            found = scipy.optimize.nnls(np.c_[jacobian.T * prices, walls], -jacobian[0])[0]
            prices = np.r_[1, prices[1:] * (found[1:-n] + 1e-12)]
        return Solution(violation, least, design, readings, prices * units[0] / units)
