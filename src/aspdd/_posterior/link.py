"""The inverse link of a warped Gaussian process: from a transformed output back to the output."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from .._base import Floats
from .._base.code import Call, Place
from .._core import link as kernels
from . import settings
from .priors.process import Process
from .transforms import Family, Transform

LINK_SIZE = 11  # numbers
_QUIET = 1e-6  # a noise whose effect on the mean, its square, is round-off

# The nodes are followed by the scale of z and the power.
_BACK = """
def back_from_{name}(
    n_nodes: int, nodes: Reals, weights: Reals, low: float, high: float,
    origin: float, unit: float, sums: Sums,
):
    total = 0.0
    for k in range(n_nodes):
        g = min(max(sums[0] * nodes[n_nodes] + nodes[k], low), high)
        total += weights[k] * {formula}
    sums[0] = origin + unit * total
"""
_FORMULAS = {
    "log": "exp(g)",
    "power": "exp(log(1.0 + nodes[n_nodes + 1] * g) / nodes[n_nodes + 1])",
    "logit": "1.0 / (1.0 + exp(0.0 - g))",
    "asinh": "(exp(g) - exp(0.0 - g)) / 2.0",
}


class Column(NamedTuple):
    """One output's runs in the user's units, and what standardises them."""

    values: Floats
    centre: float
    scale: float
    level: float | None = None  # the value near which alone its error matters, if there is one


class Transformed(NamedTuple):
    """A column under a transform, standardised again."""

    column: Column
    transform: Transform
    z: Floats  # (1, n)
    centre: float
    scale: float

    @classmethod
    def of(cls, column: Column, transform: Transform) -> Self:
        g = transform.forward(column.values)
        return cls(column, transform, ((g - g.mean()) / g.std())[None], g.mean(), g.std())

    @property
    def cost(self) -> float:
        """What its Jacobian adds to minus the log evidence. One value goes to the unknown mean."""
        slopes = np.abs(self.transform.slope(self.column.values) / self.column.scale) * self.scale
        return float((len(slopes) - 1) * np.log(slopes + 1e-300).mean())

    def link(self, error: float, noise: float = 0.0) -> "Link":
        """For a fit with that root mean squared error and noise in z.

        The inverse may be steep beyond the runs, so a rough fit is clipped near their range.
        """
        (column, transform, z, centre, scale), power = self, self.transform.power
        beyond = np.clip(settings.TRUSTED_ERROR / (error + 1e-300), *settings.BEYOND_THE_RUNS)
        margin = beyond * np.ptp(z) + 3 * noise
        seen = centre + scale * np.array([z.min(), z.max()])
        low, high = np.clip(seen + scale * np.array([-margin, margin]), -1e300, 1e300)
        if power > 0:
            low = max(low, -(1 - 1e-15) / power)
        elif power < 0:  # it has a pole
            apart = -1 / power - seen[1]
            high = min(high, -1 / power - np.clip(3 * error * scale, 1e-3 * apart, apart) / 2)
        else:  # short of an overflow in any square
            low, high = max(low, min(seen[0], -100)), min(high, max(seen[1], 100))
        own = centre, scale, low, high, noise * (noise > _QUIET), column.centre, column.scale
        return Link(transform, *map(float, own))

    def link_of(self, process: Process) -> "Link":
        squares = process.loo_residuals**2 * process.loo_variances
        return self.link(np.sqrt(squares.mean()), np.sqrt(process.noise))


class Link(NamedTuple):
    """The column is (the mean of backward(centre + scale * (z + noise)) - offset) / size."""

    transform: Transform
    centre: float
    scale: float
    low: float  # these two bound the argument of `backward`
    high: float
    noise: float  # a standard deviation
    offset: float
    size: float

    def to_array(self) -> Floats:
        return np.array([*self.transform, *self[1:]])

    @classmethod
    def from_array(cls, row: Floats) -> Self:
        """Raises ValueError for an unknown family."""
        family, *rest = row.tolist()
        return cls(Transform(Family(family), *rest[:3]), *rest[3:])

    @property
    def compiled(self) -> kernels.Link:
        return kernels.Link(*self)

    def _backward(self, z: Floats) -> Floats:
        return self.transform.backward((self.centre + self.scale * z).clip(self.low, self.high))

    def _forward(self, y: Floats) -> Floats:
        ends = np.sort(self.transform.backward(np.array([self.low, self.high])))
        g = self.transform.forward(y.clip(*ends)).clip(self.low, self.high)
        return (g - self.centre) / self.scale

    def __call__(self, z: Floats) -> Floats:
        return self.compiled(z)

    def with_noise(self, mean: Floats, noise: Floats) -> Floats:
        """Runs about that mean, in the user's units, from their noise in z."""
        z = self._forward(mean)
        return self._backward(2 * z - self._forward(self._replace(offset=0, size=1)(z)) + noise)

    def calls(self, place: Place) -> Iterator[Call]:
        """For exported code: z at that place becomes the column."""
        family, unit, origin, power = self.transform
        nodes, weights = kernels.NOISE_RULE if self.noise else np.array([[0.0], [1.0]])
        name = "log" if family == Family.POWER and not power else Family(family).name.lower()
        rule = (
            len(nodes),
            np.r_[self.centre + self.scale * self.noise * nodes, self.scale, power],
            weights,
        )
        ends = (origin - self.offset) / self.size, unit / self.size
        routine = _BACK.format(name=name, formula=_FORMULAS[name])
        yield Call(routine, (*rule, self.low, self.high, *ends, place))
