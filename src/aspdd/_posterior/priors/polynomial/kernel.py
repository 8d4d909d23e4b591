"""The variances of the coefficients, and the covariance of the model's values that they imply."""

from dataclasses import dataclass

import numpy as np

from ...._base import Floats, threads
from ...._core.product import Kernel
from ...._core.product_evidence import ProductEvidence
from ..products import Products, Spectrum
from . import hyperprior, settings
from .layout import Layout


@dataclass(frozen=True, eq=False)
class ProductKernel:
    layout: Layout
    logs: Floats  # the logarithm of each parameter
    shapes: Floats  # the coefficient of each shape entry

    @classmethod
    def initial(cls, layout: Layout) -> "ProductKernel":
        return cls(layout, layout.centre, np.zeros(len(layout.sources)))

    def compiled(self) -> Kernel:
        return Kernel(self.layout, self.logs, self.shapes)

    def evidence(self, t: Floats, y: Floats) -> ProductEvidence:
        limits = settings.IDLE, settings.IN_USE, settings.MOST_SCALING
        return ProductEvidence(
            self.compiled(), self.layout.hyperprior, self.logs, t, y, limits, threads()
        )

    def spectrum(self, t: Floats) -> Spectrum:
        """For runs at those points."""
        own = self.compiled()
        return Spectrum(
            *map(self._as_products, (own.plain_variances()[:, None], own.plain_covariances(t)))
        )

    def _as_products(self, values: Floats) -> Products:
        """From a value for each feature's plain polynomial, (n_features, any number)."""
        layout = self.layout
        products = Products(layout.inputs, layout.orders.max(axis=0))
        for rows, starts in zip(layout.products, layout.factor_starts, strict=True):
            products.add(layout.input_of[rows][starts[:-1]], np.split(values[rows], starts[1:-1]))
        return products

    def carried_to(self, layout: Layout) -> "ProductKernel":
        """Parameters that both layouts have keep their values; new ones follow the trends."""
        old, new = self.layout.entries, layout.entries
        _, source, target = np.intersect1d(old.keys(), new.keys(), True, return_indices=True)
        logs = layout.centre.copy()
        added = np.ones(len(logs), bool)
        added[target] = False
        if added.any():
            pull = self.layout.hyperprior.gradient(self.logs)
            logs[added] += hyperprior.covariance(new.take(added), old) @ pull
        logs[target] = self.logs[source]
        before, after = np.zeros(len(self.logs)), np.zeros(len(logs))
        before[self.layout.shapes] = self.shapes
        after[target] = before[source]
        return ProductKernel(layout, logs, after[layout.shapes])
