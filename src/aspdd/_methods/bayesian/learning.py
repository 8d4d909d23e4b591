"""The search among layouts: how many products, which orders, and which factors have shapes."""

import contextlib
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Integers
from ..._inputs.inputs import Inputs
from .descent import IN_USE, Learnt, descend
from .hyperprior import LATER_PRODUCT
from .layout import Layout
from .prior import Prior

_PRODUCT_MARGIN = 10.0  # the log evidence that each further product must earn
_SHAPE_MARGIN = 5.0
_MOST_PRODUCTS = 3
_MOST_SHAPED_ORDERS = 300
_FEWEST_FOR_SHAPES = 30  # runs
_FEWEST_FOR_MORE_PRODUCTS = 60
_MOST_FOR_EXPLORING = 700
_EXPLORING_GROWTH = 1.4  # of the runs, between searches for another layout
_SETTLED = 9.0  # log evidence for each value, at which the residuals are about 1e-4
_COLD_STEPS = 20


class Lesson(NamedTuple):
    """What one search hands on to the next."""

    prior: Prior
    usage: Floats
    n_runs: int
    explored_at: int  # the number of runs when other layouts were last tried
    explorations: int


def learn(
    inputs: Inputs, t: Floats, y: Floats, earlier: Lesson | None, may_shape: bool
) -> tuple[Learnt, Lesson]:
    """Go on from the earlier prior. Now and then, let fresh ones compete with it.

    Shapes belong to one output, so `may_shape` needs y to have one row.
    """
    n = len(t)
    contest = _Contest(t, y)
    steps = int(np.clip(4000 / n, 4, 30))
    explored_at, explorations = (earlier.explored_at, earlier.explorations) if earlier else (0, 0)
    if earlier:
        shaped = may_shape and earlier.prior.layout.is_shaped
        contest.enter(_revised(earlier.prior, earlier.usage, n, shaped), steps)
    due = _EXPLORING_GROWTH * explored_at <= n <= _MOST_FOR_EXPLORING
    if contest.best is None or (due and contest.best.cost > -_SETTLED * y.size):
        explored_at, explorations = n, explorations + 1
        _explore(inputs, contest, 2 - explorations % 2, max(steps, _COLD_STEPS), may_shape)
    best = contest.best or descend(_fresh(inputs, np.minimum(inputs.max_orders, 1), 1), t, y, 1)
    return best, Lesson(best.prior, best.usage, n, explored_at, explorations)


class _Contest:
    """Keeps the best of the priors that are fitted to some runs."""

    def __init__(self, t: Floats, y: Floats) -> None:
        self.t, self.y = t, y
        self.best: Learnt | None = None

    def enter(self, prior: Prior, steps: int, must_win: bool = True) -> Learnt | None:
        """None for a prior that overflows. With `must_win`, one that lags behind is cut short."""
        rival = _penalised(self.best) if self.best and must_win else np.inf
        with contextlib.suppress(np.linalg.LinAlgError):
            learnt = descend(prior, self.t, self.y, steps, rival)
            self.best = min(self.best or learnt, learnt, key=_penalised)
            return learnt
        return None


def _penalised(learnt: Learnt) -> float:
    layout = learnt.prior.layout
    return (
        learnt.cost + _PRODUCT_MARGIN * (len(layout.orders) - 1) + _SHAPE_MARGIN * layout.is_shaped
    )


def _explore(inputs: Inputs, contest: _Contest, products: int, steps: int, may_shape: bool) -> None:
    """Try one more product, then a start from scratch, then that with shapes."""
    best, n = contest.best, len(contest.t)
    if best and len(best.prior.layout.orders) < _MOST_PRODUCTS and n >= _FEWEST_FOR_MORE_PRODUCTS:
        contest.enter(_with_new_product(best, n), steps)
    plain = contest.enter(_fresh(inputs, _first_orders(inputs, n), products), steps, must_win=False)
    if plain and may_shape and n >= _FEWEST_FOR_SHAPES:
        contest.enter(_revised(plain.prior, plain.usage, n, shaped=True), steps)


def _fresh(inputs: Inputs, orders: Integers, products: int) -> Prior:
    orders = np.tile(orders, (products, 1))
    return Prior.initial(Layout(inputs, orders, np.zeros_like(orders)))


def _first_orders(inputs: Inputs, n: int) -> Integers:
    varying = np.count_nonzero(inputs.max_orders)
    return np.minimum(inputs.max_orders, np.clip(n // varying, 3, 12))


def _by_order(layout: Layout, values: Floats) -> Floats:
    """Values of the parameters, summed for each (product, input, order)."""
    entries, part = layout.entries, slice(layout.weights.start)
    table = np.zeros((*layout.orders.shape, layout.orders.max() + 1))
    np.add.at(
        table, (entries.product[part], entries.input[part], entries.order[part]), values[part]
    )
    return table


def _revised(prior: Prior, usage: Floats, n: int, shaped: bool) -> Prior:
    """With room above each input's last order in use, and with shapes for the busiest factors."""
    layout = prior.layout
    used = _by_order(layout, usage)
    last = ((used > IN_USE) * np.arange(used.shape[2])).max(axis=2)
    orders = last + np.maximum(2, last // 2)  # at least two, since every other order may be empty
    orders = np.minimum(orders, np.minimum(layout.inputs.max_orders, max(n // 2, 4)))
    leaders = _leaders(prior, orders, used.sum(axis=2)) if shaped else np.zeros_like(orders)
    if np.array_equal(orders, layout.orders) and np.array_equal(leaders, layout.leaders):
        return prior
    return prior.carried_to(Layout(layout.inputs, orders, leaders))


def _leaders(prior: Prior, orders: Integers, usage: Floats) -> Integers:
    """The strongest order of each factor that is busy enough to get shapes, and 0 for the rest."""
    layout = prior.layout
    variances = np.zeros(len(prior.logs))
    variances[layout.variances] = prior.values[layout.variances]
    strongest = _by_order(layout, variances).argmax(axis=2)
    ranking = np.argsort(-usage, axis=None, kind="stable")
    affordable = np.cumsum(orders.flat[ranking]) <= _MOST_SHAPED_ORDERS
    chosen = ranking[affordable & (usage.flat[ranking] > 0.5)]
    leaders = np.zeros_like(orders)
    leaders.flat[chosen] = np.where(layout.leaders > 0, layout.leaders, strongest).flat[chosen]
    return np.minimum(leaders, orders)


def _with_new_product(learnt: Learnt, n: int) -> Prior:
    """With one more product, which starts out about as large as what is left unexplained."""
    prior, layout = learnt.prior, learnt.prior.layout
    orders = np.minimum(_first_orders(layout.inputs, n), np.maximum(layout.orders.max(axis=0), 2))
    leaders = np.vstack([layout.leaders, np.zeros_like(orders)])
    wider = Layout(layout.inputs, np.vstack([layout.orders, orders]), leaders)
    added = prior.carried_to(wider)
    logs = added.logs.copy()
    new = wider.entries.product == len(layout.orders)
    logs[new] = wider.centre[new] + LATER_PRODUCT
    logs[wider.weights.stop - 1] = learnt.integrated.factor.log_determinant / n
    return Prior(wider, logs, added.shapes)
