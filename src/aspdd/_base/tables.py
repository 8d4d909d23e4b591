"""The one reader of labelled data: pandas, polars, Arrow, xarray and OpenTURNS, none imported."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .warning import note

MOST_LISTED = 12  # items that a sentence names


def column_labels(x: Any) -> list[Any] | None:
    """The names of the columns of a dict, a data frame, an Arrow table or a structured array."""
    if isinstance(x, Mapping):
        return list(x)
    if isinstance(x, np.ndarray):
        return list(x.dtype.names) if x.dtype.names else None
    if hasattr(type(x), "column_names"):  # Arrow's `columns` are the values
        return list(x.column_names)
    return list(x.columns) if hasattr(x, "columns") and not is_series(x) else None


def is_series(x: Any) -> bool:
    return hasattr(type(x), "to_frame") and hasattr(type(x), "index") and np.ndim(x) == 1


def labels_of(x: Any) -> list[Any] | None:
    """Those of a table's columns, a point's values, or a law's or a sample's components."""
    if is_series(x):
        return list(x.index)
    if isinstance(x, tuple) and hasattr(x, "_fields"):
        return list(x._fields)
    if hasattr(type(x), "getDescription"):
        own = list(x.getDescription())
        is_default = any(own == [f"{letter}{i}" for i in range(len(own))] for letter in "XvyY")
        return None if is_default or not any(own) else own
    if hasattr(type(x), "get_axis_num"):  # a DataArray
        return list(x.indexes[x.dims[-1]]) if x.ndim and x.dims[-1] in x.indexes else None
    return column_labels(x)


def entries_of(x: Any) -> dict[Any, Any] | None:
    """Those columns or values by their labels."""
    if (labels := labels_of(x)) is None:
        return None
    if column_labels(x) is not None:
        return {label: x[label] for label in labels}
    is_plain = is_series(x) or isinstance(x, tuple)
    return dict(zip(labels, x if is_plain else np.moveaxis(np.asarray(x), -1, 0), strict=True))


def text_labels(x: Any) -> tuple[str, ...] | None:
    """Labels are names if they are distinct text. Numbers or dates run along a series."""
    if not (labels := labels_of(x)) or not all(isinstance(label, str) for label in labels):
        return None
    return tuple(map(str, labels)) if len(set(labels)) == len(labels) else None


def matched(what: str, x: Any, names: Sequence[str], by_position: bool = False) -> Any:
    """x as a dict if it has any of those names, and otherwise as it is.

    `by_position` says that a release has taken such an argument in its order. It then stays as it
    is, so that the answer does, and labels that disagree with that order get a note.
    """
    labels = labels_of(x) or []
    if isinstance(x, Mapping) or set(names).isdisjoint(labels):
        return x
    if not by_position:
        return entries_of(x)
    note_order(what, labels, names)
    return x


def note_order(what: str, labels: Sequence[Any] | None, names: Sequence[Any]) -> None:
    """Of something with those labels that is read by position, in the order of the names."""
    shared, pairs = set(names) & set(labels or ()), itertools.zip_longest(labels or (), names)
    if shared and any(own != name for own, name in pairs if own in shared or own is None):
        note(
            f"The labels of {what} are {some(labels or ())}, but it was read by position, as "
            f"{some(names)}. Put them in the same order."
        )


def is_missing(cell: Any) -> bool:
    if isinstance(cell, float | np.floating):
        return math.isnan(cell)
    return cell is None or cell is np.ma.masked or type(cell).__name__ in ("NAType", "NaTType")


def cells_of(column: Any) -> np.ndarray:
    """As Python objects, so that numbers beside text stay numbers."""
    return np.asarray(column.to_pylist() if hasattr(column, "to_pylist") else column, object)


def listed(items: Any, spell: Callable[[Any], str] = str, shown: int = MOST_LISTED) -> str:
    """For a message: the first items of a sequence, and a count of the others."""
    more = f" and {len(items) - shown:,} more" if len(items) > shown else ""
    return ", ".join(map(spell, items[:shown])) + more


def some(items: Sequence[Any], shown: int = MOST_LISTED) -> str:
    """The same, quoted."""
    return listed(items, repr, shown) or "none"


def note_indexes(x: Any, y: Any) -> None:
    """Rows are paired by position, where users of pandas may expect them to be paired by label."""
    parts = [
        (f"{name}[{key!r}]" if isinstance(table, Mapping) else name, part.index)
        for name, table in (("x", x), ("y", y))
        for key, part in (table.items() if isinstance(table, Mapping) else [(name, table)])
        if hasattr(getattr(part, "index", None), "equals")
    ]
    for name, index in parts[1:]:
        first, reference = parts[0]
        if len(index) == len(reference) and not index.equals(reference):
            remedy = (
                f"To pair them by label, pass {name}.loc[{first}.index]"
                if index.is_unique and reference.isin(index).all()
                else "The labels repeat or differ, so they cannot pair the rows"
            )
            note(
                f"The indexes of {first} and {name} differ, and their rows were paired by position."
                f" {remedy}; if position is right, call reset_index(drop=True) on both."
            )
            return
