"""How precisely the moments and the indices are known, and the goal of knowing them."""

from dataclasses import dataclass, replace

import numpy as np

from .._base import Flags, Floats, Integers, checks
from .goals import LEVEL, Goal, Verdict
from .intervals import intervals
from .outcome import Outcome

_HARDLY_VARIES = 0.02  # a value's std over the largest in its series


@dataclass(frozen=True)
class Statistics(Goal):
    """A goal for `fit` or `Study`: the mean, the standard deviation and the indices.

    Parameters
    ----------
    precision : float
        The goal is met when `Expansion.precision` is within this. Values of a series are exempt if
        their standard deviation is under 2% of the largest in it.
    """

    precision: float = 0.02

    def __post_init__(self) -> None:
        object.__setattr__(self, "precision", checked_precision(self.precision))


def checked_precision(value: object) -> float:
    if not (precision := checks.real("precision", value, 0, 1)):
        raise ValueError("precision must be above 0. To spend a whole budget, fit with tol=0.")
    return precision


def precision_of(outcome: Outcome) -> Floats:
    """For each output. It is infinite for one in which only noise has been found."""
    ends, std = intervals(outcome, outcome.error.shape, LEVEL), outcome.moments.std
    indices = [ends.shapley] if outcome.polynomial.inputs.blocks else [ends.first, ends.total]
    of_indices = np.nan_to_num(np.ptp(indices, axis=1)).max(axis=(0, 1))
    of_moments = np.ptp([ends.mean, ends._std], axis=1).max(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.fmax(of_moments / std, of_indices) / 2


def vary_visibly(std: Floats, series: Integers) -> Flags:
    """Which outputs count for a precision. `series` numbers the one that each belongs to."""
    largest = np.zeros(series.max() + 1)
    np.maximum.at(largest, series, std)
    return std >= _HARDLY_VARIES * largest[series]


def judged(outcome: Outcome) -> Outcome:
    """With the verdict on any precision that was asked for."""
    if (wanted := outcome.wanted_precision) is None:
        return outcome
    found = precision_of(outcome)
    counted = found[np.isfinite(wanted)] if np.isfinite(wanted).any() else found
    text = f"The mean, the std and the indices are known to a precision of {counted.max():.2g}"
    if not (is_met := bool((found <= wanted).all())):
        text += f", where {wanted.min():g} was asked for"
    return replace(outcome, verdict=Verdict(is_met, f"{text}."))
