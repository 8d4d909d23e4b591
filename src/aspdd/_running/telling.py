"""Working out which points a user is telling about."""

import contextlib
from typing import Any

import numpy as np

from .._base import Floats, Integers, Results, column_labels, matched, silenced, sort_out
from .._base.returned import Values, read_run, read_runs
from .campaign import Campaign
from .failures import describe_point
from .ledger import PENDING


def parse_told(campaign: Campaign, x: Any, y: Any) -> Results | None:
    """The runs that `Study.tell` was given, or None if there are none."""
    numbers, single = _identify(campaign, x)
    values = _read_one(campaign, y, single) if len(numbers) == 1 else read_runs("y", y)
    if (shape := values.array.shape)[:1] != numbers.shape:
        raise ValueError(
            f"y must have one row for each of the {len(numbers)} points, got shape {shape}"
        )
    if not len(numbers):
        return None
    distinct, counts = np.unique(numbers, return_counts=True)
    if counts.max() > 1:
        repeated = distinct[counts.argmax()]
        first, second = np.flatnonzero(numbers == repeated)[:2]
        raise ValueError(
            f"rows {first} and {second} of x are both point {repeated}, which is ambiguous. "
            "Tell each point once, with enough digits or by its number."
        )
    if len(told := numbers[campaign.ledger.state[numbers] != PENDING]):
        raise ValueError(
            f"point {told[0]} is not pending: it was already told. Tell only the points that "
            "are in pending_numbers."
        )
    campaign.require_conforming(results := sort_out(numbers, values))
    return results


def _read_one(campaign: Campaign, y: Any, single: bool) -> Values:
    """One run's value may come with or without the axis that counts points."""
    with contextlib.suppress(ValueError):  # as from a dict of a number and a series
        batch = read_runs("y", y)
        shape, known = batch.array.shape, campaign.ledger.output_shape
        # Beside a single point, only earlier runs can show that it came as a batch of one.
        if shape and (not single or (shape[0], shape[1:]) == (1, known)):
            return batch
    return read_run("y", y)


def _identify(campaign: Campaign, x: Any) -> tuple[Integers, bool]:
    """The numbers that `x` stands for, and whether it lacks the axis that counts points."""
    single, inputs = False, campaign.task.inputs
    if isinstance(x := matched("x", x, inputs.names), dict):
        single = not any(np.ndim(x[name]) for name in inputs.names if name in x)
    elif isinstance(x, np.ndarray) or column_labels(x) is None:
        try:
            x = np.asarray(x, object if np.asarray(x).dtype.kind == "U" else None)
        except ValueError as problem:
            raise ValueError(f"x must be points or their numbers: {problem}") from None
        if x.shape == (0,):
            return np.empty(0, np.intp), False
        if x.ndim < 2 and x.dtype.kind in "iu":
            return _check_numbers(np.atleast_1d(x), campaign.ledger.n_asked), x.ndim == 0
        if x.ndim == 1 and campaign.ledger.n_inputs == 1 and x.dtype.names is None:
            x = x[:, None]  # as a text file of one column is read
        if single := x.ndim < 2 and x.dtype.names is None:
            if x.size != campaign.ledger.n_inputs:
                raise ValueError(
                    f"x must be points of shape (n, {campaign.ledger.n_inputs}), or their numbers "
                    f"as integers, got {x.dtype} values of shape {x.shape}"
                )
            x = x.reshape(1, -1)
    with silenced():  # `ask` gave the positions of levels, so those are no mistake here
        points = inputs.columns(x)
    return _match(campaign, points), single


def _check_numbers(numbers: Integers, n_asked: int) -> Integers:
    if len(unknown := numbers[(numbers < 0) | (numbers >= n_asked)]):
        raise ValueError(
            f"x has the number {unknown[0]}, but {n_asked} points were asked, numbered from 0"
        )
    return numbers.astype(np.intp)


def _match(campaign: Campaign, points: Floats) -> Integers:
    if not (finite := np.isfinite(points).all(axis=1)).all():
        raise ValueError(f"x must be finite, but row {finite.argmin()} is not")
    numbers = np.empty(len(points), np.intp)
    pending = campaign.ledger.state == PENDING
    for row, candidates in enumerate(campaign.index().recognise(points, pending)):
        if len(candidates) == 1:
            numbers[row] = candidates[0]
            continue
        which = f"row {row} of x ({describe_point(campaign.task.inputs, points[row])})"
        if len(candidates):
            raise ValueError(
                f"{which} is ambiguous: it could be point {candidates[0]} or {candidates[1]}. "
                "Keep more digits, or tell the points by number."
            )
        raise ValueError(
            f"{which} is not near any pending point, so a match would be ambiguous. Tell the "
            "points that ask() gave, or their numbers. A new process needs the same journal."
        )
    return numbers
