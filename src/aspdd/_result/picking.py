"""Which of the flattened outputs a user means."""

import math
import numbers
import re
from typing import Any

import numpy as np

from .._answers.outcome import Provenance
from .._base import Integers, OutputNames


def pick_output(provenance: Provenance, key: Any) -> tuple[Integers, str | None]:
    """Its columns, in its own shape, and its name if it has one."""
    names, shape = provenance.output_names, provenance.output_shape
    if isinstance(key, str):
        if names is None:
            raise KeyError(
                f"there is no output named {key!r}: these outputs have no names. Give a position, "
                "or let the model return a dict"
            )
        return _by_name(names, key), key
    position = key if isinstance(key, tuple) else (key,)
    if any(isinstance(i, bool) or not isinstance(i, numbers.Integral) for i in position):
        raise TypeError(f"an output is given by its name or its position, got {key!r}")
    try:
        if names and not isinstance(key, tuple):
            return names.find(names.names[key]), names.names[key]
        columns = np.array(np.arange(math.prod(shape)).reshape(shape or 1)[position])
    except IndexError:
        there = f"there are {len(names.names)} names" if names else f"their shape is {shape}"
        raise IndexError(f"there is no output {key}; {there}") from None
    return columns, None if columns.ndim else provenance.label(int(columns))


def _by_name(names: OutputNames, key: str) -> Integers:
    """A whole entry, or one of its values as a summary labels it: "curve[3]"."""
    element = re.fullmatch(r"(.*)\[(-?\d+(?:, ?-?\d+)*)\]", key, re.DOTALL)
    if key in names.columns or not element or element[1] not in names.columns:
        return names.find(key)
    columns = names.find(element[1])
    try:
        return np.array(columns[tuple(map(int, element[2].split(",")))])
    except IndexError:
        raise IndexError(f"there is no {key}; its shape is {columns.shape}") from None
