"""What is believed of the prior's variances before any run: a Gaussian law on their logarithms."""

from enum import IntEnum
from functools import cache
from typing import NamedTuple

import numpy as np

from ...._base import Flags, Floats, Integers
from ...settings import LOG_NOISE
from . import settings


class Kind(IntEnum):
    VARIANCE = 0  # of a feature
    CONSTANT_SHAPE = 1  # the variance of what the constant takes from an order
    LEADER_SHAPE = 2  # likewise for the leading order
    WEIGHT = 3  # of a product
    NOISE = 4  # the same at all points
    NUGGET = 5  # in proportion to the prior variance at the point


class Entries(NamedTuple):
    """The name of each parameter."""

    kind: Integers
    product: Integers
    input: Integers
    order: Integers

    def take(self, chosen: slice | Flags) -> "Entries":
        return Entries(*(column[chosen] for column in self))

    def families(self) -> Integers:
        return self.kind + (self.product << 8)

    def keys(self) -> Integers:
        """One integer for each name."""
        return self.families() + (self.order << 16) + (self.input << 32)


def centre(entries: Entries, n_inputs: int) -> Floats:
    """Variances fall with the order, and the inputs share about as much as the constant has."""
    decay = -settings.DECAY * np.minimum(entries.order - 1, settings.DECAYING_ORDERS)
    level = decay - np.log(n_inputs)
    later, noises = settings.LATER_PRODUCT * (entries.product > 0), [LOG_NOISE] * 2
    shapes = level - settings.SHAPE_DEFICIT, decay - settings.SHAPE_DEFICIT
    centres = np.broadcast_arrays(level - later, *shapes, later, *noises)
    return np.choose(entries.kind, centres)


def covariance(rows: Entries, columns: Entries) -> Floats:
    """A family, of one kind in one product, has a common profile, and each input one of its own."""
    common, own = _over_orders(int(max(rows.order.max(), columns.order.max())))
    common, own = (each[:, columns.order][rows.order] for each in (common, own))
    same_family = rows.families()[:, None] == columns.families()
    return same_family * (common + own * (rows.input[:, None] == columns.input))


@cache
def _over_orders(top: int) -> tuple[Floats, Floats]:
    """Covariances between orders 0 to `top`, where 0 stands for weights and noises."""
    order = np.arange(1.0, top + 1)
    trends = np.ones(top), order - 1, np.log(order), order % 2 - 0.5
    patterns = np.array([*(np.outer(trend, trend) for trend in trends), np.eye(top)])
    common, own = np.zeros((2, top + 1, top + 1))
    common[0, 0] = settings.COMMON_VARIANCES[0]
    variances = settings.COMMON_VARIANCES, settings.OWN_VARIANCES
    common[1:, 1:], own[1:, 1:] = np.tensordot(variances, patterns, 1)
    return common, own
