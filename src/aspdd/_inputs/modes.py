"""A random field as plain data, which can go to a worker or into a file."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._base import Floats, Members, checks, read_only
from . import packing
from .marginal import Marginal
from .quantiles import QuantileTables


@dataclass(frozen=True, eq=False, repr=False)
class Modes:
    points: Floats  # (m, dimensions)
    _shapes: Floats  # (n_modes, m): the Gaussian field is the standard normal inputs times these
    _law: Marginal
    _mode_laws: tuple[Marginal, ...] = ()  # in place of standard normals, after a calibration

    @property
    def n_modes(self) -> int:
        """The number of standard normal inputs."""
        return len(self._shapes)

    @cached_property
    def left_out(self) -> Floats:
        """The share of the Gaussian field's variance that the modes miss at each point, (m,)."""
        return read_only((1 - np.einsum("ij,ij->j", self._shapes, self._shapes)).clip(0))

    def __call__(self, modes: ArrayLike) -> Floats:
        """The values at the points, ``(..., m)``, for inputs of shape ``(..., n_modes)``."""
        z = checks.real_array("modes", modes)
        if z.shape[-1:] != (self.n_modes,) or not np.isfinite(z).all():
            raise ValueError(f"modes must be finite, of shape (n, {self.n_modes}), got {z.shape}")
        t = QuantileTables([self._law])((z @ self._shapes).reshape(-1, 1))
        return self._law.to_possible(t[:, 0]).reshape(*z.shape[:-1], len(self.points))

    def __repr__(self) -> str:
        return f"<A {self._described}>"

    @property
    def _described(self) -> str:
        return (
            f"field of {self.n_modes:,} modes on {len(self.points):,} points. They leave out "
            f"{self.left_out.mean():.1%} of its variance, and up to {self.left_out.max():.1%} at "
            "one point."
        )

    def _fingerprint(self) -> Floats:
        """Weighted sums of the values at fixed inputs, which show any change of the field."""
        fixed = np.random.RandomState(0)  # NumPy has frozen this stream
        values = self(4 * fixed.random_sample((16, self.n_modes)) - 2)
        return values @ fixed.random_sample(len(self.points))

    def _to_arrays(self, name: str) -> dict[str, np.ndarray]:
        return {"points": self.points, "modes": self._shapes} | packing.pack([name], [self._law])


def read_field(member: Members) -> tuple[str, Modes]:
    (name,), (law,) = packing.unpack(member.arrays())
    points = member("points", "f", -1, -1)
    return name, Modes(read_only(points), member("modes", "f", -1, len(points)), law)


def same_field(one: Floats, other: Floats) -> bool:
    """From their fingerprints."""
    return bool(np.allclose(one, other, 1e-13, 1e-5 * np.ptp(other)))
