"""Dimension-reduction integration: each anchored component is projected on its own grid."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...._base import BLOCK_ENTRIES, Floats, Integers, blocks, enlarged, limits, threads
from ...._core import reduction as kernels
from ...._core.registry import Registry
from ...._polynomial import Shape, Terms, int32, sum_squares
from ...protocol import Asking, CannotSkipError, Task
from ..search.budget import Budget
from ..search.estimator import Estimator, Request
from ..search.validation import CheckPoints
from .axis import Axis


@dataclass(frozen=True)
class CutBatch:
    """Points that differ from the anchor in a few inputs, held sparsely."""

    anchor: Floats
    start: Integers
    inputs: Integers
    values: Floats
    replaceable = False

    def __len__(self) -> int:
        return len(self.start) - 1

    def take(self, rows: Integers) -> Floats:
        rows = np.ascontiguousarray(rows, dtype=np.intp)
        return kernels.cut_points(self.anchor, self.start, self.inputs, self.values, rows)

    def bounds(self) -> Floats:
        bounds = np.array([self.anchor, self.anchor])
        np.minimum.at(bounds[0], self.inputs, self.values)
        np.maximum.at(bounds[1], self.inputs, self.values)
        return bounds


class Stencil(NamedTuple):
    """The grid of any component of one shape. An index of 0 stands for the anchor."""

    indices: Integers  # (n_points, size)
    successor: Integers
    labels: Integers  # (N, width): each input's node at each index
    matrices: Floats  # (n_stages, n_kinds, width, width)


class ReductionEstimator(Estimator):
    limited_by_runs = True

    def __init__(self, task: Task, anchor: Floats, budget: Budget, depth: int) -> None:
        self._checks = CheckPoints(inputs := task.inputs, budget, task.seed)
        super().__init__(task, budget, self._checks)
        self.depth = depth
        kinds: dict[tuple[int, float], int] = {}
        keys = zip(map(id, inputs.marginals), anchor.tolist(), strict=True)
        self._kind = int32([kinds.setdefault(key, len(kinds)) for key in keys])
        first = np.unique(self._kind, return_index=True)[1]
        self._axes = [Axis(inputs.marginals[i], float(anchor[i]), self.max_order) for i in first]
        self._anchor = anchor
        self._points = Registry()
        self._n_run = 0
        self._values = np.empty((0, 0))
        self._located: dict[Shape, tuple[Integers, Integers]] = {}
        self._stencils: dict[Shape, Stencil] = {}
        self._rules: dict[int, tuple[Integers, Floats]] = {}

    @abstractmethod
    def grid(self, shape: Shape) -> Shape:
        """The shape whose indices, with its faces, are the points of a component's grid."""

    @abstractmethod
    def _rule(self, axis: Axis, order: int) -> tuple[Floats, list[Floats]]:
        """The nodes from the anchor on, and the matrix of each stage."""

    @property
    def remaining(self) -> int:
        return self.budget.remaining

    @property
    def spent(self) -> int:
        return self.budget.spent

    def plan(self, requests: list[Request]) -> int:
        """The runs that the requests would take, with no regard to the budget."""
        for request in requests:
            self._register(request, limits.MAX_POINTS * 2)
        return len(self._points) - self._n_run

    def foresee(self, request: Request, spare: int) -> None:
        # Twice the cost, since the search budgets for the request again after its runs are spent.
        if 2 * len(request.subsets) * self.cost(request.shape) + 2 < self.remaining - spare:
            self.plan([request])

    def compute(self, requests: list[Request]) -> Asking[list[int]]:
        limit = max(self._n_run + self.budget.remaining, 1)
        counts = [self._register(request, limit) for request in requests]
        yield from self._run_new_points()
        for (subsets, shape, previous), count in zip(requests, counts, strict=True):
            if count and previous:
                self._project(subsets[:count], previous, -1.0)
            if count:
                self._project(subsets[:count], shape, 1.0)
        self._located.clear()
        return counts

    def _locate(self, subsets: Integers, shape: Shape) -> Integers:
        """The numbers of the grids' points. Planning, running and projecting all ask for them."""
        if shape not in self._located or not np.array_equal(self._located[shape][0], subsets):
            stencil = self._stencil(shape)
            rows = self._points.locate(subsets, stencil.indices, stencil.labels, True)
            self._located[shape] = subsets, rows
        return self._located[shape][1]

    def _register(self, request: Request, limit: int) -> int:
        """Number the points of as many subsets as keep the total within `limit`."""
        if self.grid(request.shape).count(faces=True) > limits.MAX_POINTS:
            return 0
        stencil = self._stencil(request.shape)
        for chunk in blocks(len(request.subsets), BLOCK_ENTRIES / len(stencil.indices)):
            before = len(self._points)
            rows = self._locate(request.subsets[chunk], request.shape)
            if len(self._points) > max(limit, before):
                needed = np.maximum.accumulate(np.r_[before, rows.max(axis=1) + 1])
                count = int((needed[1:] <= max(limit, before)).sum())
                self._points.truncate(needed[count])
                self._located.clear()
                return chunk.start + count
        return len(request.subsets)

    def _run_new_points(self) -> Asking[None]:
        first, end = self._n_run, len(self._points)
        if first == end:
            return
        start, inputs, labels = self._points.arrays()
        new = slice(start[first], None)
        nodes = np.concatenate([axis.nodes for axis in self._axes])
        offsets = np.cumsum([0] + [len(axis.nodes) for axis in self._axes])[self._kind]
        moved = nodes.take(offsets.take(inputs[new]) + labels[new])
        batch = CutBatch(self._anchor, start[first:] - start[first], inputs[new].copy(), moved)
        values = yield from self.budget.run(batch)
        require_all(values)
        self._values = enlarged(self._values, end, values.shape[1])
        self._values[first:end], self._n_run = values, end
        if first == 0:
            self.values[0] = values[0]
            alone = np.flatnonzero(np.diff(start) == 1)
            changes = values[alone] - values[0]
            self._checks.arrange(sum_squares(changes, inputs[start[alone]], len(self.inputs)))

    def _project(self, subsets: Integers, shape: Shape, sign: float) -> None:
        """Add each anchored component to the table. It feeds all subsets of its own."""
        indices, successor, _, matrices = self._stencil(shape)
        per_subset = len(indices) * self._values.shape[1]
        for chunk in blocks(len(subsets), BLOCK_ENTRIES / per_subset):
            some = subsets[chunk]
            points = self._locate(some, shape)
            team = threads(len(some) * per_subset * shape.size * (shape.order + 10))
            found = kernels.project_components(
                self._values, points, self._kind[some], indices, successor, matrices, team
            )
            rows = self.rows(some, indices, shape.order, add=True)
            kernels.accumulate(self.values, rows, found, sign)

    def _stencil(self, shape: Shape) -> Stencil:
        if shape not in self._stencils:
            grid, order = self.grid(shape), shape.order
            if order not in self._rules:
                self._rules[order] = self._padded_rules(order, grid.order + 1)
            indices = grid.indices(faces=True)
            self._stencils[shape] = Stencil(indices, kernels.lines(indices), *self._rules[order])
        return self._stencils[shape]

    def _padded_rules(self, order: int, width: int) -> tuple[Integers, Floats]:
        """An input with fewer nodes repeats its anchor, to which its matrices give no weight."""
        rules = [self._rule(axis, order) for axis in self._axes]
        labels = np.zeros((len(rules), width), np.int32)
        matrices = np.zeros((len(rules[0][1]), len(rules), width, width))
        for kind, (axis, (nodes, stages)) in enumerate(zip(self._axes, rules, strict=True)):
            labels[kind, : len(nodes)] = axis.label(nodes)
            matrices[:, kind, : len(stages[0]), : len(nodes)] = stages
        return labels[self._kind], matrices


