"""Bounds on the outputs, which define events."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base import Flags, Floats, Integers, OutputNames, checks, matched
from .._base.outputs import find_output
from .._base.tables import labels_of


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


def _bound(what: str, given: Any, shape: tuple[int, ...], names: OutputNames | None) -> Floats:
    """From an array, or from bounds by name. It is NaN for an output that has none."""
    if names and labels_of(given):
        fits = not isinstance(given, Mapping) and np.shape(given)[-1:] in (shape[-1:], (1,))
        is_flat = fits and np.shape(given)[-1] not in (1, len(names.names))
        given = matched(what, given, names.labels() if is_flat else names.names, by_position=fits)
    if not isinstance(given, Mapping):
        return np.array(np.nan) if given is None else numbers(what, given)
    bound = np.full(math.prod(shape), np.nan)
    for key, value in given.items():
        columns, own = find_output(key, shape, names), numbers(f"{what}[{key!r}]", value)
        sets = np.broadcast_shapes(own.shape[: max(own.ndim - columns.ndim, 0)], bound.shape[:-1])
        bound = np.broadcast_to(bound, (*sets, bound.shape[-1])).copy()
        bound[..., columns] = own
    return bound.reshape(bound.shape[:-1] + shape)


def events_within(
    above: Any,
    below: Any,
    joint: str | None,
    output_shape: tuple[int, ...],
    names: OutputNames | None = None,
) -> tuple[Events, tuple[int, ...]]:
    """With the shape that their probabilities have."""
    if joint is not None:
        checks.choice("joint", joint, ["all", "any"])
    if above is None and below is None:
        raise ValueError("give above, below or both: the event is above < y < below")
    lower, upper = (
        _bound("above", above, output_shape, names),
        _bound("below", below, output_shape, names),
    )
    try:
        shape = np.broadcast_shapes(lower.shape, upper.shape, output_shape)
    except ValueError:
        shape = None
    if shape is None or shape[len(shape) - len(output_shape) :] != output_shape:
        raise ValueError(
            f"above and below must broadcast over the output's shape, {output_shape}, got the "
            f"shapes {lower.shape} and {upper.shape}"
        )
    # An output with no bound always lies within them, and so must be shut out of an "any".
    is_out = np.isnan(lower) & np.isnan(upper) & (joint == "any")
    lower = np.broadcast_to(np.where(is_out, np.inf, np.fmax(lower, -np.inf)), shape)
    upper = np.broadcast_to(np.fmin(upper, np.inf), shape)
    # An infinite bound may well shut an output out of an "any".
    if (empty := (lower >= upper) & np.isfinite(lower) & np.isfinite(upper)).any():
        raise ValueError(
            f"the event is above < y < below, so above must be the smaller, got above="
            f"{lower[empty][0]} and below={upper[empty][0]}. For both tails, add two probabilities"
        )
    flat = -1, math.prod(output_shape)
    events = Events(lower.reshape(flat), upper.reshape(flat), joint)
    return events, shape[: len(shape) - len(output_shape)] if joint else shape
