"""The polynomial itself: terms and coefficients over the inputs, and their evaluation."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._base import BLOCK_ENTRIES, Flags, Floats, Integers, blocks, read_only, threads
from .._base.limits import allocate
from .._base.members import Members, grouped
from .._core.evaluate import Evaluator
from .._inputs import Inputs, Measure
from .._sampling.proposal import POINTS, weighted_points
from .basis import Basis
from .terms import Terms, sum_squares, union

# From here on, one design matrix and the BLAS beat a pass over the terms for each output.
MANY_OUTPUTS = 24
WORK_PER_CALL = 5e8  # multiply-adds between chances to see Ctrl-C


@dataclass(frozen=True, eq=False)
class Polynomial:
    inputs: Inputs
    terms: Terms
    coefficients: Floats  # (n_terms, n_outputs)

    def __post_init__(self) -> None:
        coefficients = np.ascontiguousarray(self.coefficients, dtype=float)
        object.__setattr__(self, "coefficients", read_only(coefficients))

    def __reduce__(self) -> tuple[Any, ...]:
        return Polynomial, (self.inputs, self.terms, self.coefficients)  # without compiled caches

    def __add__(self, other: "Polynomial") -> "Polynomial":
        terms, (mine, theirs) = union([self.terms, other.terms])
        total = np.zeros((len(terms), self.n_outputs))
        total[mine] = self.coefficients
        total[theirs] += other.coefficients
        return Polynomial(self.inputs, terms, total)

    def __matmul__(self, loadings: Floats) -> "Polynomial":
        """Combinations of the outputs."""
        return Polynomial(self.inputs, self.terms, self.coefficients @ loadings)

    def scaled(self, scale: Floats, offset: Floats) -> "Polynomial":
        coefficients = self.coefficients * scale
        coefficients[0] += offset
        return Polynomial(self.inputs, self.terms, coefficients)

    def with_mean(self, mean: Floats) -> "Polynomial":
        """Moved to have that mean, if its first coefficient is the mean."""
        offset = (mean - self.coefficients[0]) * self.is_orthonormal
        return self.scaled(np.ones(self.n_outputs), offset)

    def take(self, rows: Flags | Integers) -> "Polynomial":
        """Those terms, which include the constant."""
        return Polynomial(self.inputs, self.terms.take(rows), self.coefficients[rows])

    def to_arrays(self) -> dict[str, Any]:
        terms = {name: getattr(self.terms, name) for name in ("start", "inputs", "orders")}
        return {"coefficients": self.coefficients} | grouped("term", terms)

    @classmethod
    def from_arrays(cls, inputs: Inputs, member: Members, n_outputs: int) -> "Polynomial":
        term = member.within("term")
        start, factors, orders = (term(key, "i", -1) for key in ("start", "inputs", "orders"))
        member.require(
            start[:2].tolist() == [0, 0]
            and (start[2:] > start[1:-1]).all()
            and start[-1] == len(factors) == len(orders)
            and ((factors >= 0) & (factors < len(inputs))).all()
            and ((orders >= 1) & (orders <= inputs.max_orders[factors])).all()
            and np.isin(np.flatnonzero(np.diff(factors) <= 0) + 1, start).all(),
            "term_start",
        )
        terms, order = Terms.canonical(len(inputs), start, factors, orders)
        member.require((np.diff(order) == 1).all(), "term_inputs")
        return cls(inputs, terms, member("coefficients", "f", len(terms), n_outputs))

    @property
    def n_outputs(self) -> int:
        return self.coefficients.shape[1]

    @cached_property
    def basis(self) -> Basis:
        return Basis(self.inputs, self.terms.input_orders)

    @cached_property
    def evaluator(self) -> Evaluator:
        groups, order = self.basis.groups(self.terms, bundled=True)
        by_output = np.ascontiguousarray(self.coefficients[np.r_[0, order]].T)
        return Evaluator(self.basis.compiled, groups, by_output)

    @cached_property
    def scale(self) -> Floats:
        """Each output's largest coefficient, by which squares neither overflow nor vanish."""
        varying = self.coefficients[1:]
        largest = np.maximum(varying.max(axis=0, initial=0), -varying.min(axis=0, initial=0))
        return np.where(largest > 0, largest, 1.0)

    @cached_property
    def component_squares(self) -> Floats:
        """Each component's variance over `scale` squared, (n_components, n_outputs)."""
        rows = np.arange(1, len(self.terms))
        groups = self.terms.component_of[1:]
        return sum_squares(self.coefficients, groups, len(self.terms.components), rows, self.scale)

    @cached_property
    def std(self) -> Floats:
        return read_only(self.scale * np.sqrt(self.component_squares.sum(axis=0)))

    @property
    def is_orthonormal(self) -> bool:
        """Whether its terms are so under the inputs' law, which gives moments in closed form."""
        return not self.inputs.blocks

    def deviations(self, centred: bool = True) -> Floats:
        """Rows whose squares sum to each output's variance, or else to its mean square."""
        if self.is_orthonormal:
            return self.coefficients[int(centred) :]
        t, weights = weighted_points(Measure(self.inputs), POINTS // 2, n_outputs=self.n_outputs)
        y = self.evaluate_standard(t)
        return (y - centred * (weights @ y)) * np.sqrt(weights)[:, None]

    def outputs(self, chosen: Any) -> "Polynomial":
        """Those outputs alone, without the terms that they do not use."""
        return Polynomial(self.inputs, self.terms, self.coefficients[:, chosen]).without_zeros()

    def without_zeros(self) -> "Polynomial":
        used = np.r_[True, self.coefficients[1:].any(axis=1)]
        return self if used.all() else self.take(used)

    @cached_property
    def used_inputs(self) -> Integers:
        """Those that some term has; for a constant, the first, so that points keep a column.

        The inputs that these depend on count too, since they are sampled together.
        """
        used = self.terms.inputs if len(self.terms) > 1 else np.zeros(1, int)
        return self.inputs.with_partners(used)

    def on_used_inputs(self) -> "Polynomial":
        if len(kept := self.used_inputs) == len(self.inputs):
            return self
        terms = self.terms
        renumbered = Terms(len(kept), terms.start, kept.searchsorted(terms.inputs), terms.orders)
        return Polynomial(self.inputs.take(kept), renumbered, self.coefficients)

    def evaluate(self, x: Floats) -> Floats:
        """(n, n_outputs), at C-contiguous points in the user's units."""
        if self.by_blas:
            self.basis.check_support(x)
            return self._multiply(x, mapped=True)
        y, outside = self._sum_groups(x, mapped=True)
        if outside:
            self.basis.check_support(x)
        return y

    def evaluate_standard(self, t: Floats) -> Floats:
        """The same, at points in the standard variables."""
        if self.by_blas:
            return self._multiply(t, mapped=False)
        return self._sum_groups(np.ascontiguousarray(t), mapped=False)[0]

    @cached_property
    def by_blas(self) -> bool:
        return self.n_outputs >= MANY_OUTPUTS

    @cached_property
    def work_per_point(self) -> int:
        return self.coefficients.size + 20 * len(self.inputs)

    def _sum_groups(self, points: Floats, mapped: bool) -> tuple[Floats, bool]:
        n = len(points)
        y = allocate("The result", (n, self.n_outputs))
        team, outside = threads(n * self.work_per_point), False
        for rows in blocks(n, max(team * WORK_PER_CALL / self.work_per_point, 32)):
            outside |= self.evaluator.evaluate(points[rows], mapped, y[rows], team)
        return y, outside

    def _multiply(self, points: Floats, mapped: bool) -> Floats:
        y = allocate("The result", (len(points), self.n_outputs))
        size = min(BLOCK_ENTRIES / len(self.terms), 10 * WORK_PER_CALL / self.work_per_point)
        for rows in blocks(len(points), max(size, 16)):
            t = self.basis.standardise(points[rows]) if mapped else points[rows]
            np.matmul(self.basis.design(self.terms, t).T, self.coefficients, out=y[rows])
        return y

    def gradient(self, x: Floats) -> Floats:
        """(n, N, n_outputs)."""
        out = allocate("The gradient", (*x.shape, self.n_outputs))
        work = 12 * (len(self.terms) * (self.n_outputs + 2) + 5 * x.shape[1])
        team = threads(len(x) * work)
        for rows in blocks(len(x), team * WORK_PER_CALL / work):
            self.evaluator.gradient(x[rows], out[rows], team)
        return out
