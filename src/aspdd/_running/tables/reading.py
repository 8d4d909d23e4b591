"""From a user's arrays and data frames to plain matrices. What cannot be used is refused."""

import contextlib
import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._answers.outcome import NamedRuns
from ..._base import Floats, Values, checks, limits, listed, output_label, read_runs, some
from ..._base.tables import cells_of, column_labels, is_series, matched, note_indexes, text_labels
from ..._base.warning import note, silenced
from ..._inputs import Choice, Inputs, Marginal
from ..._inputs.points import default_names, entry_names, find_columns
from ..._polynomial import Basis
from . import text

_NO_HEADER = re.compile(r"Unnamed: \d+")  # as pandas calls such a column
_NUMBER = re.compile(r"[-+]?[\d.]+(e[-+]?\d+)?")  # pandas adds ".1" to a repeated header

_FARTHEST = 40.0  # standard deviations; no sample and no design of a law lies further out


def read_given(
    runs: Any, laws: Inputs, named: bool, may_have_failed: bool
) -> tuple[Floats, Values]:
    """The runs in hand that a fit starts from, with the checks of `fit_data`."""
    if not (isinstance(runs, tuple | list) and len(runs) == 2):
        raise TypeError(
            "runs must be a pair (x, y) of points and their values, or the `runs` of an earlier "
            f"result, got {type(runs).__name__}"
        )
    try:
        x = x if column_labels(x := tidied(*runs)) else matched("x", x, laws.names)
        with silenced() if isinstance(runs, NamedRuns) else contextlib.nullcontext():
            points = read_points_of(x, laws, named)[1]
        values = read_values(runs[1], len(points))
        require_finite(points, laws.names, Values(points) if may_have_failed else values)
        require_possible(points, laws)
    except ValueError as problem:
        is_failed = str(problem).startswith("y must be finite")
        hint = " With on_failure='skip', they count as failed runs." * is_failed
        raise ValueError(f"In runs=(x, y): {problem}{hint}") from None
    names = runs._output_names if isinstance(runs, NamedRuns) else values.names
    return points.copy(), values._replace(names=names)


def tidied(x: Any, y: Any) -> Any:
    """x without the empty columns that spreadsheets leave. A file that was misread is refused."""
    note_indexes(x, y)
    if is_series(x):
        x = x.to_frame(x.name if isinstance(x.name, str) else 0)
    elif hasattr(type(x), "to_frame"):  # a Series of polars
        x = x.to_frame()
    labels = column_labels(x)
    _refuse_misread_header([*(labels or []), *_labels_of_values(y)], x)
    if labels is None or len(set(map(str, labels))) < len(labels):
        return x
    spare = [key for key in labels if _NO_HEADER.fullmatch(str(key)) and text.blanks(x[key]).all()]
    kept = [key for key in labels if key not in spare]
    columns = [x[key] for key in kept]
    is_table = len({np.shape(column) for column in columns}) == 1 and np.ndim(columns[0]) == 1
    if is_table and (empty := np.all(list(map(text.blanks, columns)), axis=0)).any():
        raise ValueError(
            f"x must be finite, but is empty in {_rows_among(empty)}. Drop such rows from the "
            "whole table, with dropna(how='all'), before taking x and y from it."
        )
    if not spare:
        return x
    return x[kept] if hasattr(x, "loc") else dict(zip(kept, columns, strict=True))


def _labels_of_values(y: Any) -> list[Any]:
    return [y.name] if is_series(y) else column_labels(y) or []


def _refuse_misread_header(labels: list[Any], x: Any) -> None:
    if len(headers := set(map(str, labels))) == 1:
        (header,) = headers
        for separator in "\t;|":
            if separator in header and (header.count(separator) > 1 or not _has_numbers(x)):
                raise ValueError(
                    f"The table has the one column {header!r}. Read the file with sep={separator!r}"
                    ", and with decimal=',' if its numbers have decimal commas."
                )
    own = column_labels(x) or []
    if any(header.startswith("sep=") for header in headers):
        raise ValueError(
            "The file starts with a line 'sep='. Read it with skiprows=1 and that sep."
        )
    if column_labels(x) == []:
        raise ValueError(
            "x has no columns. If it comes from a file, give pandas its separator as sep=, and "
            "pass over any title above the header with skiprows=."
        )
    unnamed = [key for key in own if _NO_HEADER.fullmatch(str(key))]
    if 2 * len(unnamed) >= len(own) > 0 and not _has_numbers(x):
        raise ValueError(
            f"x has no header for column {unnamed[0]!r}, and text among its numbers, so the file "
            "seems to have a title or empty rows above its header. Read it with skiprows= set to "
            "their number."
        )


def _has_numbers(x: Any) -> bool:
    """Whether some column was read as numbers."""
    columns = (np.asarray(x[key]) for key in column_labels(x) or [])
    return any(c.dtype.kind in "biuf" and not np.isnan(c).all() for c in columns)


