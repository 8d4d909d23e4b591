"""Scales on which an output may be simpler than on its own."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy import special

from .._base import Floats
from .._core import link
from . import settings


class Family(IntEnum):
    """The numbers are those of saved files."""

    POWER = 1  # Box and Cox's, which is the logarithm at 0
    LOGIT = 2
    ASINH = 3


class Transform(NamedTuple):
    """A function of (y - origin) / unit. A negative unit serves a negative output."""

    family: int
    unit: float
    origin: float = 0.0
    power: float = 0.0

    @property
    def is_natural(self) -> bool:
        """Whether it is the logarithm or the logit, which have no parameter to pick."""
        return self.family != Family.ASINH and not self.power

    def is_like(self, other: "Transform | None") -> bool:
        """Whether the two differ only by a factor and an offset."""
        if other is None or self.family != Family.POWER:
            return self == other
        return self == other._replace(unit=self.unit)

    def admits(self, y: Floats) -> bool:
        u = (y - self.origin) / self.unit
        with np.errstate(all="ignore"):
            g = self.forward(y)
            return bool((self.family == Family.ASINH or u.min() > 0) and 0 < g.std() < np.inf)

    def forward(self, y: Floats) -> Floats:
        u = (y - self.origin) / self.unit
        if self.family == Family.POWER:
            return special.boxcox(u, self.power)
        return special.logit(u) if self.family == Family.LOGIT else np.arcsinh(u)

    def backward(self, g: Floats) -> Floats:
        return link.backward(self, g)

    def slope(self, y: Floats) -> Floats:
        """Of `backward`, where that gives y."""
        return link.slopes(self, y)


def transforms_for(y: Floats, level: float | None = None) -> list[Transform]:
    """All that are on offer for these values, and for any `level` that matters most."""
    # The evidence is a density, which a transform can raise without end by stretching the scale
    # about a value that many runs share.
    if len(np.unique(y)) < len(y) * settings.DISTINCT_SHARE:
        return []
    low, middle, high = np.quantile(y, [0, 0.5, 1], method="nearest").tolist()
    spread = float(np.mean(np.abs(y / 2 - middle / 2)))
    found = [Transform(Family.LOGIT, top) for top in settings.CEILINGS if high > top / 2]
    if (low > 0 or high < 0) and spread > settings.LEAST_SPREAD * abs(middle):
        found += [Transform(Family.POWER, middle, power=power) for power in settings.POWERS]
    origins = {low, middle, high, *[0.0] * (low <= 0 <= high)} if level is None else {level}
    for origin in origins:
        found += [Transform(Family.ASINH, k * spread, origin) for k in settings.ASINH_UNITS]
    return [transform for transform in found if transform.unit and transform.admits(y)]
