"""The law of all the inputs, as a sampler sees it."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from .._base import Flags, Floats, Integers
from .dependence.block import Draw
from .inputs import Inputs


class Points(NamedTuple):
    t: Floats  # (n, N), in the standard variables
    z: Floats  # (n, dim): the normals that they came from
    draws: list[Draw]  # of each dependent block

    def take(self, rows: slice | Integers) -> "Points":
        draws = [Draw(draw.latent[rows], draw.t[rows]) for draw in self.draws]
        return Points(self.t[rows], self.z[rows], draws)


class Measure:
    """A map from independent standard normals to points, whether or not the inputs are dependent.

    There is a normal for each input, and after those one for each block that is a mixture, which
    picks its component. So a small step in the normals is a small step in the point.

    The levels of a lone `Choice` are stratified: a rare one gets more than its share of the points,
    and `ratios` undoes that. Any mean over points must be weighted by them.
    """

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self._blocks = inputs, inputs.blocks
        self._coin_of = len(inputs) + np.cumsum([block.has_coin for block in self._blocks]) - 1
        self.dim = len(inputs) + sum(block.has_coin for block in self._blocks)
        self._strata: dict[int, tuple[Floats, Floats]] = {}  # edges in the normal, and ratios
        choices = np.flatnonzero(inputs.unordered & ~inputs.dependent).tolist()
        for i in choices:
            masses, evenness = inputs.marginals[i].atoms[2], 0.5 / len(choices)
            shares = (1 - evenness) * masses + evenness / len(masses)
            self._strata[i] = ndtri(np.cumsum(shares)[:-1]), masses / shares

    @property
    def is_smooth(self) -> bool:
        """Whether the map has no jumps but those of discrete inputs."""
        return self.dim == len(self.inputs)

    @property
    def work_per_point(self) -> int:
        """In multiply-adds, of which making one normal and mapping it takes as long as 150."""
        return 150 * (self.dim + sum(block.extra_steps for block in self._blocks))

    def points(self, z: Floats) -> Points:
        t = self.inputs.apart.standard_from_normal(z[:, : len(self.inputs)])
        for i, (edges, _) in self._strata.items():
            t[:, i] = self.inputs.marginals[i].atoms[1, edges.searchsorted(z[:, i])]
        draws = []
        for block, coin in zip(self._blocks, self._coin_of, strict=True):
            draws.append(block.draw(z[:, block.positions], ndtr(z[:, coin])))
            t[:, block.positions] = draws[-1].t
        return Points(t, z, draws)

    def ratios(self, z: Floats) -> Floats:
        """Each point's probability under the law, over that with which it is drawn."""
        own = (ratios[edges.searchsorted(z[:, i])] for i, (edges, ratios) in self._strata.items())
        return np.prod([np.ones(len(z)), *own], axis=0)

    def redrawn(self, points: Points, fresh: Points, known: Flags) -> Floats:
        """The points with all but the `known` inputs drawn again given those, by fresh normals."""
        t = np.where(known, points.t, fresh.t)
        for block, draw, coin in zip(self._blocks, points.draws, self._coin_of, strict=True):
            own = block.positions
            if known[own].any() and not known[own].all():
                t[:, own] = block.redrawn(draw, known[own], fresh.z[:, own], ndtr(fresh.z[:, coin]))
        return t

    def is_separate(self, members: Flags) -> bool:
        """Whether those inputs are independent of the others."""
        return all(np.ptp(1 * members[block.positions]) == 0 for block in self._blocks)
