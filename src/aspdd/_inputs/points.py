"""From the arrays and tables that users give as points to a matrix of doubles."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base import Floats, checks, some, warn
from .._base.tables import cells_of, column_labels, entries_of, is_series, labels_of, matched
from .choice import encode
from .marginal import Label

Levels = Mapping[int, Sequence[Label]]  # of each Choice, by its position


def default_names(count: int) -> tuple[str, ...]:
    return tuple(f"x{i}" for i in range(count))


def entry_names(vector: str, count: int) -> list[str]:
    return [f"{vector}[{i}]" for i in range(count)]


def vectors_among(names: Sequence[str]) -> dict[str, list[int]]:
    """The positions of name[0], name[1], ... for each such name that is not itself an input's."""
    vectors: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        if entry := re.fullmatch(r"(.*)\[\d+\]", name, re.DOTALL):
            vectors.setdefault(entry[1], []).append(position)
    taken = set(names)
    return {vector: positions for vector, positions in vectors.items() if vector not in taken}


def read_matrix(x: Any, names: tuple[str, ...], levels: Levels, name: str) -> Floats:
    """C-contiguous, (n, N). A Choice has the numbers of its levels."""
    if is_series(x):  # the column of the only input, or a row of a table
        by_name = any(label in names for label in x.index[: 2 * len(names)])
        x = entries_of(x) if by_name or len(names) > 1 else {names[0]: x}
    elif column_labels(x) is None and labels_of(x):
        fits = _is_numeric(x) and np.shape(x)[1:] == (len(names),)
        x = matched(name, x, names, by_position=fits)
    elif isinstance(x, list | tuple) and x:  # its rows may have labels
        matched(name, x[0], names, by_position=True)
    if column_labels(x) is not None and (found := find_columns(x, names, name)) is not None:
        return _stacked(found, names, levels, name)
    if levels and not _is_numeric(x) and (cells := cells_of(x)).shape[1:] == (len(names),):
        return _stacked(list(cells.T), names, levels, name)
    points = checks.real_array(name, x)
    if points.ndim != 2 or points.shape[1] != len(names):
        hint = ""
        if points.ndim == 1 and len(names) in (1, len(points)):
            hint = f"; use {name}[:, None]" if len(names) == 1 else f"; one point is [{name}]"
        raise ValueError(
            f"{name} must have shape (n, {len(names)}), a row for each point and a column for "
            f"each input, got shape {points.shape}{hint}"
        )
    for position, own in levels.items():
        if (unknown := ~np.isin(points[:, position], range(len(own)))).any():
            raise ValueError(
                f"input {names[position]!r} has no level {points[unknown, position][0]:g}. In an "
                f"array, its levels {some(own)} are numbered from 0 to {len(own) - 1}"
            )
        mistakable = [k for k, level in enumerate(own) if k != level and k in own]
        for k in np.intersect1d(points[:, position], mistakable).astype(int)[:1]:
            warn(
                f"In an array, {k} for {names[position]!r} is the position of its level "
                f"{own[k]!r}, and not the level {k}. To give levels, pass a dict of columns."
            )
    return np.require(points, requirements=["C", "A"])


def _is_numeric(x: Any) -> bool:
    try:
        return np.asarray(x).dtype.kind in "biufc"
    except ValueError:  # rows of unequal length
        return False


def find_columns(table: Any, names: tuple[str, ...], name: str) -> list[Any] | None:
    """Each input's column, or None if one side has no names, so that only the order can be meant.

    Spaces around a header do not count.
    """
    labels = column_labels(table) or []
    present = set(labels)
    found = {key: table[key] for key in names if key in present}
    if len(found) < len(names):
        for vector, positions in vectors_among(names).items():
            if vector in present:
                entries = np.moveaxis(np.atleast_1d(table[vector]), -1, 0)
                found |= zip(entry_names(vector, len(entries)), entries, strict=True)
                if len(entries) != len(positions):
                    raise ValueError(
                        f"{name}[{vector!r}] must have shape (n, {len(positions)}), got shape "
                        f"{np.shape(table[vector])}"
                    )
        unnamed = names == default_names(len(names)) and not found
        if not isinstance(table, Mapping) and (unnamed or labels == list(range(len(names)))):
            return None
        bare = {str(label).strip().lstrip("\ufeff"): label for label in labels}
        found |= {key: table[bare[key]] for key in names if key not in found and key in bare}
    if missing := [key for key in names if key not in found]:
        # E and e may well be two quantities, so a likeness is only pointed out.
        spelt = {_spelling(key): key for key in missing}
        alike = {key: spelt[_spelling(key)] for key in labels if _spelling(key) in spelt}
        raise ValueError(
            f"{name} has no column for {some(missing)}; its columns are {some(labels)}"
            + f". If only the spelling differs, use rename(columns={alike})" * bool(alike)
        )
    return [found[key] for key in names]


def _spelling(label: Any) -> str:
    return re.sub(r"[\W_]", "", str(label)).casefold()


def _stacked(found: list[Any], names: tuple[str, ...], levels: Levels, name: str) -> Floats:
    columns = [
        encode(column, levels[i], key)
        if i in levels
        else checks.real_array(f"{name}[{key!r}]", column)
        for i, (key, column) in enumerate(zip(names, found, strict=True))
    ]
    shapes = {key: c.shape for key, c in zip(names, columns, strict=True) if c.ndim}
    if len(set(shapes.values())) > 1 or any(len(shape) > 1 for shape in shapes.values()):
        raise ValueError(
            f"the columns of {name} must be one-dimensional and of one length, got the shapes "
            f"{some(list({shape: (key, shape) for key, shape in shapes.items()}.values()))}"
        )
    return np.column_stack(np.broadcast_arrays(*columns))
