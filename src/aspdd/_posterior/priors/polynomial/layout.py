"""Which parameters a prior has, and where each acts."""

from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from ...._base import Floats, Integers
from ...._inputs.inputs import Inputs
from ...._polynomial.basis import Basis
from ..newton import Hyperprior
from .hyperprior import Entries, Kind, centre, covariance
from .settings import TOP_SHAPED_ORDER


class Layout:
    """The prior's covariance is a sum of products, with a factor for each input.

    A factor has one feature for each order from 0 to `orders[product, input]`; an input of
    order 0 is left out. Where `leaders` names an order, the factor is shaped: that order's
    feature and the constant each get a mix of the other orders added.

    An unordered input has all its orders or none, with one variance for them all and no shape.
    Its factor then asks only whether two levels are the same.

    Parameters come in one vector: the features' variances, the variances of the shapes'
    coefficients, the products' weights, and the two noises.
    """

    def __init__(self, inputs: Inputs, orders: Integers, leaders: Integers) -> None:
        orders = np.where(inputs.unordered & (orders > 0), inputs.max_orders, orders)
        leaders = leaders * ~inputs.unordered
        self.inputs, self.orders, self.leaders = inputs, orders, leaders
        self.basis = Basis(inputs, orders.max(axis=0))
        count = len(orders)

        factor_product, factor_input = np.nonzero(orders)
        sizes = orders[factor_product, factor_input] + 1
        start = np.concatenate([[0], np.cumsum(sizes)])
        self.product_of = np.repeat(factor_product, sizes)  # these three are of each feature
        self.input_of = np.repeat(factor_input, sizes)
        self.order_of = np.arange(start[-1]) - np.repeat(start[:-1], sizes)
        self.first_feature = np.searchsorted(self.product_of, np.arange(count + 1))
        self.factor_starts = [
            start[(first <= start) & (start <= end)] - first
            for first, end in pairwise(self.first_feature)
        ]

        self.varying = np.flatnonzero(self.order_of)
        self.table_rows = self.basis.first_row[self.input_of] + self.order_of - 1  # of those
        leader = leaders[self.product_of, self.input_of]
        to_constant = np.flatnonzero(
            (leader > 0) & (self.order_of > 0) & (self.order_of <= TOP_SHAPED_ORDER)
        )
        to_leader = to_constant[self.order_of[to_constant] != leader[to_constant]]
        self.sources = np.concatenate([to_constant, to_leader])  # these two are of each shape entry
        self.targets = self.sources - self.order_of[self.sources]
        self.targets[len(to_constant) :] += leader[to_leader]

        tied = inputs.unordered[self.input_of] & (self.order_of > 1)
        self._first_sharers = np.flatnonzero(~tied[self.varying])
        self._n_sharers = np.diff(self._first_sharers, append=len(self.varying))

        features = np.concatenate([self.varying[self._first_sharers], self.sources])
        self.variances = slice(0, len(self._first_sharers))
        self.shapes = slice(self.variances.stop, len(features))
        self.weights = slice(len(features), len(features) + count)
        blank = np.zeros(count + 2, int)
        self.entries = Entries(
            np.repeat(
                list(Kind), [self.variances.stop, len(to_constant), len(to_leader), count, 1, 1]
            ),
            np.concatenate([self.product_of[features], np.arange(count), [0, 0]]),
            np.concatenate([self.input_of[features], blank]),
            np.concatenate([self.order_of[features], blank]),
        )

    @property
    def is_shaped(self) -> bool:
        return len(self.sources) > 0

    @cached_property
    def hyperprior(self) -> Hyperprior:
        entries = self.entries
        return Hyperprior.of(centre(entries, self.inputs.n_varying), covariance(entries, entries))

    @cached_property
    def _first_entries(self) -> Integers:
        """The first shape entry of each target."""
        return np.flatnonzero(np.diff(self.targets, prepend=-1))

    def shared_out(self, variances: Floats) -> Floats:
        """Each varying feature's part of its variance parameter."""
        return np.repeat(variances / self._n_sharers, self._n_sharers)

    def by_variance(self, values: Floats) -> Floats:
        """From a row for each feature, the sum over those of each variance parameter."""
        own = values[self.varying]
        untied = len(own) == len(self._first_sharers)
        return own if untied else np.add.reduceat(own, self._first_sharers)

    def by_weight(self, values: Floats) -> list[Floats]:
        """The same for each product's weight, which acts through its first factor."""
        return [values[rows][: starts[1]].sum(axis=0) for rows, starts in self.products()]

    def products(self) -> list[tuple[slice, Integers]]:
        """The features of each product, and where its factors start among them."""
        rows = [slice(first, end) for first, end in pairwise(self.first_feature)]
        return list(zip(rows, self.factor_starts, strict=True))

    def polynomials(self, t: Floats) -> Floats:
        """The plain polynomial of each feature, (n_features, n)."""
        values = np.ones((len(self.order_of), len(t)))
        values[self.varying] = self.basis.table(t)[self.table_rows[self.varying]]
        return values

    def shaped(self, polynomials: Floats, shapes: Floats) -> Floats:
        """A copy, with each entry's source, times its shape, added to its target."""
        values = polynomials.copy()
        if self.is_shaped:
            starts = np.r_[self._first_entries, len(shapes)]
            mixing = sparse.csr_array(
                (shapes, self.sources, starts), (len(starts) - 1, len(values))
            )
            values[self.targets[self._first_entries]] += mixing @ polynomials
        return values
