"""Which parameters a prior has, and where each acts."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from ...._base import Floats, Integers, threads
from ...._core.newton import Hyperprior
from ...._inputs.inputs import Inputs
from ...._polynomial.basis import Basis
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
        first_feature = np.searchsorted(self.product_of, np.arange(count + 1))
        self.factor_starts = [
            start[(first <= start) & (start <= end)] - first
            for first, end in pairwise(first_feature)
        ]
        self.products = [slice(*ends) for ends in pairwise(first_feature)]  # their features

        varies = self.order_of > 0
        rows = self.basis.first_row[self.input_of] + self.order_of - 1
        self.table_rows = np.where(varies, rows, -1)
        leader = leaders[self.product_of, self.input_of]
        to_constant = np.flatnonzero((leader > 0) & varies & (self.order_of <= TOP_SHAPED_ORDER))
        to_leader = to_constant[self.order_of[to_constant] != leader[to_constant]]
        self.sources = np.concatenate([to_constant, to_leader])  # these two are of each shape entry
        self.targets = self.sources - self.order_of[self.sources]
        self.targets[len(to_constant) :] += leader[to_leader]

        # Each feature's variance is its portion of one parameter, or 1 for a constant.
        is_first = varies & ~(inputs.unordered[self.input_of] & (self.order_of > 1))
        self.variance_of = np.where(varies, np.cumsum(is_first) - 1, -1)
        self.portions = np.where(
            varies, 1 / np.bincount(self.variance_of + 1)[self.variance_of + 1], 1
        )

        features = np.concatenate([np.flatnonzero(is_first), self.sources])
        self.variances = slice(0, is_first.sum())
        self.shapes = slice(self.variances.stop, len(features))
        self.weights = slice(len(features), len(features) + count)
        # A product's weight acts through its first factor.
        leads = self.input_of == self.input_of[first_feature[self.product_of]]
        self.weight_of = np.where(leads, self.weights.start + self.product_of, -1)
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
    def centre(self) -> Floats:
        return centre(self.entries, self.inputs.n_varying)

    @cached_property
    def hyperprior(self) -> Hyperprior:
        """Each family of parameters is independent of the others."""
        ends = pairwise(np.flatnonzero(np.diff(self.entries.families(), prepend=-1, append=-1)))
        families = (self.entries.take(slice(*own)) for own in ends)
        return Hyperprior(self.centre, [covariance(own, own) for own in families], threads())
