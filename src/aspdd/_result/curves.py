"""What both the figures and the report draw, and in how much detail."""

from typing import Any, NamedTuple

import numpy as np
import scipy

from .._base import Floats

Result = Any  # an Expansion, whose own module imports this one

CURVE_POINTS = 400
FINE_SAMPLES = 100_000  # for a density or a table of quantiles
ROUGH_SAMPLES = 20_000  # for the range of an axis, a band or a small histogram
SIDE_BY_SIDE = 6  # the most inputs or outputs that are compared in one figure or table
NEGLIGIBLE_SHARE = 1e-3  # of the variance: not worth a curve or a number in a figure
_LETTERS_ALONG = 40  # that fit side by side under an axis
_LOG_AXIS_RATIO = 300  # of the 99% to the 1% quantile, from which the axis is logarithmic
_WHISKER = 6  # interquartile ranges; a tail that goes further would squeeze the bulk into a spike


class Density(NamedTuple):
    y: Floats
    values: Floats
    is_logarithmic: bool  # then the density is that of log10(y)
    left_off: float  # the probability beyond the ends

    @property
    def label(self) -> str:
        return "probability per decade" if self.is_logarithmic else "probability density"

    @property
    def remark(self) -> str:
        return f"{self.left_off:.1%} lies beyond the axis" if self.left_off > 0.003 else ""


def density_curve(single: Result, n: int | None, rng: Any) -> Density:
    """Of one output, on an axis that suits its skew."""
    sample = single.sample(ROUGH_SAMPLES)
    shares = [0.001, 0.01, 0.25, 0.75, 0.99, 0.999]
    low, least, first, third, most, high = np.quantile(sample, shares)
    if 0 < _LOG_AXIS_RATIO * least < most:
        return _over_decades(single.sample(n or 2 * FINE_SAMPLES, rng=rng))
    if third > first:
        whisker = _WHISKER * (third - first)
        low = max(low, min(first - whisker, np.quantile(sample, 0.05)))
        high = min(high, max(third + whisker, np.quantile(sample, 0.95)))
    margin = 0.05 * (high - low or single.std)
    y = np.linspace(low - margin, high + margin, CURVE_POINTS)
    if sample.min() >= 0 > y[0]:  # smoothing must not show negative values of a positive output
        y = np.linspace(0, y[-1], CURVE_POINTS)
    left_off = float(np.mean((sample < y[0]) | (sample > y[-1])))
    # A point mass is a spike, which could fall between the points of the curve.
    values, counts = np.unique(sample, return_counts=True)
    is_mass = (counts > len(sample) / CURVE_POINTS) & (y[0] <= values) & (values <= y[-1])
    y = np.union1d(y, values[is_mass])
    return Density(y, single.pdf(y, n=n, rng=rng), False, left_off)


def _over_decades(sample: Floats) -> Density:
    logs = np.log10(sample[sample > 0])
    low, high = np.quantile(logs, [0.0005, 0.9995])
    margin = 0.05 * (high - low)
    counts, edges = np.histogram(logs, CURVE_POINTS, (low - margin, high + margin))
    step = edges[1] - edges[0]
    smooth = scipy.ndimage.gaussian_filter1d(1.0 * counts, logs.std() * len(logs) ** -0.2 / step)
    y, left_off = 10 ** (edges[1:] - step / 2), 1 - counts.sum() / len(sample)
    return Density(y, smooth / (len(sample) * step), True, left_off)


def quantile_bands(series: Result, shares: Any, n: int | None, rng: Any) -> Floats:
    """The ends of the central bands that hold those shares, (len(shares), 2, n_outputs)."""
    ends = series.quantile((1 + np.outer(shares, [-1, 1])) / 2, n=n, rng=rng)
    return np.reshape(ends, (len(shares), 2, -1))


def convergence_curve(pdd: Result) -> tuple[Floats, Floats]:
    """The runs and the error after each step. An exact fit gets round-off, to suit a log axis."""
    runs, _, _, errors = np.transpose(pdd.history)
    return runs, np.maximum(errors, np.finfo(float).eps ** 2)


def fit_side_by_side(labels: list[str]) -> bool:
    return len(labels) * max(map(len, labels)) <= _LETTERS_ALONG
