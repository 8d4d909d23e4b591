"""Checks that given runs are fit to be used."""

import numpy as np
from numpy.typing import ArrayLike

from ..._base import Floats, Values, listed, output_label
from ..._inputs import Inputs, Marginal
from ..._polynomial import Basis

_FARTHEST = 40.0  # standard deviations; no sample and no design of a law lies further out


def require_finite(points: Floats, names: tuple[str, ...], values: Values) -> None:
    shape = values.array.shape[1:]
    for label, table in ("x", points), ("y", values.array.reshape(len(points), -1)):
        bad = ~np.isfinite(table)
        if not bad.any():
            continue
        first = int(np.argwhere(bad)[0, 1])
        name = names[first] if label == "x" else output_label(first, shape, values.names)
        if bad[:, first].all() and len(bad) > 1:
            raise ValueError(
                f"{label} must be finite, but its column {name!r} is empty, or NaN or inf in "
                "every row. Drop that column, with dropna(axis=1, how='all') for example."
            )
        column = f", first in column {name!r}" * (name != "y" or label == "x")
        raise ValueError(
            f"{label} must be finite, but has NaN or inf in {rows_among(bad.any(axis=1))}"
            f"{column}. Drop or mend those rows."
        )


def require_possible(points: Floats, inputs: Inputs) -> None:
    """Refuse a column that its law cannot have given."""
    basis = Basis(inputs)
    low, high = basis.support
    outside = (points < low) | (points > high)
    unbounded = np.array([np.isinf(m.high - m.low) and not m.is_discrete for m in inputs.marginals])
    outside |= unbounded & (np.abs(basis.standardise(points.clip(low, high))) > _FARTHEST)
    for name, marginal, column, wrong in zip(
        inputs.names, inputs.marginals, points.T, outside.T, strict=True
    ):
        if wrong.any():
            raise ValueError(
                f"column {name!r} of x does not fit its law, which has {_describe(marginal)}: it "
                f"runs from {column.min():.6g} to {column.max():.6g}, and is impossible in "
                f"{rows_among(wrong)}. Check the laws and the order of the columns."
            )


def _describe(marginal: Marginal) -> str:
    if marginal.max_order == 0:
        return f"the one value {marginal.low:.6g}"
    support = f"the support {marginal.low:.6g} to {marginal.high:.6g}"
    if np.isfinite(marginal.high - marginal.low):
        return support
    low, high = marginal.to_user([-2.0, 2.0])
    return f"{support} and its bulk between {low:.6g} and {high:.6g}"


def rows_among(flags: ArrayLike) -> str:
    rows = np.flatnonzero(flags)
    return f"row{'s' * (len(rows) > 1)} {listed(rows)}"
