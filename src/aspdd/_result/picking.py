"""Which of the flattened outputs a user means."""

from typing import Any

import numpy as np

from .._answers.outcome import Provenance
from .._base import Integers, OutputNames
from .._base.outputs import find_output


def pick_output(provenance: Provenance, key: Any) -> tuple[Integers, str | OutputNames | None]:
    """Its columns, in its own shape, and its name if it has one. A list picks several."""
    names = provenance.output_names
    if not isinstance(key, list | range | np.ndarray):
        columns = find_output(key, provenance.output_shape, names)
        if names and not isinstance(key, tuple):
            return columns, key if isinstance(key, str) else names.names[key]
        return columns, None if columns.ndim else provenance.label(int(columns))
    picked = [pick_output(provenance, own) for own in key]
    flat = [column for columns, _ in picked for column in columns.flat]
    if not 0 < len(set(flat)) == len(flat):
        raise ValueError(f"a list must pick at least one output, and each only once, got {key!r}")
    if names is None:
        return np.array([columns for columns, _ in picked]), None
    shapes = tuple(columns.shape for columns, _ in picked)
    return np.array(flat), OutputNames(tuple(str(name) for _, name in picked), shapes, False, True)
