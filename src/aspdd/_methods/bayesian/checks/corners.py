"""A few runs that meet each input's tails, and each pair of inputs at its four corners."""

import math
from itertools import combinations, islice

import numpy as np

from ...._base import Flags, Floats
from ...._inputs import Inputs
from ...._inputs.tails import pulled_in
from ...._posterior.settings import REACH
from .. import settings
from ..experiment import Check, Experiment


class CornerCheck(Check):
    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment)
        self._points = corner_points(self._inputs, np.random.default_rng([experiment.task.seed, 3]))

    @property
    def remaining(self) -> Floats:
        return self._experiment.design.unseen(self._points)

    def wanted(self) -> Floats:
        """None if they would take most of the budget."""
        points = self.remaining
        return points if self._experiment.budget >= 2 * len(points) else points[:0]


def covering_array(n_columns: int) -> Flags:
    """The fewest rows in which any two columns show all four pairs (Kleitman and Spencer).

    Under a first row of zeros, the columns are distinct subsets of one size, over half of the other
    rows. Any two then overlap, and neither holds the other.
    """
    n_rows = 2
    while math.comb(n_rows - 1, (n_rows + 1) // 2) < n_columns:
        n_rows += 1
    array = np.zeros((n_rows, n_columns), bool)
    subsets = combinations(range(1, n_rows), (n_rows + 1) // 2)
    for column, rows in enumerate(islice(subsets, n_columns)):
        array[rows, column] = True
    return array


def corner_points(inputs: Inputs, rng: np.random.Generator) -> Floats:
    """Each input is just past its 1% or 99% quantile, and once on each side goes further out.

    A dependent block gets the corners of its independent scores, which its law allows.
    """
    varying = rng.permutation(np.flatnonzero(inputs.max_orders))
    # Turning a column over keeps the cover, and no row then has all its inputs on one side.
    high = covering_array(len(varying)) ^ (rng.random(len(varying)) < 0.5)
    z = np.zeros((len(high), len(inputs)))
    z[:, varying] = np.where(high, settings.CORNER, -settings.CORNER)
    crowding = np.zeros(len(z))
    for column, sides in zip(varying, high.T, strict=True):
        for rows in np.flatnonzero(sides), np.flatnonzero(~sides):
            row = rows[crowding[rows].argmin()]
            z[row, column] *= settings.TAIL / settings.CORNER
            crowding[row] += 1
    return pulled_in(inputs, z, REACH)
