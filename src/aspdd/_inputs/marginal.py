"""One input as plain data."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from .._arrays import Floats


class Warp(IntEnum):
    """The numbers are those of `_core/input_map.h` and of saved files."""

    IDENTITY = 0
    LOG = 1
    ASINH = 2


@dataclass(frozen=True, eq=False)
class InputMap:
    """From the user's x to the standard variable t, through w = warp((x - shift) / scale).

    Without knots, t = gain * w. With them, t is a monotone cubic spline in w, constant beyond
    its ends. A row of `knots` is (w_k, c0, c1, c2, c3): from w_k on, t = sum of c_p (w - w_k)^p.
    """

    shift: float
    scale: float
    warp: Warp = Warp.IDENTITY
    gain: float = 1.0
    knots: Floats = field(default_factory=lambda: np.empty((0, 5)))


@dataclass(frozen=True, eq=False)
class Marginal:
    """An input's map, and the polynomials orthonormal in its standard variable t.

    t has mean 0 and variance 1, unless the input is fixed. The polynomials satisfy
    b[j + 1] psi[j + 1] = (t - a[j]) psi[j] - b[j] psi[j - 1], with psi[0] = b[0] = 1.
    """

    map: InputMap
    low: float  # the ends of the support, in the user's units
    high: float
    a: Floats  # both have max_order + 1 entries
    b: Floats

    @property
    def max_order(self) -> int:
        """The highest order there is: 0 for a fixed input, k - 1 for one with k values."""
        return len(self.a) - 1
