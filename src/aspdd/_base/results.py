"""Finished runs, split into those that gave values and those that did not."""

from dataclasses import dataclass, field

import numpy as np

from .arrays import Floats, Integers
from .outputs import OutputNames, outputs_among
from .returned import Values


@dataclass(frozen=True)
class Results:
    """Finished runs, as a model or a user gave them."""

    numbers: Integers
    values: Floats  # (len(numbers), *output_shape), all finite
    failures: dict[int, str]  # why each of the other points failed
    names: OutputNames | None = None
    partial: dict[int, Values] = field(default_factory=dict)  # failed, but not in every output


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
