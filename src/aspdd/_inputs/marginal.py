"""One input as plain data."""

from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigvalsh_tridiagonal

from .._base import Floats, Integers
from .._core import maps, recurrence

Label = str | int | float | None
MASS_WIDTH = 1e-9  # in units of a map's scale: a value so near a point mass is that point


class Warp(IntEnum):
    """The numbers are those of `_core/input_map.h` and of saved files."""

    IDENTITY = 0
    LOG = 1
    ASINH = 2


class Support(IntEnum):
    """Which values between its ends an input takes. The numbers are those of saved files."""

    CONTINUOUS = 0
    LISTED = 1  # those in `atoms`
    LATTICE = 2  # steps of 1, too many to list; `atoms` has a selection


def no_knots() -> Floats:
    return np.empty((0, 5))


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
    knots: Floats = field(default_factory=no_knots)

    def forward(self, x: ArrayLike) -> Floats:
        x = _vector(x)
        return maps.to_standard(x, self.shift, self.scale, self.warp, self.gain, self.knots)

    def inverse(self, t: ArrayLike) -> Floats:
        t = _vector(t)
        w = maps.invert_spline(self.knots, t) if len(self.knots) else t / self.gain
        if self.warp != Warp.IDENTITY:
            w = np.exp(w) if self.warp == Warp.LOG else np.sinh(w)
        return self.shift + self.scale * w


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
    # t as a spline in a standard Gaussian, laid out like the map's; none if t is one itself.
    quantiles: Floats = field(default_factory=no_knots)
    support: Support = Support.CONTINUOUS
    atoms: Floats = field(default_factory=lambda: np.empty((3, 0)))  # see `admissible`
    levels: tuple[Label, ...] = ()  # of a Choice, whose x numbers them from 0
    point_masses: tuple[float, ...] = ()  # values of a continuous input that have a probability
    n_rows: int = 0  # of the column that the law was taken from, if it was

    @property
    def max_order(self) -> int:
        """The highest order there is: 0 for a fixed input, at most k - 1 for one with k values."""
        return len(self.a) - 1

    @property
    def is_gaussian(self) -> bool:
        return len(self.quantiles) == 0

    @property
    def is_discrete(self) -> bool:
        return self.support != Support.CONTINUOUS

    @property
    def is_unordered(self) -> bool:
        """Whether the order of its values, which t implies, must not be relied on."""
        return bool(self.levels) and self.max_order > 1

    @property
    def admissible(self) -> tuple[Floats, Floats, Floats] | None:
        """Rising (x, t, weights) for grids to choose from; None if any Gauss node is possible.

        They are possible inputs, and as a rule they integrate the products of the polynomials.
        """
        return (self.atoms[0], self.atoms[1], self.atoms[2]) if self.atoms.size else None

    def to_standard(self, x: ArrayLike) -> Floats:
        return self.map.forward(x)

    def to_finite_standard(self, x: Floats) -> Floats:
        """Where the map has no value, as for the log of a negative number, a far end serves."""
        with np.errstate(all="ignore"):
            t = self.to_standard(x)
        return np.where(np.isfinite(t), t, np.copysign(10.0, x - self.to_user([0.0])))

    def inverse(self, t: Floats) -> Floats:
        """Of `to_standard`, whatever the support."""
        return self.to_possible(t) if self.levels else self.map.inverse(t)

    def to_user(self, t: ArrayLike) -> Floats:
        """Between the ends of the support, but not moved onto a discrete input's values."""
        if self.levels:  # nothing lies between them
            return self.to_possible(t)
        low, high = self.low, self.high
        if not self.is_discrete:
            # Round-off must not put a point on an end, where a model may well be singular.
            margin = np.finfo(float).eps * self.map.scale * (self.map.warp == Warp.IDENTITY)
            low = max(low + margin, np.nextafter(low, np.inf))
            high = min(high - margin, np.nextafter(high, -np.inf))
        x = np.clip(self.map.inverse(t), low, high)
        for value in self.point_masses:  # a model may test for it exactly
            x[np.abs(x - value) < MASS_WIDTH * self.map.scale] = value
        return x

    def nearest_atom(self, t: ArrayLike) -> Integers:
        return np.searchsorted((self.atoms[1, 1:] + self.atoms[1, :-1]) / 2, np.asarray(t))

    def to_possible(self, t: ArrayLike) -> Floats:
        """Like `to_user`, but a discrete input gets the nearest value that it can take."""
        x, _, weights = self.atoms
        if self.support == Support.LISTED:
            return x[self.nearest_atom(t)]
        if self.support == Support.LATTICE:
            origin = x[np.argmax(weights)]
            return origin + np.rint(self.to_user(t) - origin)
        return self.to_user(t)

    def values(self, t: ArrayLike, order: int) -> Floats:
        """The orthonormal polynomials, (n, order + 1)."""
        if not 0 <= order <= self.max_order:
            raise ValueError(f"order must be between 0 and {self.max_order}, got {order}")
        return recurrence.values(self.a, self.b, _vector(t), order)

    def gauss(self, n: int) -> tuple[Floats, Floats]:
        """The nodes, in t, and the weights of the n-point Gauss rule."""
        if not 1 <= n <= self.max_order + 1:
            raise ValueError(f"n must be between 1 and {self.max_order + 1}, got {n}")
        guesses = eigvalsh_tridiagonal(self.a[:n], self.b[1:n], lapack_driver="sterf")
        t, weights = recurrence.gauss(self.a, self.b, guesses)
        if not self.a[:n].any():
            t, weights = (t - t[::-1]) / 2, (weights + weights[::-1]) / 2
        return t, weights / weights.sum()

    def moved(self, loc: float, scale: float) -> "Marginal":
        """The law of loc + scale * X, for a positive scale. Its standard variable is the same."""
        atoms = self.atoms
        if atoms.size:
            atoms = np.vstack([loc + scale * atoms[0], atoms[1:]])
        forward = replace(
            self.map, shift=loc + scale * self.map.shift, scale=scale * self.map.scale
        )
        low, high = loc + scale * self.low, loc + scale * self.high
        masses = tuple(loc + scale * value for value in self.point_masses)
        return replace(self, map=forward, low=low, high=high, atoms=atoms, point_masses=masses)


def _vector(values: ArrayLike) -> Floats:
    return np.ascontiguousarray(values, dtype=np.float64)