def header_hints(laws: Inputs) -> list[str]:
    hints = [
        f"Column {name!r} has no header, and was taken as an input. If it only numbers the rows, "
        "drop it, or read the file with index_col=0."
        for name in laws.names
        if _NO_HEADER.fullmatch(name)
    ]
    # A first row that was taken for the header looks like the others.
    numbers = [name for i, name in enumerate(laws.names) if i not in laws.levels]
    is_level = any(laws.names[i] in own for i, own in laws.levels.items())
    if (is_level or "." in "".join(numbers)) and all(map(_NUMBER.fullmatch, numbers)):
        hints.append("The header is like a row. If the file has none, use header=None.")
    return hints


def read_points(x: Any) -> tuple[tuple[str, ...], Floats, tuple[Choice | None, ...]]:
    """Where no inputs say what to expect: the names, the points, and each column's categories."""
    if (labels := column_labels(x)) is None:
        if own := text_labels(x):
            note(f"The inputs are named x0, x1, ... To name them {some(own)}, give a dict.", False)
        has_text = np.asarray(x).dtype.kind in "OUT"
        if (cells := cells_of(x) if has_text else checks.real_array("x", x)).ndim != 2:
            raise ValueError(
                "x must have shape (n, N), a row for each run and a column for each input, "
                f"got shape {cells.shape}" + "; for one input, use x[:, None]" * (cells.ndim == 1)
            )
        return read_points(dict(enumerate(cells.T)))
    if len(set(map(str, labels))) < len(labels):
        raise ValueError(f"the columns of x must have distinct names, got {labels}")
    columns: dict[str, Any] = {}
    for name, label in zip(_own_names(labels) or default_names(len(labels)), labels, strict=True):
        if np.ndim(column := x[label]) == 2:
            entries = np.transpose(column)
            columns |= zip(entry_names(name, len(entries)), entries, strict=True)
        else:
            columns[name] = column
    shapes = {np.shape(column) for column in columns.values()}
    if len(shapes) != 1 or len(min(shapes)) != 1:
        raise ValueError(
            f"x must have one-dimensional columns of one length, got shapes {sorted(shapes)}"
        )
    limits.require("x", len(columns), "inputs", limits.MAX_INPUTS, "Leave some out.")
    read = (text.as_input(f"x[{name!r}]", column) for name, column in columns.items())
    numbers, choices = zip(*read, strict=True)
    return tuple(columns), np.column_stack(numbers), choices


def read_points_of(x: Any, laws: Inputs, named: bool) -> tuple[Inputs, Floats]:
    """Laws that came as a list take the names of the columns, in their order."""
    own = _own_names(labels := column_labels(x) or [])
    if own and len(set(own)) == len(own) == len(laws) and not named and set(own) != set(laws.names):
        laws = replace(laws, names=own, fields={})
    if not labels or (columns := find_columns(x, laws.names, "x")) is None:
        return laws, laws.columns(x)
    read = {
        name: column if i in laws.levels else text.as_numbers(f"x[{name!r}]", column)
        for i, (name, column) in enumerate(zip(laws.names, columns, strict=True))
    }
    return laws, laws.columns(read)


def _own_names(labels: list[Any]) -> tuple[str, ...] | None:
    """Numbers alone only count the columns."""
    return tuple(map(str, labels)) if any(isinstance(label, str) for label in labels) else None


def read_values(y: Any, n: int) -> Values:
    if y is None:
        raise TypeError("y must hold real numbers, got None")
    try:
        values = read_runs("y", y)
    except TypeError:
        # Column by column, which finds the cause.
        for label in _labels_of_values(y):
            name = "y" if label is None else f"y[{label!r}]"
            text.as_numbers(name, y if is_series(y) else y[label])
        raise
    shape = values.array.shape
    if shape[:1] != (n,):
        rows = shape[0] if shape else 0
        raise ValueError(
            f"x and y must have a row for each run, but x has {n:,} rows and y has shape "
            f"{shape}: from row {min(n, rows)} on, the rows of {'x' if n > rows else 'y'} have no "
            "match"
        )
    if not values.array.size:
        raise ValueError(f"y must have at least one run and one output, got shape {shape}")
    return values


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
            f"{label} must be finite, but has NaN or inf in {_rows_among(bad.any(axis=1))}"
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
                f"{_rows_among(wrong)}. Check the laws and the order of the columns."
            )


def _describe(marginal: Marginal) -> str:
    if marginal.max_order == 0:
        return f"the one value {marginal.low:.6g}"
    support = f"the support {marginal.low:.6g} to {marginal.high:.6g}"
    if np.isfinite(marginal.high - marginal.low):
        return support
    low, high = marginal.to_user([-2.0, 2.0])
    return f"{support} and its bulk between {low:.6g} and {high:.6g}"


def _rows_among(flags: ArrayLike) -> str:
    rows = np.flatnonzero(flags)
    return f"row{'s' * (len(rows) > 1)} {listed(rows)}"
