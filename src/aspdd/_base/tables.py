"""Reading the tables of pandas, Arrow and their like, without importing any of them."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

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


def index_note(x: Any, y: Any) -> str | None:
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
            return (
                f"The indexes of {first} and {name} differ, and their rows were paired by "
                f"position. To pair them by label, pass {name}.loc[{first}.index]; if position is "
                "right, call reset_index(drop=True) on both."
            )
    return None
