"""Telling the user about runs that failed, and handing back those that did not."""

from typing import Any

import numpy as np

from .._base import HELD_ENTRIES, Floats, Integers, listed
from .._inputs import Inputs
from .ledger import GOOD, Ledger

_POINTS_NAMED = 5
_KEPT = "The good runs ({:,}) are in this exception's .x and .y."


class ModelError(RuntimeError, ValueError):
    """Some runs of the model raised an exception, or gave NaN or inf.

    Attributes
    ----------
    failed : ndarray, shape (k, N)
        The points that failed.
    x : ndarray, shape (n, N)
        The points of all good runs so far.
    y : ndarray, shape ``(n, *output_shape)``
        Their values. ``fit_data(error.x, error.y, inputs)`` makes use of them.
    """

    failed: Floats
    x: Floats
    y: Floats


class _NotRealError(ModelError, TypeError):
    """For outputs that are not numbers, which programs may catch as either."""


class LazyPoints:
    """Stands in for an array of points that is too large to make unasked."""

    def __init__(self, ledger: Ledger, numbers: Integers) -> None:
        self._ledger, self._numbers = ledger, numbers
        self.shape = (len(numbers), ledger.n_inputs)

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, rows: slice) -> Floats:
        return self._ledger.points(self._numbers[rows])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.asarray(self[:], dtype)


def _points(ledger: Ledger, numbers: Integers) -> Any:
    points = LazyPoints(ledger, numbers)
    return points if len(numbers) * ledger.n_inputs > HELD_ENTRIES else points[:]


def attach_runs(error: BaseException, ledger: Ledger) -> None:
    """Let whatever ends a fit carry the good runs, as `x` and `y`."""
    good = ledger.numbers(GOOD)
    y = ledger.values(good).reshape(len(good), *ledger.output_shape or ())
    vars(error).update(x=_points(ledger, good), y=y)
    if len(good) and not isinstance(error, ModelError):
        error.add_note(_KEPT.format(len(good)))


def describe_point(inputs: Inputs, point: Floats) -> str:
    return listed(range(len(inputs)), lambda i: f"{inputs.names[i]}={inputs.spell(i, point[i])}")


def model_error(ledger: Ledger, inputs: Inputs, failed: Integers, advice: str) -> ModelError:
    named = failed[:_POINTS_NAMED]
    lines = [f"The model failed at {len(failed):,} point{'s' * (len(failed) > 1)}:"]
    for number, point in zip(named.tolist(), ledger.points(named), strict=True):
        lines.append(f"  point {number} ({describe_point(inputs, point)}) {ledger.reasons[number]}")
    if len(failed) > len(named):
        lines.append(f"  and {len(failed) - len(named):,} more, in this exception's .failed")
    if n_good := len(ledger.numbers(GOOD)):
        lines.append(_KEPT.format(n_good))
    kind = _NotRealError if "real numbers" in lines[1] else ModelError
    error = kind("\n".join([*lines, advice]))
    error.failed = _points(ledger, failed)
    attach_runs(error, ledger)
    return error


def suggest_single_points(error: ModelError, ledger: Ledger) -> None:
    """A vectorised model that has done nothing but raise may be written for one point."""
    if ledger.output_shape is None and any(r.startswith("raised") for r in ledger.reasons.values()):
        error.args = (
            f"{error}\nNo run has succeeded. A vectorised model takes n points at once, as arrays "
            f"of shape (n,) by keyword or as one of shape (n, {ledger.n_inputs}); for one that "
            "takes a single point, pass vectorized=False.",
        )
