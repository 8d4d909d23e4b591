"""One ANOVA component of an expansion, as a function."""

from typing import Any

import numpy as np

from .._base import Floats, cells_of, checks, column_labels
from .polynomial import Polynomial


class Component:
    def __init__(self, whole: Polynomial, subset: list[int], output_shape: tuple[int, ...]) -> None:
        terms, found = whole.terms, whole.terms.find_component(subset)
        own = range(0) if found is None else range(*terms.component_start[found : found + 2])
        rows = np.array([0, *own])
        coefficients = whole.coefficients[rows]
        coefficients[0] = 0
        self._polynomial = Polynomial(whole.inputs, terms.take(rows), coefficients)
        self._subset, self._shape = subset, output_shape

    def __call__(self, x: Any) -> Floats:
        inputs = self._polynomial.inputs
        own = self._own_columns(x)
        if own is None:
            points = inputs.columns(x)
        else:
            points = np.tile(inputs.quantiles_at([0]), (len(own), 1))
            points[:, self._subset] = own
        return self._polynomial.evaluate(points).reshape(len(points), *self._shape)

    def _own_columns(self, x: Any) -> Floats | None:
        """The component's inputs alone, (n, k), unless x holds whole points."""
        inputs, size = self._polynomial.inputs, len(self._subset)
        own = inputs.take(self._subset)
        if (labels := column_labels(x)) is not None:
            return own.columns(x) if set(own.names) <= set(labels) else None
        array = np.asarray(x) if inputs.levels else checks.real_array("x", x)
        if array.dtype.kind == "U":
            array = cells_of(x)
        if array.ndim == 1 and size == 1:
            return own.columns(array[:, None])
        is_own = array.ndim == 2 and array.shape[1] == size < len(inputs)
        return own.columns(array) if is_own else None
