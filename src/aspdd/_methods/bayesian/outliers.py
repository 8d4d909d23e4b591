"""Finding a few runs that contradict all the others, by deletion residuals (Cook and Weisberg).

A run that stands out in a fit is a suspect. It is an outlier if a fit without it misses it by far
more than that fit expects, and by far more than it misses any other run.
"""

from collections.abc import Callable

import numpy as np

from ..._base import Flags, Floats, Integers, listed
from ..._inputs import SeenPoints
from ..._posterior.regression import Regression
from .conclusion import outcome_of
from .estimate import Estimate

_FEWEST_RUNS = 10  # that can contradict another
# Ratios of a run's residual to the next largest. Beyond the last, a fit to all runs is degenerate.
_SUSPECT_GAP, _CLEAR_GAP, _GROSS_GAP = 2.0, 15.0, 1e6
_LEAST_MISS = 0.5  # standard deviations of the output; less hardly moves an answer
_SURPRISE = 8.0  # standard deviations of the forecast
_BEYOND_TREND = 100.0  # standard deviations of the output, past which no trend explains a run


def isolated(sizes: Floats, gap: float) -> Flags:
    """The largest, at most an eighth of all, if they are over `gap` times any other."""
    falling = np.sort(sizes)[::-1][: len(sizes) // 8 + 1]
    gaps = falling[:-1] / (falling[1:] + 1e-100 * falling[0] + 1e-300)
    return sizes >= (falling[gaps.argmax()] if gaps.max(initial=0) > gap else np.inf)


def tail_limit(sizes: Floats, most: float = np.inf) -> float:
    """What the next larger one exceeds in about 2% of samples, by Hill's estimate of the tail.

    It is from 4 to `most` times the largest.
    """
    logs = np.log(np.sort(sizes)[-11:] + 1e-30)
    return float(sizes.max() * np.clip(np.exp(5 * np.mean(logs[1:] - logs[0])), 4, most))


class Outliers:
    """Among the runs at t. `refit` gives the fit to those that are flagged."""

    def __init__(self, t: Floats, values: Floats, refit: Callable[[Flags], Estimate]) -> None:
        self._t, self._values, self._refit = t, values, refit
        self.found, self.tested = np.zeros((2, len(t)), bool)
        self.causes: list[str] = []

    def search(self, regression: Regression, lenient: Flags | bool = True) -> None:
        """From the fit to all but those found so far. A gross outlier may mask a lesser one.

        Where `lenient`, runs pass for real if they fill a corner, or if they lie at the far end of
        the others' trend, which may steepen.
        """
        if not (suspects := _suspects(regression)).any():
            return
        # A fit may hold the runs in another order, so they are known by their values.
        (seen := SeenPoints()).add(regression.values[suspects])
        rows = (seen.find(self._values) >= 0) & ~self.tested
        kept, self.tested = ~rows & ~self.found, self.tested | rows
        if not rows.any() or kept.sum() < _FEWEST_RUNS:
            return
        if (rows & lenient).any() and _fill_a_corner(self._t, rows):
            return
        rest = self._refit(kept)
        own, scale = rest.regression.outputs.columns, rest.regression.outputs.scale
        y, forecasts = self._values[rows][:, own], rest.posterior.evaluate_standard(self._t)[:, own]
        least = [max(tail_limit(own, _CLEAR_GAP), _LEAST_MISS) for own in _errors(rest.regression)]
        limits = np.maximum(
            least * scale[own], _SURPRISE * rest.posterior.std(self._t[rows])[:, own]
        )
        low, high = np.quantile(forecasts, [0.05, 0.95], axis=0, method="nearest")
        forecasts = forecasts[rows]
        follows = np.where(y > forecasts, forecasts >= high, forecasts <= low)
        follows &= (rows & lenient)[rows, None]
        limits = np.maximum(limits, follows * _BEYOND_TREND * scale[own])
        if (is_bad := np.abs(y - forecasts) > limits).any():
            self.found[rows], first = is_bad.any(axis=1), tuple(np.argwhere(is_bad)[0])
            self.causes += [f"the others predict {forecasts[first]:.4g} in place of {y[first]:.6g}"]
            self.search(rest.regression, lenient)

    def notes(self, noun: str, numbers: Integers) -> tuple[str, ...]:
        """With the answer that the other runs give."""
        if not self.causes:
            return ()
        outcome, numbers = outcome_of(self._refit(~self.found)), numbers[self.found]
        mean, std = (
            listed(m, "{:.4g}".format, 3) for m in (outcome.moments.mean, outcome.moments.std)
        )
        return (
            f"{noun}{'s' * (len(numbers) > 1)} {listed(numbers)} may be wrong: "
            f"{'; '.join(self.causes[:3])}. Nothing was left out. The others alone have an error "
            f"of {outcome.signal_error.max():.1e}, and give a mean of {mean} and a std of {std}.",
        )


def _errors(regression: Regression) -> Floats:
    """The size of each run's residual given the others, (n_columns, n)."""
    errors = regression.outputs.y.copy()
    for rows, (average, *_) in regression.placed:
        with np.errstate(invalid="ignore"):  # a gross outlier can make the fit degenerate
            held, others = average.loo_forecasts(errors[rows]), regression.t[average.n_runs :]
        errors[rows] -= np.c_[held, average.predict(others)] if len(others) else held
    return np.nan_to_num(np.abs(errors), nan=1e100)


def _suspects(regression: Regression) -> Flags:
    """By their distance from the median, which no fit can hide, or else by their residuals."""
    outputs, found = regression.outputs, np.zeros(len(regression.t), bool)
    for column, y, errors in zip(outputs.columns, outputs.y, _errors(regression), strict=True):
        distances = np.abs(y - np.median(y))
        far = isolated(distances, _SUSPECT_GAP) & (errors > distances / 2)
        if not (far := far | isolated(distances, _GROSS_GAP)).any():
            far = isolated(errors, _SUSPECT_GAP) & (errors > _LEAST_MISS)
        found |= far & (len(np.unique(regression.values[~far, column])) > 2)  # or it is a flag
    return found


def _fill_a_corner(t: Floats, rows: Flags) -> bool:
    """Whether several runs are most of those beyond some values of two inputs, as events may be."""
    beyond = np.c_[t >= t[rows].min(axis=0), t <= t[rows].max(axis=0)]
    beyond = 1.0 * beyond[:, np.argsort(beyond.sum(axis=0))[:8]]
    return bool((beyond.T @ beyond).min() <= 2 * rows.sum() - 2)
