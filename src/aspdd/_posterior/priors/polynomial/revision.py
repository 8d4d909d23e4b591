"""From one layout of the polynomial prior to the next."""

import numpy as np

from ...._base import Floats, Integers
from . import settings
from .kernel import ProductKernel
from .layout import Layout


def revised(kernel: ProductKernel, usage: Floats, limits: Integers, shaped: bool) -> ProductKernel:
    """With room above each input's last order in use, and with shapes for the busiest factors."""
    layout = kernel.layout
    used = _by_order(layout, usage)
    last = ((used > settings.IN_USE) * np.arange(used.shape[2])).max(axis=2)
    orders = last + np.maximum(2, last // 2)  # at least two, since every other order may be empty
    orders = np.minimum(orders, limits)
    leaders = _leaders(kernel, orders, used.sum(axis=2)) if shaped else np.zeros_like(orders)
    if np.array_equal(orders, layout.orders) and np.array_equal(leaders, layout.leaders):
        return kernel
    return kernel.carried_to(Layout(layout.inputs, orders, leaders))


def with_new_product(kernel: ProductKernel, orders: Integers, log_weight: float) -> ProductKernel:
    """With one more product, which starts out with that weight."""
    layout = kernel.layout
    orders = np.minimum(orders, np.maximum(layout.orders.max(axis=0), 2))
    leaders = np.vstack([layout.leaders, np.zeros_like(orders)])
    wider = Layout(layout.inputs, np.vstack([layout.orders, orders]), leaders)
    added = kernel.carried_to(wider)
    new = wider.entries.product == len(layout.orders)
    added.logs[new] = wider.centre[new] + settings.LATER_PRODUCT  # free to be a product
    added.logs[wider.weights.stop - 1] = log_weight
    return added


def _leaders(kernel: ProductKernel, orders: Integers, usage: Floats) -> Integers:
    """The strongest order of each factor that is busy enough to get shapes, and 0 for the rest."""
    layout = kernel.layout
    variances = np.zeros(len(kernel.logs))
    variances[layout.variances] = np.exp(kernel.logs[layout.variances])
    strongest = _by_order(layout, variances).argmax(axis=2)
    # The limit only keeps newcomers out: a fit that loses a shape falls far, and stays there.
    has_shapes = layout.leaders.ravel() > 0
    ranking = np.lexsort((-usage.ravel(), ~has_shapes))
    entries = np.cumsum(np.minimum(orders.flat[ranking], settings.TOP_SHAPED_ORDER))
    busy = usage.flat[ranking] > settings.IN_USE
    chosen = ranking[busy & (has_shapes[ranking] | (entries <= settings.MOST_SHAPE_ENTRIES))]
    leaders = np.zeros_like(orders)
    leaders.flat[chosen] = np.where(layout.leaders > 0, layout.leaders, strongest).flat[chosen]
    return np.minimum(leaders, orders)


def _by_order(layout: Layout, values: Floats) -> Floats:
    """Values of the parameters, summed for each (product, input, order)."""
    entries, part = layout.entries, slice(layout.weights.start)
    table = np.zeros((*layout.orders.shape, layout.orders.max() + 1))
    places = entries.product[part], entries.input[part], entries.order[part]
    np.add.at(table, places, values[part])
    return table
