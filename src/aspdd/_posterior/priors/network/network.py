"""One network: its layers, its weights, and what it has learnt of their prior."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...._base import Floats, Integers, threads
from ...._base.members import Members
from ...._core import network as kernels
from . import settings

Points = tuple[Floats, Floats]  # as `Warping` gives them


class Activation(IntEnum):
    """The numbers are those of `_core/network.h` and of saved files."""

    LINEAR = 0
    HINGE = 1
    SINE = 2
    STEP = 3
    SQUARE = 4


@dataclass(frozen=True, eq=False)
class Network:
    layers: Integers  # for each, its first source, the end of its sources, its width and activation
    groups: Integers  # of each row of weights
    weights: Floats
    variances: Floats  # of each group's prior
    determined: Floats  # how many of each group's weights the runs determine
    noise: float = settings.FIRST_NOISE
    damping: float = 1.0
    steps: float = 0.0  # taken so far
    cost: float = np.inf  # minus the log evidence, by Laplace's approximation

    def to_arrays(self) -> dict[str, Any]:
        names = "layers", "groups", "weights", "variances", "determined", "noise"
        return {name: getattr(self, name) for name in names}

    @classmethod
    def from_arrays(cls, member: Members, n_inputs: int) -> Self:
        layers, variances = member("layers", "i", -1, 4), member("variances", "f", -1)
        first, end, widths, activations = layers.T
        member.require(
            len(layers)
            and ((first >= 0) & (first < end) & (widths >= 1) & (widths < 2**16)).all()
            and (end <= n_inputs + np.cumsum(widths) - widths).all()
            and np.isin(activations, list(Activation)).all()
            and (widths[-1], activations[-1]) == (1, Activation.LINEAR),
            "layers",
        )
        groups = member("groups", "i", (1 + end - first).sum() + n_inputs)
        member.require(np.isin(groups, range(len(variances))).all(), "groups")
        weights = member("weights", "f", (1 + end - first) @ widths + n_inputs)
        arrays = layers.astype(np.int32), groups.astype(np.int32), weights, variances
        return cls(
            *arrays, member("determined", "f", len(variances)), member("noise", "f"), cost=0.0
        )

    @cached_property
    def blocks(self) -> list[tuple[slice, slice, slice]]:
        """The left factors, right factors and weights of each layer, and then of the bends."""
        blocks, row, unit, weight = [], 0, 0, 0
        for first, end, width, _ in self.layers.tolist():
            rows = 1 + end - first
            ends = row + rows, unit + width, weight + rows * width
            blocks.append((slice(row, ends[0]), slice(unit, ends[1]), slice(weight, ends[2])))
            row, unit, weight = ends
        return [*blocks, (slice(row, None), slice(unit - 1, unit), slice(weight, None))]

    @property
    def factors(self) -> tuple[Integers, Floats, Integers]:
        """Each block's left factors and then its right ones, as rows of a call with `factors`.

        With them come their prior spreads, and where each block's two kinds start and end.
        """
        first, spreads = 1 + self.layers[0, 1], np.sqrt(self.variances[self.groups])
        left, right = first + np.arange(len(spreads)), first + len(spreads)
        parts = [(left[r], right + np.arange(u.start, u.stop)) for r, u, _ in self.blocks]
        picked = np.concatenate([rows for part in parts for rows in part])
        gains = np.append(spreads, 1)[np.minimum(picked - first, len(spreads))]
        return picked, gains, np.array([(0, len(a), len(a) + len(b)) for a, b in parts])

    @property
    def occam(self) -> float:
        """The log of the factor by which the runs have narrowed down the variances."""
        return float(np.log1p(settings.VARIANCE_SPREAD * self.determined).sum() / 2)

    @property
    def score(self) -> float:
        return self.cost + self.occam

    def __call__(self, points: Points, factors: bool = False) -> Floats:
        """The values, as one row. With `factors`, there follow the derivatives by the inputs, and
        the Jacobian: that by a weight is its row's left factor times its unit's right one.
        """
        team = threads(points[0].shape[1] * len(self.weights) * 4)
        return kernels.evaluate(self.layers, self.weights, *points, factors, team)

    def work_per_step(self, n_runs: int) -> float:
        """In multiply-adds."""
        n_weights = len(self.weights)
        by_weights = n_weights**2 * (n_runs / 2 + n_weights / 3)
        by_runs = n_runs**2 * (len(self.groups) + n_runs / 3)
        return min(by_weights, by_runs) + 40 * n_weights * n_runs

    def rescaled(self, gain: float, offset: float) -> Self:
        """With the output times `gain`, plus `offset`."""
        rows, _, own = self.blocks[-2]
        weights, variances = self.weights.copy(), self.variances.copy()
        weights[own] *= gain
        weights[own.start] += offset
        variances[self.groups[rows][1:]] *= gain**2
        variances[self.groups[rows][0]] = max(weights[own.start] ** 2, 1)
        return replace(self, weights=weights, variances=variances)


def trained(networks: Sequence[Network], points: Points, y: Floats, steps: int) -> list[Network]:
    """Side by side, each on one thread."""
    arrays = [
        (
            n.layers,
            n.groups,
            n.weights,
            n.variances,
            np.array([n.noise, n.damping, n.steps, n.cost]),
        )
        for n in networks
    ]
    team = threads(steps * sum(network.work_per_step(len(y)) for network in networks))
    found = kernels.train(arrays, *points, y, steps, min(team, max(len(networks), 1)))
    return [
        Network(network.layers, network.groups, weights, variances, determined, *state.tolist())
        for network, (weights, variances, determined, state) in zip(networks, found, strict=True)
    ]
