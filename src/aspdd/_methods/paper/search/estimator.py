"""What the searches ask of a method: "give me these components at these orders"."""

from abc import ABC, abstractmethod
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from ...._answers.outcome import Step
from ...._base import Floats, Integers
from ...._inputs import Inputs
from ...._polynomial import Polynomial, Shape, Terms
from ...protocol import Batch, Runs
from .budget import Budget
from .table import CoefficientTable
from .validation import Validation


class Request(NamedTuple):
    subsets: Integers  # (n_subsets, shape.size), the most wanted first
    shape: Shape
    previous: Shape | None = None  # what all of them were last computed at


class Estimator(ABC):
    """Fills a table of coefficients. By default, a component of order m has all orders up to m."""

    stride = 2  # orders gained by one request
    limited_by_runs = False  # whether `cost`, `spent` and `remaining` count runs, or else terms

    def __init__(
        self, inputs: Inputs, budget: Budget, validation: Validation, depth: int, max_order: int
    ) -> None:
        self.inputs, self.budget, self.validation = inputs, budget, validation
        self.depth = depth  # the most inputs in a subset that it visits
        self.max_orders = np.minimum(inputs.max_orders, max_order)
        self.table = CoefficientTable(self.max_orders)

    @abstractmethod
    def compute(self, requests: list[Request]) -> Generator[Batch, Runs, list[int]]:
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
        return len(self.table)

    @property
    @abstractmethod
    def remaining(self) -> int: ...

    @property
    def round_off(self) -> Floats:
        return self.budget.round_off

    @property
    def values(self) -> Floats:
        return self.table.values(len(self.round_off))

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
        terms, rows = self.table.terms()
        coefficients = self.values.take(rows, axis=0)
        coefficients[1:, np.isinf(self.round_off)] = 0
        return Polynomial(self.inputs, terms, coefficients)

    def error(self, polynomial: Polynomial) -> Floats:
        constant = np.isinf(self.round_off) & (len(self.validation) > 1)
        return np.where(constant, 0.0, self.validation.error(polynomial))

    def step(self, polynomial: Polynomial, error: Floats) -> Step:
        """A record for the history."""
        return Step(self.budget.spent, len(self.table), len(polynomial.terms), float(error.max()))
