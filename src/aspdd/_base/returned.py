"""From whatever a model returns to doubles, the names of its outputs, and the runs that failed."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from . import checks
from .arrays import Floats, Integers
from .outputs import OutputNames, outputs_among
from .tables import column_labels, entries_of, some, text_labels


class Values(NamedTuple):
    """The outputs of some runs. The array is a copy, since a model may overwrite its own."""

    array: Floats  # (n, *output_shape), with NaN for what is missing or masked
    names: OutputNames | None = None

    def arranged_as(self, names: OutputNames | None) -> "Values":
        """With the entries in that order, if both sides have names."""
        if names is None or self.names in (None, names):
            return Values(self.array, names or self.names)
        assert self.names is not None
        if self.names.shapes == names.shapes and len(names.names) == 1 and not names.from_dict:
            return Values(self.array, names)  # a Series may have got its name by chance
        if set(self.names.names) != set(names.names):
            raise ValueError(
                f"a run has the outputs {some(self.names.names)}, but earlier runs have "
                f"{some(names.names)}. Every run must give the same ones."
            )
        flat = self.array.reshape(len(self.array), -1)
        arranged = np.empty((len(flat), names.size))
        for name, columns in names.columns.items():
            entry = flat[:, self.names.columns[name]]
            if entry.shape[1:] == columns.shape:
                arranged[:, columns] = entry
            elif not np.isfinite(entry).any():  # such as None in the place of a series
                arranged[:, columns] = np.nan
            else:
                raise ValueError(
                    f"output {name!r} has the shape {entry.shape[1:]}, but earlier runs have "
                    f"{columns.shape}. {_ONE_GRID}"
                )
        same_size = arranged.size == self.array.size
        return Values(arranged.reshape(self.array.shape) if same_size else arranged, names)

    def conformed(self, shape: tuple[int, ...] | None, names: OutputNames | None) -> "Values":
        """Arranged as other runs are. Any other difference from those raises ValueError."""
        values = self.arranged_as(names)
        if shape not in (None, values.array.shape[1:]):
            raise ValueError(
                f"a run has an output of shape {values.array.shape[1:]}, but other runs have "
                f"{shape}. Every run must give the same shape. {_ONE_GRID}"
            )
        return values


_ONE_GRID = "Put every run's series on one grid, with numpy.interp for example."


def read_run(name: str, returned: Any) -> Values:
    """The outputs of one run, with a first axis of length 1."""
    if _has_entries(returned):
        entries = {key: array[None] for key, array in _arrays(name, returned).items()}
        return _side_by_side(entries, stack=not isinstance(returned, Mapping))
    array, labels = np.array(checks.real_array(name, returned))[None], text_labels(returned)
    is_named = array.ndim == 2 or column_labels(returned)
    if labels is None or not is_named or array.shape[-1:] != (len(labels),):
        return Values(array)
    return Values(array, OutputNames(labels, (array.shape[1:-1],) * len(labels), array.ndim > 2))


def read_runs(name: str, returned: Any) -> Values:
    """The outputs of any number of runs, which lie along the first axis if there is one."""
    if _has_entries(returned) or (text_labels(returned) and _is_table(returned)):
        entries = _arrays(name, returned)
        lengths = {array.shape[:1]: key for key, array in entries.items()}
        if len(lengths) > 1:
            shapes = " and ".join(f"{key!r} has {entries[key].shape}" for key in lengths.values())
            raise ValueError(f"each entry of {name} must have a row for each run, but {shapes}")
        if () in lengths:
            return Values(np.array(np.nan))  # it has no rows, which the caller reports
        return _side_by_side(entries, stack=not isinstance(returned, Mapping))
    if _is_list_of_rows(returned):
        return _stacked([read_run(name, row) for row in returned])
    array, own = np.array(checks.real_array(name, returned)), getattr(returned, "name", None)
    is_named = isinstance(own, str) and own and array.ndim == 1
    return Values(array, OutputNames((str(own),), ((),)) if is_named else None)


def split_runs(returned: Any, count: int) -> list[Any]:
    """Each run alone, in the same form. Raises TypeError or ValueError unless there are so many."""
    if _has_entries(returned):
        parts = {key: split_runs(own, count) for key, own in (entries_of(returned) or {}).items()}
        form = dict if isinstance(returned, Mapping) else lambda own: type(returned)(**own)
        return [form({key: own[row] for key, own in parts.items()}) for row in range(count)]
    if len(returned) != count:
        raise ValueError(f"there are {len(returned)} rows for {count} runs")
    return [returned[row : row + 1] for row in range(count)]


def _has_entries(returned: Any) -> bool:
    return isinstance(returned, Mapping) or hasattr(type(returned), "_fields")


def _is_table(returned: Any) -> bool:
    return column_labels(returned) is not None or np.ndim(returned) == 2


def _arrays(name: str, returned: Any) -> dict[str, Floats]:
    entries, arrays = entries_of(returned) or {}, {}
    for key, entry in entries.items():
        own = f"{name}[{key!r}]"
        is_rows = _is_list_of_rows(entry)
        arrays[str(key)] = read_runs(own, entry).array if is_rows else checks.real_array(own, entry)
    if not 0 < len(arrays) == len(entries):
        raise ValueError(f"{name} must have outputs of distinct names, got {some([*entries])}")
    return arrays


def _side_by_side(entries: dict[str, Floats], stack: bool) -> Values:
    """With `stack`, entries of one shape lie along a new axis, as NumPy would put them."""
    shapes = tuple(array.shape[1:] for array in entries.values())
    names = OutputNames(tuple(entries), shapes, from_dict=not stack)
    if stack and len(set(names.shapes)) == 1:
        return Values(np.stack(list(entries.values()), axis=1), names)
    sizes = (columns.size for columns in names.columns.values())
    flat = [a.reshape(len(a), size) for a, size in zip(entries.values(), sizes, strict=True)]
    return Values(np.hstack(flat), names)


def _is_list_of_rows(returned: Any) -> bool:
    """Whether it is a list that NumPy would misread: its rows have names or differ in length."""
    is_list = isinstance(returned, list | tuple)
    if not is_list and not (getattr(returned, "dtype", None) == "O" and np.ndim(returned) == 1):
        return False
    if all(issubclass(kind, float | int | np.generic) for kind in set(map(type, returned))):
        return False
    if any(_has_entries(row) or text_labels(row) for row in returned):
        return True
    lengths = {len(row) if isinstance(row, list | tuple) else np.shape(row) for row in returned}
    return len(lengths) > 1 or (not is_list and lengths - {()} != set())


def _stacked(rows: list[Values]) -> Values:
    """A row that is missing takes the shape of the others."""
    fullest, names = max(rows, key=lambda row: np.isfinite(row.array).sum())
    arrays = [
        row.conformed(fullest.shape[1:], names).array
        if np.isfinite(row.array).any()
        else np.full_like(fullest, np.nan)
        for row in rows
    ]
    return Values(np.concatenate(arrays), names)


@dataclass(frozen=True)
class Results:
    """Finished runs, as a model or a user gave them."""

    numbers: Integers
    values: Floats  # (len(numbers), *output_shape), all finite
    failures: dict[int, str]  # why each of the other points failed
    names: OutputNames | None = None
    partial: dict[int, Values] = field(default_factory=dict)  # failed, but not in every output
    misshapen: dict[int, Values] = field(default_factory=dict)  # failed for being unlike the others


def by_majority(runs: dict[int, Values]) -> Results:
    """Those with the commonest shape and names are good, since the first may be the odd one."""
    forms = Counter((run.array.shape[1:], run.names) for run in runs.values())
    (shape, names), good, failures = max(forms, key=forms.__getitem__, default=((), None)), {}, {}
    for number, run in sorted(runs.items()):
        try:
            (good[number],), names = run.conformed(shape, names)
        except ValueError as problem:
            failures[number] = f"was refused: {problem}"
    numbers, misshapen = np.array(list(good), np.intp), {own: runs[own] for own in failures}
    return Results(numbers, np.array(list(good.values())), failures, names, {}, misshapen)


def sort_out(numbers: Integers, values: Values) -> Results:
    """Separate the runs that gave finite values from those that did not."""
    array, names = values
    if not array.size:
        raise ValueError(f"a run must give at least one output, got shape {array.shape[1:]}")
    finite = np.isfinite(array).reshape(len(numbers), -1)
    if finite.all():
        return Results(numbers, array, {}, names)
    good, failures, partial = finite.all(axis=1), {}, {}
    for row in np.flatnonzero(~good):
        number = int(numbers[row])
        failures[number] = "gave NaN" if np.isnan(array[row]).any() else "gave inf"
        if finite[row].any():
            failures[number] += f" in {outputs_among(~finite[row], array.shape[1:], names)}"
            known = np.where(np.isfinite(array[row]), array[row], np.nan)
            partial[number] = Values(known[None], names)
    return Results(numbers[good], array[good], failures, names, partial)
