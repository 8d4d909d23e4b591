"""What the searches ask of a method: "give me these components at these orders"."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ...._answers.outcome import Step
from ...._base import Floats, Integers, enlarged, limits
from ...._core.registry import Registry
from ...._polynomial import Adaptive, Polynomial, Shape, Terms, Truncation, int32, truncation
from ...protocol import Asking, Task
from .budget import Budget
from .validation import Validation


class Request(NamedTuple):
    subsets: Integers  # (n_subsets, shape.size), the most wanted first
    shape: Shape
    previous: Shape | None = None  # what all of them were last computed at


def rule_of(task: Task) -> Truncation:
    return task.truncation or Adaptive()


class Estimator(ABC):
    """Fills a table of coefficients. By default, a component of order m has all orders up to m."""

    stride = 2  # orders gained by one request
    limited_by_runs = False  # whether `cost`, `spent` and `remaining` count runs, or else terms

    def __init__(
        self, task: Task, budget: Budget, validation: Validation, max_order: float = math.inf
    ) -> None:
        self.inputs, self.budget, self.validation = task.inputs, budget, validation
        self.rule, self.tol = rule_of(task), task.tol
        # The most inputs in a subset that it visits, and the highest order of any.
        self.depth = truncation.highest_interaction(self.rule, self.inputs.max_orders)
        self.max_order = int(min(truncation.highest_order(self.rule), max_order))
        self.max_orders = np.minimum(self.inputs.max_orders, self.max_order)
        self._table, self._coefficients = Registry(), np.zeros((1, 0))
        self._sorted = Terms.constant(len(self.inputs)), int32([0])

    @abstractmethod
    def compute(self, requests: list[Request]) -> Asking[list[int]]:
        """Bring the table up to date, in one batch of runs at most.

        Returns how many subsets, from the front of each request, it could afford.
        """

    def foresee(self, request: Request, spare: int) -> None:  # noqa: B027
        """Let a coming request's points join the next batch, if that leaves `spare` runs."""

    def cost(self, shape: Shape) -> float:
        """Of one more component, roughly."""
        return shape.count()

    @property
    def spent(self) -> int:
        return len(self._table)

    @property
    @abstractmethod
    def remaining(self) -> int: ...

    @property
    def round_off(self) -> Floats:
        return self.budget.round_off

    @property
    def values(self) -> Floats:
        """The table, with a row for each term, to read or write. New terms start at zero."""
        count, n_outputs = len(self._table), len(self.round_off)
        if self._coefficients.shape[1] != n_outputs or len(self._coefficients) < count:
            what = f"A table of {count:,} terms for {n_outputs:,} outputs"
            way_out = "Fit fewer outputs at once, or keep fewer terms."
            limits.require_memory(what, count * n_outputs, way_out)
            self._coefficients = enlarged(self._coefficients, count, n_outputs)
        return self._coefficients[:count]

    def rows(self, subsets: Integers, indices: Integers, order: int, add: bool = False) -> Integers:
        """Of each subset's term at each index; -1 past `order`, or past an input's last order."""
        orders = np.arange(indices.max() + 1)
        possible = orders <= np.minimum(self.max_orders, order)[:, None]
        return self._table.locate(subsets, indices, int32(np.where(possible, orders, -1)), add)

    def terms(self) -> tuple[Terms, Integers]:
        """In their usual order, with the row of each."""
        if len(self._sorted[0]) < len(self._table):
            self._sorted = Terms.canonical(len(self.inputs), *self._table.arrays())
        return self._sorted

    def shape(self, size: int, order: int) -> Shape:
        return Shape.box(size, order)

    def index_orders(self, indices: Integers) -> Integers:
        """The order at which a component first has each of these indices."""
        return indices.max(axis=1)

    def term_orders(self, terms: Terms) -> Integers:
        """The same, for terms."""
        return terms.highest_orders

    def last_orders(self, subsets: Integers) -> Integers:
        """The order at which each component has all its terms."""
        return self.max_orders[subsets].max(axis=1)

    def polynomial(self) -> Polynomial:
        """All that is in the table, with nothing but the mean for a constant output."""
        terms, rows = self.terms()
        coefficients = self.values.take(rows, axis=0)
        coefficients[1:, np.isinf(self.round_off)] = 0
        return Polynomial(self.inputs, terms, coefficients)

    def error(self, polynomial: Polynomial) -> Floats:
        constant = np.isinf(self.round_off) & (len(self.validation) > 1)
        return np.where(constant, 0.0, self.validation.error(polynomial))

    def step(self, polynomial: Polynomial, error: Floats) -> Step:
        """A record for the history."""
        return Step(self.budget.spent, len(self._table), len(polynomial.terms), float(error.max()))
