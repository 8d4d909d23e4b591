"""More points for a sample, where an output's variance gathers far out in several inputs at once.

Stretching each input's tail alone all but never reaches such a corner.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from .._base import Floats
from .._inputs.inputs import Inputs
from .._inputs.tails import within_reach
from .._polynomial.basis import Basis
from . import settings

Function = Callable[[Floats], Floats]  # from points (m, N) to columns (n_columns, m)


class Peak(NamedTuple):
    inputs: Inputs
    centre: Floats  # in Gaussian scores

    def points(self, z: Floats, reach: float) -> tuple[Floats, Floats]:
        """Standard scores moved there, in the user's units, and their weights under the law."""
        z = z + self.centre
        return within_reach(self.inputs, z, reach), np.exp(-self._log_ratio(z)) / len(z)

    def joined(
        self, t: Floats, weights: Floats, z: Floats, reach: float
    ) -> tuple[Floats, Floats, Floats]:
        """Add such points to a sample t, whose weights sum to one.

        Gives the new ones in the user's units, then all in the standard variables, and the weights.
        """
        x, own = self.points(z, reach)
        there = Basis(self.inputs).standardise(x)
        weights = np.r_[weights * (1 - self._share(t)), own * self._share(there)]
        return x, np.vstack([t, there]), weights

    def _share(self, t: Floats) -> Floats:
        """Of each point's weight, the part that falls to the moved sample and not to the other."""
        return expit(self._log_ratio(self.inputs.scores(t)))

    def _log_ratio(self, z: Floats) -> Floats:
        return z @ self.centre - self.centre @ self.centre / 2


def peak_of(inputs: Inputs, function: Function) -> Peak | None:
    """The mean of the scores under the squared deviations, if it is far from the medians."""
    movable = ~inputs.dependent & [not law.is_discrete for law in inputs.marginals]
    z = np.random.default_rng(0).standard_normal((settings.PEAK_POINTS, len(inputs)))
    peak, standardise, mean = Peak(inputs, np.zeros(len(inputs))), Basis(inputs).standardise, None
    for power in settings.PEAK_POWERS:
        x, weights = peak.points(z, settings.REACH)
        (y,) = function(standardise(x))
        mean = y.mean() if mean is None else mean
        shares = weights * np.abs(y - mean) ** power
        if not 0 < shares.sum() < np.inf:
            return None
        shares /= shares.sum()
        centre = movable * (peak.centre + shares @ z)
        # In many inputs, the scatter of those that play no part would add up to a long way.
        peak = Peak(inputs, centre * (centre**2 > 4 * shares @ shares))
    return peak if np.linalg.norm(peak.centre) > settings.FAR_PEAK else None
