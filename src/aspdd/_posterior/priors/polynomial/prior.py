"""The search among layouts: how many products, which orders, and which factors have shapes."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from ...._base import Call, Floats, Integers, Members, Place
from ...._base.tasks import side_by_side
from ...._core.product import ProductMean
from ...._core.product_evidence import ProductEvidence
from ...._inputs.inputs import Inputs
from ... import settings as shared
from ..prior import LearningOptions, Prior, warm_steps
from ..process import Process
from . import code, revision, screening, settings
from .kernel import ProductKernel
from .layout import Layout


class Schedule(NamedTuple):
    """The numbers of runs from which other layouts are next tried."""

    add_at: float = 0  # one more product
    restart_at: float = 0  # a start from scratch, and then that with shapes
    products: int = 1  # of that start: one and two in turn


@dataclass(frozen=True, eq=False)
class PolynomialPrior(Prior):
    inputs: Inputs
    kernel: ProductKernel | None = None
    usage: Floats | None = None
    occam: float = 0.0
    schedule: Schedule = field(default_factory=Schedule)

    name = "polynomial"
    is_parametric = True

    @classmethod
    def initial(cls, inputs: Inputs) -> Self:
        return cls(inputs)

    def condition(self, t: Floats, y: Floats) -> Process:
        # Shapes belong to one output.
        if self.kernel is None or (self.kernel.layout.is_shaped and len(y) > 1):
            raise np.linalg.LinAlgError
        return _Fitted(self.kernel, self.kernel.evidence(t, y)).process(t, self.occam)

    def mean(self, t: Floats, weights: Floats) -> ProductMean:
        assert self.kernel is not None
        return ProductMean(self.kernel.compiled(), t, weights)

    def calls(self, t: Floats, weights: Floats, sums: Place) -> Iterator[Call]:
        assert self.kernel is not None
        return code.mean_calls(self.kernel, t, weights, sums)

    def to_arrays(self) -> dict[str, Any]:
        kernel = self.kernel
        assert kernel is not None
        layout = {"orders": kernel.layout.orders, "leaders": kernel.layout.leaders}
        return layout | {"logs": kernel.logs, "shapes": kernel.shapes}

    @classmethod
    def from_arrays(cls, inputs: Inputs, member: Members) -> Self:
        orders = member("orders", "i", -1, len(inputs))
        leaders = member("leaders", "i", *orders.shape)
        member.require(len(orders) and orders.any(axis=1).all(), "orders")
        member.require(
            ((leaders >= 0) & (leaders <= orders) & (orders <= inputs.max_orders)).all(), "orders"
        )
        layout = Layout(inputs, orders, leaders)
        logs = member("logs", "f", len(layout.entries.kind))
        return cls(inputs, ProductKernel(layout, logs, member("shapes", "f", len(layout.sources))))

    def learn(self, t: Floats, y: Floats, options: LearningOptions) -> tuple[Self, Process]:
        """Go on from this kernel. Now and then, let fresh ones compete with it."""
        n, schedule, warm = len(t), self.schedule, None
        limits, steps = self._order_limits(t, y), warm_steps(n)
        if self.kernel is not None and self.usage is not None:
            shaped = len(y) == 1 and self.kernel.layout.is_shaped
            warm = _descended(
                t, y, steps, revision.revised(self.kernel, self.usage, limits, shaped)
            )
        n_inputs = int(np.count_nonzero(limits))
        orders = np.minimum(limits, np.clip(n // n_inputs, *settings.COLD_ORDERS))
        descended = partial(_descended, t, y, max(steps, settings.COLD_STEPS))
        is_settled = warm and warm.evidence.cost <= -settings.SETTLED * y.size
        explore = options.may_explore and not is_settled

        starts: dict[str, tuple[ProductKernel, _Fitted | None]] = {}
        has_room = warm and len(warm.kernel.layout.orders) < settings.MOST_PRODUCTS
        if warm and explore and has_room and max(schedule.add_at, settings.RUNS_FOR_ADDING) <= n:
            unexplained = warm.evidence.factor.log_determinant / n
            starts["wider"] = revision.with_new_product(warm.kernel, orders, unexplained), warm
            schedule = schedule._replace(add_at=n * shared.SEARCH_GROWTH)
        if not warm or (explore and schedule.restart_at <= n):
            orders = np.tile(orders, (schedule.products, 1))
            starts["fresh"] = ProductKernel.initial(Layout(self.inputs, orders, 0 * orders)), None
        ends = side_by_side(lambda start: descended(*start), list(starts.values()), n)
        found = dict(zip(starts, ends, strict=True))
        best = before = _best(warm, found.get("wider"))

        if "fresh" in found:
            best = _best(best, plain := found["fresh"])
            if plain and len(y) == 1 and n >= settings.RUNS_FOR_SHAPES * n_inputs:
                kernel = revision.revised(plain.kernel, plain.evidence.usage, limits, shaped=True)
                best = _best(best, descended(kernel, best))
            in_vain = best is before and n > shared.CHEAP_RUNS
            restart_at = n * shared.SEARCH_GROWTH ** (1 + in_vain)
            schedule = schedule._replace(restart_at=restart_at, products=3 - schedule.products)

        if best is None:
            raise np.linalg.LinAlgError
        kernel, evidence = best
        learnt = type(self)(self.inputs, kernel, evidence.usage, evidence.occam, schedule)
        return learnt, best.process(t, evidence.occam)

    def _order_limits(self, t: Floats, y: Floats) -> Integers:
        limits = self.inputs.max_orders
        if screening.is_needed(self.inputs, len(t)):
            known = None
            with contextlib.suppress(np.linalg.LinAlgError):
                if self.kernel is not None and self.usage is not None:
                    known = self.condition(t, y), self.kernel.layout, self.usage
            limits = screening.screened(self.inputs, t, y, known)
        return np.minimum(limits, max(len(t) // 2, settings.COLD_ORDERS[0]))


class _Fitted(NamedTuple):
    kernel: ProductKernel
    evidence: ProductEvidence

    def penalised_cost(self) -> float:
        return self.evidence.cost + settings.PRODUCT_MARGIN * (len(self.kernel.layout.orders) - 1)

    def process(self, t: Floats, occam: float) -> Process:
        kernel, own = self
        return Process(own.process(), own.solution, own.cost, occam, partial(kernel.spectrum, t))


def _descended(
    t: Floats, y: Floats, steps: int, kernel: ProductKernel, rival: _Fitted | None = None
) -> _Fitted | None:
    """None for a kernel that overflows. One that lags behind any `rival` is cut short."""
    with contextlib.suppress(np.linalg.LinAlgError):
        own = kernel.evidence(t, y)
        own.descend(steps, rival.penalised_cost() if rival else np.inf)
        return _Fitted(replace(kernel, logs=own.parameters, shapes=own.shape_coefficients), own)
    return None


def _best(*found: _Fitted | None) -> _Fitted | None:
    return min(filter(None, found), key=_Fitted.penalised_cost, default=None)
