"""The little that the reduction needs to know of a law, whichever interface it came in."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base import Floats

Function = Callable[[Floats], Floats]

# A tail is followed until its probability is this small, a little short of underflow.
NEGLIGIBLE = 1e-280
HEAVY_FLOOR = 1e-75  # the same for a heavy tail: 18 standard deviations of a Gaussian

_FARTHEST = 460  # doublings; two such ranges together still fit in a double
_LIGHTEST_HEAVY_POWER = 0.875  # a tail like exp(-x**k) is heavy for k below this


class LawError(Exception):
    """A law cannot be used. The text gives the reason, to follow the input's name."""


def implementation_of(law: Any) -> Any:
    """An OpenTURNS law as its own class. One that is written in Python works only when wrapped."""
    if not hasattr(law, "getClassName"):
        return sys.modules["openturns"].Distribution(law)
    own = law.getImplementation() if hasattr(law, "getImplementation") else law
    return own if hasattr(own, "getClassName") else law


@dataclass(frozen=True)
class Law:
    """The functions are None where SciPy could only work them out from the others."""

    low: float
    high: float
    density: Function | None  # the probabilities, for a law on the integers
    cdf: Function | None
    sf: Function | None
    ppf: Function | None
    landmarks: Floats = field(default_factory=lambda: np.empty(0))  # known jumps and peaks

    def quantiles(self, levels: Floats, integers: bool = False) -> Floats:
        """Roughly: they only say where to look."""
        if self.ppf is not None:
            x = self.ppf(levels)
        else:
            assert self.density is not None
            x = _scan(self.density, self.low, self.high, levels, integers)
        if not np.isfinite(x).all():
            raise LawError("its quantiles are not finite numbers; check its parameters")
        return x


def _scan(density: Function, low: float, high: float, levels: Floats, integers: bool) -> Floats:
    """Quantiles from a density alone. SciPy's own search is slow, and misses a distant peak."""
    steps = 2.0 ** np.arange(-60, 60, 1 / 32)
    anchors = [end for end in (low, 0.0, high) if np.isfinite(end)]
    x = np.add.outer(anchors, np.r_[-steps, 0, steps]).ravel()
    if np.isfinite(high - low):
        x = np.r_[x, np.linspace(low, high, 4097)]
    for _ in range(3):
        x = np.unique(np.rint(x) if integers else x)
        x = x[(low <= x) & (x <= high)]
        widths = np.gradient(x) if len(x) > 1 else 1
        below = np.cumsum(np.nan_to_num(density(x), posinf=0).clip(0) * widths)
        if not below[-1] > 0:
            raise LawError("its density is zero wherever it was tried; give it a support or a _cdf")
        found = x[np.searchsorted(below, levels * below[-1])]
        first, last = np.searchsorted(below, np.array([0.05, 0.95]) * below[-1])
        if last - first > 50:
            break
        x = np.r_[x, np.linspace(x[max(first - 1, 0)], x[min(last + 1, len(x) - 1)], 1025)]
    return found


@dataclass(frozen=True)
class Tail:
    """Steps outwards from a law's centre, with about the probability that lies beyond each."""

    points: Floats
    masses: Floats
    heavy: bool = False


def follow(points: Floats, mass: Callable[[slice], Floats], known: int, floor: float) -> Tail:
    """Keep the steps up to the first, after `known` of them, whose mass is below `floor`.

    Far out, many formulae give NaN or rounding noise. The steps end there too.
    """
    masses = np.empty(0)
    while len(masses) < len(points):
        masses = np.r_[masses, mass(slice(len(masses), 2 * len(masses) + 16))]
        noise = ~np.isfinite(masses) | ((np.diff(masses, prepend=1) >= 0) & (masses < 1e-15))
        over = np.flatnonzero((noise | (masses < floor))[known:]) + known
        if len(over):
            stop = max(over[0] + (not noise[over[0]] or masses[over[0]] == 0), 1)
            return Tail(points[:stop], masses[:stop])
    return Tail(points, masses)


def unbounded_tail(
    centre: float, step: float, mass: Callable[[Floats], Floats], landmarks: Floats
) -> Tail:
    """Double the step from the centre until the tail is spent, and judge how it decays."""
    points = centre + step * 2.0 ** np.arange(_FARTHEST)
    points = points[np.abs(points) < 1e300]
    known = np.count_nonzero((points - centre) / step <= np.max((landmarks - centre) / step))
    for floor in (HEAVY_FLOOR, NEGLIGIBLE):
        tail = follow(points, lambda steps: mass(points[steps]), int(known), floor)
        if end := _breakdown(tail.masses, int(known)):
            return Tail(tail.points[:end], tail.masses[:end], heavy=True)
        logs = np.log(tail.masses[tail.masses > NEGLIGIBLE][-3:])
        cut_off = tail.masses[-1] == 0 and (len(logs) < 3 or logs[-1] > np.log(1e-12))
        # Each doubling multiplies the fall in the logarithm by 2**k.
        if len(logs) == 3 and not cut_off:
            earlier, later = -np.diff(logs)
            if later < 2**_LIGHTEST_HEAVY_POWER * earlier and earlier > 0:
                return Tail(tail.points, tail.masses, heavy=True)
    return tail


def _breakdown(masses: Floats, known: int) -> int:
    """The steps of a power law before it collapses far out, as numerical integrals do; else 0."""
    falls = -np.diff(np.log(masses.clip(1e-320)))
    growth = falls[1:] / falls[:-1]
    for k in range(max(known, 3), len(growth)):
        steady = (np.abs(np.log(growth[k - 3 : k])) < 0.3).all()
        if steady and masses[k + 1] < 1e-13 and growth[k] > 1.4:
            return k + 2
    return 0


def check_total(total: float, tol: float = 1e-6) -> None:
    if not abs(total - 1) <= tol:
        raise LawError(
            f"its probabilities add up to {total:.9g} over its support, not to 1. If its formula "
            "cannot be mended, give a sample of it instead"
        )
