"""Bounds on the outputs, which define events."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base import Flags, Floats, Integers, checks


class Events(NamedTuple):
    """Sets of bounds on all outputs. Each gives one event if `joint`, else one for each output."""

    above: Floats  # (n_sets, n_outputs)
    below: Floats
    joint: str | None

    @property
    def shape(self) -> tuple[int, int]:
        """Of the events."""
        return len(self.above), 1 if self.joint else self.above.shape[1]

    @property
    def settled(self) -> Flags:
        """The events that their bounds alone make impossible or certain."""
        is_free = (self.above == -np.inf) & (self.below == np.inf)
        return self.combine(is_free) | ~self.combine(self.above < self.below)

    def narrowed(self, ties: Floats) -> "Events":
        return self._replace(above=self.above + ties, below=self.below - ties)

    def combine(self, holds: Flags) -> Flags:
        """From each output, along the last axis, to each event."""
        if self.joint is None:
            return holds
        return (np.all if self.joint == "all" else np.any)(holds, axis=-1, keepdims=True)

    def outputs_of(self, row: int, column: int) -> Integers:
        """Those that decide an event."""
        if self.joint is None:
            return np.array([column])
        bounded = np.isfinite(self.above[row]) | np.isfinite(self.below[row])
        return np.flatnonzero(bounded | ~bounded.any())


def numbers(name: str, value: ArrayLike) -> Floats:
    array = checks.real_array(name, value)
    if np.isnan(array).any():
        raise ValueError(f"{name} must not be NaN, got {array}")
    return array


def events_within(
    above: ArrayLike | None,
    below: ArrayLike | None,
    joint: str | None,
    output_shape: tuple[int, ...],
) -> tuple[Events, tuple[int, ...]]:
    """With the shape that their probabilities have."""
    if joint is not None:
        checks.choice("joint", joint, ["all", "any"])
    if above is None and below is None:
        raise ValueError("give above, below or both: the event is above < y < below")
    lower = numbers("above", -np.inf if above is None else above)
    upper = numbers("below", np.inf if below is None else below)
    try:
        shape = np.broadcast_shapes(lower.shape, upper.shape, output_shape)
    except ValueError:
        shape = None
    if shape is None or shape[len(shape) - len(output_shape) :] != output_shape:
        raise ValueError(
            f"above and below must broadcast over the output's shape, {output_shape}, got the "
            f"shapes {lower.shape} and {upper.shape}"
        )
    lower, upper = np.broadcast_to(lower, shape), np.broadcast_to(upper, shape)
    # An infinite bound may well shut an output out of an "any".
    if (empty := (lower >= upper) & np.isfinite(lower) & np.isfinite(upper)).any():
        raise ValueError(
            f"the event is above < y < below, so above must be the smaller, got above="
            f"{lower[empty][0]} and below={upper[empty][0]}. For both tails, add two probabilities"
        )
    flat = -1, math.prod(output_shape)
    events = Events(lower.reshape(flat), upper.reshape(flat), joint)
    return events, shape[: len(shape) - len(output_shape)] if joint else shape
