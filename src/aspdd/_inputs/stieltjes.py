"""For a law that has no classical family: its variable, and its recurrence in that variable."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base import Floats, blocks
from .._core import recurrence
from . import spline
from .marginal import InputMap, Warp

# The polynomials are orthonormal to within this, up to the highest order that is offered.
ORTHONORMALITY = 1e-8

# A bounded law whose standard deviation is this many times the distance between its quartiles
# spans decades. Polynomials in x itself could not resolve its bulk.
_DECADES = 10.0


class Recurrence(NamedTuple):
    """Of the standard variable t = (v - mean) / std."""

    mean: float
    std: float
    a: Floats
    b: Floats

    @property
    def order(self) -> int:
        return len(self.a) - 1

    def standard(self, v: Floats) -> Floats:
        return (v - self.mean) / self.std

    def up_to(self, order: int) -> "Recurrence":
        return self._replace(a=self.a[: order + 1].copy(), b=self.b[: order + 1].copy())

    def trusted(self, v: Floats, errors: Floats) -> "Recurrence":
        """Only the orders that stay orthonormal if the probabilities at v are off by `errors`."""
        harm = np.zeros(self.order + 1)
        for rows in blocks(len(v), 2**14):
            psi = recurrence.values(self.a, self.b, self.standard(v[rows]), self.order)
            harm += np.square(np.sqrt(errors[rows, None]) * psi).sum(axis=0)
        return self.up_to(_last_before(~(harm <= ORTHONORMALITY)))


def moments(v: Floats, weights: Floats) -> tuple[float, float]:
    """The mean and the standard deviation, safe from overflow."""
    mean = np.sum(weights * v)
    terms = np.sqrt(weights) * (v - mean)
    size = np.abs(terms).max()
    return float(mean), float(size * np.sqrt(np.sum(np.square(terms / size))))


def stieltjes(v: Floats, weights: Floats, order: int) -> Recurrence:
    """Up to `order`, or as far as the recurrence can be evaluated without losing orthogonality."""
    weights = weights / weights.sum()
    mean, std = moments(v, weights)
    t, roots = (v - mean) / std, np.sqrt(weights)
    order = min(order, len(t) - 1)
    a, b = np.zeros(order + 1), np.ones(order + 2)
    current, before = roots.copy(), np.zeros(len(t))
    for j in range(order + 1):
        a[j], b[j + 1] = recurrence.stieltjes_step(t, current, before, b[j])
        current, before = before, current
    b = b[:-1]
    a[0], b[1] = 0, 1
    gram = np.zeros((order + 1, order + 1))
    for rows in blocks(len(t), 2**12):
        psi = recurrence.values(a, b, t[rows], order) * roots[rows, None]
        gram += psi.T @ psi
    lost = np.tril(~(np.abs(gram - np.eye(order + 1)) <= ORTHONORMALITY / 10)).any(axis=1)
    return Recurrence(mean, std, a, b).up_to(_last_before(lost))


def symmetrised(found: Recurrence) -> Recurrence:
    """With exact zeros if the law is symmetric, so that its Gauss rules share their middle node."""
    if np.abs(found.a).max() > 1e-10:
        return found
    mean = 0.0 if abs(found.mean) < 1e-13 * found.std else found.mean
    return found._replace(mean=mean, a=np.zeros_like(found.a))


def _last_before(failed: np.ndarray | np.bool_) -> int:
    return max(int(np.argmax(np.r_[failed, True])) - 1, 0)


@dataclass(frozen=True)
class Variable:
    """v = x - centre or, if there is a `width`, v = asinh((x - centre) / width)."""

    centre: float
    width: float | None = None

    def of(self, offsets: Floats) -> Floats:
        return offsets if self.width is None else np.arcsinh(offsets / self.width)

    def slope(self, offsets: Floats) -> Floats:
        return np.ones_like(offsets) if self.width is None else 1 / np.hypot(offsets, self.width)

    def map(self, found: Recurrence) -> InputMap:
        if self.width is None:
            return InputMap(self.centre + found.mean, found.std)
        # A line, since the gain alone cannot centre t. Knots near 0 keep its rounding small.
        w = np.array([-710.0, -40.0, 0.0, 40.0, 710.0])
        knots = spline.straight(w, found.standard(w))
        return InputMap(self.centre, self.width, Warp.ASINH, knots=knots)


def spans_decades(offsets: Floats, weights: Floats, spread: float) -> bool:
    return moments(offsets, weights)[1] > _DECADES * spread > 0
