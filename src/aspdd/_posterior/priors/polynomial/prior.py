"""The search among layouts: how many products, which orders, and which factors have shapes."""

import contextlib
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from ...._base import Floats, Integers
from ...._base.members import Members
from ...._inputs.inputs import Inputs
from ... import settings as shared
from ..newton import Optimum, descend, warm_steps
from ..prior import LearningOptions, Prior
from . import revision, screening, settings
from .evidence import PolynomialEvidence
from .kernel import ProductKernel
from .layout import Layout
from .mean import PolynomialMean
from .process import PolynomialProcess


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

    def condition(self, t: Floats, y: Floats) -> PolynomialProcess:
        return PolynomialProcess(self._evidence(t, y), self.occam)

    def mean(self, t: Floats, weights: Floats) -> PolynomialMean:
        assert self.kernel is not None
        return PolynomialMean(self.kernel, t, weights)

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

    def _evidence(self, t: Floats, y: Floats) -> PolynomialEvidence:
        # Shapes belong to one output.
        if self.kernel is None or (self.kernel.layout.is_shaped and len(y) > 1):
            raise np.linalg.LinAlgError
        return PolynomialEvidence.linearised(self.kernel, self.kernel.layout.polynomials(t), y)

    def learn(
        self, t: Floats, y: Floats, options: LearningOptions
    ) -> tuple[Self, PolynomialProcess]:
        """Go on from this kernel. Now and then, let fresh ones compete with it."""
        n, starts, schedule = len(t), _Multistart(t, y), self.schedule
        limits, steps = self._order_limits(t, y), warm_steps(n)
        if self.kernel is not None and self.usage is not None:
            shaped = len(y) == 1 and self.kernel.layout.is_shaped
            starts.descend_from(revision.revised(self.kernel, self.usage, limits, shaped), steps)
        n_inputs, steps = int(np.count_nonzero(limits)), max(steps, settings.COLD_STEPS)
        orders = np.minimum(limits, np.clip(n // n_inputs, *settings.COLD_ORDERS))
        warm = starts.best and starts.best.evidence
        is_settled = warm and warm.cost <= -settings.SETTLED * y.size
        explore = options.may_explore and not is_settled

        has_room = warm and len(warm.kernel.layout.orders) < settings.MOST_PRODUCTS
        if warm and explore and has_room and max(schedule.add_at, settings.RUNS_FOR_ADDING) <= n:
            starts.descend_from(revision.with_new_product(warm, orders), steps)
            schedule = schedule._replace(add_at=n * shared.SEARCH_GROWTH)

        if not warm or (explore and schedule.restart_at <= n):
            before, orders = starts.best, np.tile(orders, (schedule.products, 1))
            fresh = ProductKernel.initial(Layout(self.inputs, orders, np.zeros_like(orders)))
            plain = starts.descend_from(fresh, steps, must_win=False)
            if plain and len(y) == 1 and n >= settings.RUNS_FOR_SHAPES * n_inputs:
                kernel, usage = plain.evidence.kernel, plain.origin.usage
                starts.descend_from(revision.revised(kernel, usage, limits, shaped=True), steps)
            in_vain = starts.best is before and n > shared.CHEAP_RUNS
            restart_at = n * shared.SEARCH_GROWTH ** (1 + in_vain)
            schedule = schedule._replace(restart_at=restart_at, products=3 - schedule.products)

        if starts.best is None:
            raise np.linalg.LinAlgError
        evidence, origin, occam = starts.best
        learnt = type(self)(self.inputs, evidence.kernel, origin.usage, occam, schedule)
        return learnt, PolynomialProcess(evidence, occam)

    def _order_limits(self, t: Floats, y: Floats) -> Integers:
        limits = self.inputs.max_orders
        if screening.is_needed(self.inputs, len(t)):
            evidence = None
            with contextlib.suppress(np.linalg.LinAlgError):
                evidence = self._evidence(t, y).known
            limits = screening.screened(self.inputs, t, y, evidence, self.usage)
        return np.minimum(limits, max(len(t) // 2, settings.COLD_ORDERS[0]))


class _Multistart:
    """Keeps the best of the kernels that are fitted to some runs."""

    def __init__(self, t: Floats, y: Floats) -> None:
        self.t, self.y = t, y
        self.best: Optimum[PolynomialEvidence] | None = None

    def descend_from(
        self, kernel: ProductKernel, steps: int, must_win: bool = True
    ) -> Optimum[PolynomialEvidence] | None:
        """None for a kernel that overflows. With `must_win`, one that lags is cut short."""
        to_beat = _penalised(self.best) if self.best and must_win else np.inf
        with contextlib.suppress(np.linalg.LinAlgError):
            start = PolynomialEvidence.linearised(kernel, kernel.layout.polynomials(self.t), self.y)
            found = descend(start, steps, to_beat)
            self.best = min(self.best or found, found, key=_penalised)
            return found
        return None


def _penalised(optimum: Optimum[PolynomialEvidence]) -> float:
    evidence = optimum.evidence
    return evidence.cost + settings.PRODUCT_MARGIN * (len(evidence.kernel.layout.orders) - 1)
