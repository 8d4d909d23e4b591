"""The variables, other than the Gaussian one, in which an input can be expanded."""

from dataclasses import dataclass

import numpy as np

from .._base import Floats
from . import spline
from .marginal import InputMap, Warp
from .stieltjes import Recurrence, moments

# A bounded law whose standard deviation is this many times the distance between its quartiles
# spans decades. Polynomials in x itself could not resolve its bulk.
_DECADES = 10.0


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
