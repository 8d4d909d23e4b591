"""How far a point lies from the runs, where no posterior can vouch for itself."""

from typing import NamedTuple, Self

import numpy as np

from .._base import Floats
from .._inputs.inputs import Inputs
from .._inputs.marginal import Marginal

_THIN = 0.25  # the runs' variance along an oblique axis, under which inputs have moved together


class Coverage(NamedTuple):
    """The runs' range along each input, and along each oblique axis on which they are thin.

    All is in the standard variables of the inputs, whose unit is a standard deviation.
    """

    inputs: Inputs
    axes: Floats  # (N, k): the oblique ones
    ends: Floats  # (2, N + k)

    @classmethod
    def of(cls, inputs: Inputs, t: Floats) -> Self:
        varying = inputs.max_orders > 0
        _, spreads, vectors = np.linalg.svd(t[:, varying] - t[:, varying].mean(axis=0), False)
        axes = np.zeros((len(inputs), len(vectors)))
        axes[varying] = vectors.T
        axes = axes[:, (spreads**2 < _THIN * len(t)) & (varying.sum() > 1)]
        places = np.hstack([t, t @ axes])
        return cls(inputs, axes, np.array([places.min(axis=0), places.max(axis=0)]))

    def squared_distances(self, x: Floats) -> Floats:
        """Of points in the user's units, beyond the range on each axis, (n, N + k).

        A discrete input's distance from its nearest value counts too.
        """
        pairs = zip(self.inputs.marginals, x.T, strict=True)
        t, hidden = np.transpose([_placed(law, column) for law, column in pairs], (1, 2, 0))
        places = np.hstack([t, t @ self.axes])
        distances = np.abs(places - places.clip(*self.ends))
        distances[:, : t.shape[1]] += hidden
        return np.where(distances > 1e-6, distances, 0) ** 2


def _placed(law: Marginal, x: Floats) -> tuple[Floats, Floats]:
    """The nearest place that the law allows, and how far each value is from there."""
    t = law.to_finite_standard(x)
    if law.levels or not law.max_order:
        return t, 0 * t
    # A map that is constant beyond its ends does not show how far out a value is.
    nearest = law.to_possible(t) if law.is_discrete else law.map.inverse(t)
    unit = np.ptp(law.map.inverse([-0.5, 0.5])) or law.map.scale
    apart = np.maximum(np.abs(x - nearest) - 1e-12 * np.abs(x), 0)
    return law.to_standard(nearest) if law.is_discrete else t, apart / unit
