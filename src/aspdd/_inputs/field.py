"""A random field, as a user states it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import Floats, checks, read_only
from .karhunen_loeve import modes_of
from .modes import Modes
from .reduce import reduce_law

_CORRELATIONS = {
    "exponential": lambda r: np.exp(-r),
    "matern32": lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
    "matern52": lambda r: (1 + r * (5**0.5 + 5 / 3 * r)) * np.exp(-(5**0.5) * r),
    "gaussian": lambda r: np.exp(-r * r / 2),
}


class Field(Modes):
    """A random field: a Gaussian one, in its Karhunen–Loève modes, mapped to a law at each point.

    The modes are a vector of standard normal inputs. A model that is called by keyword gets the
    field's values, ``(n, m)``.

    Parameters
    ----------
    points : array_like, shape (m,) or (m, dimensions)
        Where the values are needed, in one, two or three dimensions.
    law : object
        The law at each point, as for any input but a `Choice`.
    length : float or array_like
        The correlation length, or one for each dimension.
    correlation : {"matern52", "matern32", "exponential", "gaussian"} or callable
        That of the Gaussian field. A function takes an array of distances, in lengths.
    variance_share : float
        The share of that field's variance, on average over the points, that the modes must hold.
    """

    def __init__(
        self,
        points: ArrayLike,
        law: Any,
        *,
        length: ArrayLike,
        correlation: str | Callable[[Floats], Floats] = "matern52",
        variance_share: float = 0.99,
    ) -> None:
        x, lengths = checks.real_array("points", points), checks.real_array("length", length)
        if not x.size or not x.ndim or x.shape[1:] not in ((), (1,), (2,), (3,)):
            raise ValueError(f"points must have shape (m,), (m, 2) or (m, 3), got {x.shape}")
        x = x.reshape(len(x), -1).copy()
        if len(bad := np.flatnonzero(~np.isfinite(x).all(axis=1))):
            raise ValueError(f"points must be finite, got {x[bad[0]]} in row {bad[0]}")
        if lengths.shape not in ((), x.shape[1:]) or not (lengths > 0).all():
            raise ValueError(f"length must be positive, or so for each dimension, got {length!r}")
        if not 0 < (share := checks.real("variance_share", variance_share)) <= 1:
            raise ValueError(f"variance_share must be above 0 and at most 1, got {share}")
        if (marginal := reduce_law(law, "law")).levels:
            raise TypeError("law cannot be a Choice, whose levels have no order")
        if not callable(correlation):
            correlation = _CORRELATIONS[checks.choice("correlation", correlation, [*_CORRELATIONS])]
        shapes = modes_of((x - x[0]) / lengths, partial(_checked, correlation), share)
        super().__init__(read_only(x), shapes, marginal)


def _checked(correlation: Callable[[Floats], Floats], r: Floats) -> Floats:
    is_zero, values = r == 0, checks.real_array("correlation", correlation(r))
    is_finite = values.shape == r.shape and np.isfinite(values).all()
    if not is_finite or not np.allclose(values[is_zero], 1, 0, 1e-9):
        raise ValueError("correlation must give a finite value for each distance, and 1 at 0")
    return values
