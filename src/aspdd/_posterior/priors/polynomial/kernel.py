"""The variances of the coefficients, and the covariance of the model's values that they imply."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...._base import Floats, threads
from ...._core import covariance as kernels
from . import hyperprior
from .layout import Layout


@dataclass(frozen=True, eq=False)
class ProductKernel:
    layout: Layout
    logs: Floats  # the logarithm of each parameter
    shapes: Floats  # the coefficient of each shape entry

    @classmethod
    def initial(cls, layout: Layout) -> "ProductKernel":
        return cls(layout, layout.hyperprior.centre, np.zeros(len(layout.sources)))

    @cached_property
    def values(self) -> Floats:
        return np.exp(np.clip(self.logs, -200, 40))  # clear of underflow and overflow

    @property
    def noise(self) -> float:
        return float(self.values[-2])

    @property
    def nugget(self) -> float:
        return float(self.values[-1])

    @cached_property
    def gains(self) -> Floats:
        """The standard deviation of each feature. A product's weight is in its first factor."""
        layout = self.layout
        variances = np.ones(len(layout.order_of))
        variances[layout.varying] = layout.shared_out(self.values[layout.variances])
        weights = self.values[layout.weights]
        for (rows, starts), weight in zip(layout.products(), weights, strict=True):
            variances[rows][: starts[1]] *= weight
        return np.sqrt(variances)

    @cached_property
    def shape_spreads(self) -> Floats:
        """The prior standard deviation of each shape entry."""
        return np.sqrt(self.values[self.layout.shapes])

    def slopes(self, polynomials: Floats, responses: Floats) -> Floats:
        """A fit's derivative by each shape entry, (n_entries, n), from that by each feature."""
        targets = self.layout.targets
        return responses[targets] * self.gains[targets, None] * polynomials[self.layout.sources]

    def features(self, polynomials: Floats) -> Floats:
        values = self.layout.shaped(polynomials, self.shapes)
        values *= self.gains[:, None]
        return values

    def plain_covariances(self, features: Floats) -> Floats:
        """Each factor between some points and any other, as coefficients of its polynomials."""
        plain = features * self.gains[:, None]
        np.add.at(plain, self.layout.sources, plain[self.layout.targets] * self.shapes[:, None])
        return plain

    def covariances(self, left: Floats, right: Floats) -> list[Floats]:
        """Each product between two sets of points, given by their features, (n_right, n_left)."""
        work = left.size * right.shape[1] / len(self.layout.orders)
        return [
            kernels.product(left[rows], right[rows], starts, left is right, threads(work / 2))
            for rows, starts in self.layout.products()
        ]

    def variances(self, features: Floats) -> Floats:
        """The diagonal of the covariance."""
        products = [
            kernels.diagonal(features[rows], starts) for rows, starts in self.layout.products()
        ]
        return np.sum(products, axis=0)

    def contract(
        self, left: Floats, right: Floats, parts: list[Floats], weights: Floats, upper: bool = False
    ) -> Floats:
        """The derivative of the sum of weights * covariances by the left features.

        `parts` are those covariances. The weights are like one of them, or a column.
        """
        team, weights = (
            threads(left.size * right.shape[1] / len(parts)),
            np.ascontiguousarray(weights),
        )
        return np.concatenate(
            [
                kernels.contract(left[rows], right[rows], starts, part, weights, upper, team)
                for (rows, starts), part in zip(self.layout.products(), parts, strict=True)
            ]
        )

    def carried_to(self, layout: Layout) -> "ProductKernel":
        """Parameters that both layouts have keep their values; new ones follow the trends."""
        old, new = self.layout.entries, layout.entries
        _, source, target = np.intersect1d(old.keys(), new.keys(), True, return_indices=True)
        logs = layout.hyperprior.centre.copy()
        added = np.ones(len(logs), bool)
        added[target] = False
        if added.any():
            names = hyperprior.Entries(*(column[added] for column in new))
            pull = self.layout.hyperprior.gradient(self.logs)
            logs[added] += hyperprior.covariance(names, old) @ pull
        logs[target] = self.logs[source]
        before, after = np.zeros(len(self.logs)), np.zeros(len(logs))
        before[self.layout.shapes] = self.shapes
        after[target] = before[source]
        return ProductKernel(layout, logs, after[layout.shapes])