def require_all(values: Floats) -> None:
    if np.isnan(values[:, 0]).any():
        raise CannotSkipError(
            "a grid needs the value at every one of its points, and a guess would spread through "
            "all the coefficients. Bayesian() and QuasiMonteCarlo(n) can do without failed runs"
        )


class GaussEstimator(ReductionEstimator):
    """Tensor grids of Gauss nodes.

    No two rules share nodes, so it takes two orders at a time. Those rules have an odd number of
    nodes, and for a symmetric law one of them is the anchor, which costs nothing.
    """

    def grid(self, shape: Shape) -> Shape:
        return Shape.box(shape.size, shape.order + 1)

    def _rule(self, axis: Axis, order: int) -> tuple[Floats, list[Floats]]:
        nodes, matrix = axis.full(order)
        return np.r_[axis.anchor, nodes], [np.column_stack([np.zeros(len(nodes)), matrix])]

    def cost(self, shape: Shape) -> float:
        labels = self._stencil(Shape.box(1, shape.order)).labels[self.max_orders > 0]
        return float(np.count_nonzero(labels) / len(labels)) ** shape.size


class NestedEstimator(ReductionEstimator):
    """Smolyak's sum of tensor interpolants on nested nodes: one run for each term.

    A component of order m has the terms whose orders exceed 1 by less than m in all.
    """

    stride = 1

    def grid(self, shape: Shape) -> Shape:
        return shape

    def _rule(self, axis: Axis, order: int) -> tuple[Floats, list[Floats]]:
        nodes, lower, upper = axis.nested(order)
        return nodes, [lower, upper]

    def shape(self, size: int, order: int) -> Shape:
        return Shape(size, min(order, int(self.max_orders.max())), order - 1)

    def index_orders(self, indices: Integers) -> Integers:
        return indices.sum(axis=1) - indices.shape[1] + 1

    def term_orders(self, terms: Terms) -> Integers:
        return terms.total_orders - terms.sizes + 1

    def last_orders(self, subsets: Integers) -> Integers:
        return self.index_orders(self.max_orders[subsets])
