"""The runs in hand that a fit starts from, as `runs=` gives them."""

from typing import Any, NamedTuple

import numpy as np

from ..._base import Floats, Values, index_note
from ..._inputs import Inputs
from . import reading


class GivenRuns(NamedTuple):
    points: Floats
    values: Values  # not finite for a failed run
    doubt: str | None


def read_given(runs: Any, laws: Inputs, is_named: bool, may_have_failed: bool) -> GivenRuns:
    """With the checks of `fit_data`."""
    if not (isinstance(runs, tuple | list) and len(runs) == 2):
        raise TypeError(
            "runs must be a pair (x, y) of points and their values, or the `runs` of an earlier "
            f"result, got {type(runs).__name__}"
        )
    try:
        points = reading.read_points_of(reading.tidied(*runs), laws, is_named)[1]
        values = reading.read_values(runs[1], len(points))
        checked = Values(np.zeros(len(points))) if may_have_failed else values
        reading.require_finite(points, laws.names, checked)
        reading.require_possible(points, laws)
    except ValueError as problem:
        is_failed = str(problem).startswith("y must be finite")
        hint = " With on_failure='skip', they count as failed runs." * is_failed
        raise ValueError(f"In runs=(x, y): {problem}{hint}") from None
    return GivenRuns(points.copy(), values, index_note(*runs))
