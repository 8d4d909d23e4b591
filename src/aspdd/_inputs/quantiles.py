"""From standard Gaussians to all the inputs' standard variables, in one compiled pass."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from .._base import Floats, threads
from .._core import maps
from .marginal import Marginal, no_knots

# Standard deviations that a table of quantiles covers. A double in (0, 1) reaches 8.2.
REACH = 8.5
_CELLS = 2048


def normal_scores(below: Floats, above: Floats) -> Floats:
    """The Gaussians with these probabilities on either side, taken from the smaller of each."""
    return np.copysign(ndtri(np.minimum(below, above).clip(1e-300)), below - above)


class QuantileTables:
    """The inputs' tables of quantiles, each held once, with an index into them."""

    def __init__(self, marginals: Sequence[Marginal]) -> None:
        tables = {id(m.quantiles): m.quantiles for m in marginals if not m.is_gaussian}
        number = {key: k for k, key in enumerate(tables)}
        self._table_of = np.array([number.get(id(m.quantiles), -1) for m in marginals], np.int64)
        self._knots = np.vstack([no_knots(), *tables.values()])
        self._cells = np.empty((len(tables), _CELLS + 2), np.int32)
        starts = REACH * (2 * np.arange(_CELLS + 2) / _CELLS - 1)
        first = 0
        for cells, table in zip(self._cells, tables.values(), strict=True):
            cells[:] = first + np.maximum(np.searchsorted(table[:, 0], starts, "right") - 1, 0)
            first += len(table)

    def __call__(self, z: Floats) -> Floats:
        return maps.from_normal(
            z, self._table_of, self._knots, self._cells, REACH, threads(10 * z.size)
        )
