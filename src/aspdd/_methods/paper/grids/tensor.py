"""One Gauss grid over all the inputs."""

import math
from dataclasses import dataclass

import numpy as np

from ...._base import Floats, Integers, limits
from ...protocol import Asking, Task
from ..search.budget import Budget
from ..search.estimator import Estimator, Request
from ..search.validation import CheckPoints
from .axis import Axis, central_value
from .reduction import require_all


@dataclass(frozen=True)
class TensorBatch:
    """Every combination of the nodes, the last input's changing fastest."""

    nodes: list[Floats]
    replaceable = False

    def __len__(self) -> int:
        return math.prod(map(len, self.nodes))

    def take(self, rows: Integers) -> Floats:
        points = np.empty((len(rows), len(self.nodes)))
        for column, nodes in zip(points.T[::-1], self.nodes[::-1], strict=True):
            rows, digit = np.divmod(rows, len(nodes))
            column[:] = nodes[digit]
        return points

    def bounds(self) -> Floats:
        return np.array([(nodes.min(), nodes.max()) for nodes in self.nodes]).T


class TensorEstimator(Estimator):
    def __init__(self, task: Task, points: int, budget: Budget) -> None:
        self._checks = CheckPoints(task.inputs, budget, task.seed)
        super().__init__(task, budget, self._checks, points - 1)
        axes = (Axis(law, central_value(law), points - 1) for law in task.inputs.marginals)
        self._rules = [axis.full(points - 1) for axis in axes]
        counts = self.max_orders + 1
        self._strides = np.cumprod(np.r_[1, counts[:0:-1]])[::-1]
        self._all: Floats | None = None

    @property
    def remaining(self) -> int:
        return 4 * limits.MAX_POINTS  # whatever is asked for is on the grid already

    def compute(self, requests: list[Request]) -> Asking[list[int]]:
        if self._all is None:
            values = yield from self.budget.run(TensorBatch([nodes for nodes, _ in self._rules]))
            require_all(values)
            self._all = self._transform(values)
            self.values[0] = self._all[0]
            ends = self._strides * (self.max_orders + 1)
            main_effects = (self._all[s:end:s] for s, end in zip(self._strides, ends, strict=True))
            self._checks.arrange(np.array([np.square(c).sum(axis=0) for c in main_effects]))
        for subsets, shape, _ in requests:
            indices = shape.indices()
            rows = self.rows(subsets, indices, shape.order, add=True)
            positions = self._strides[subsets] @ indices.T
            self.values[rows[rows >= 0]] = self._all[positions[rows >= 0]]
        return [len(request.subsets) for request in requests]

    def _transform(self, values: Floats) -> Floats:
        """Each pass takes the leading input from nodes to orders, and moves it to the back."""
        n_outputs = values.shape[1]
        for (nodes, matrix), order in zip(self._rules, self.max_orders, strict=True):
            values = values.reshape(len(nodes), -1).T @ matrix[: order + 1].T
        return values.reshape(n_outputs, -1).T
