"""What `error` means, under every method."""

import numpy as np
from scipy.special import ndtri

from .arrays import Floats, ratio

# An estimated root mean squared error counts as this many standard errors. The 95% bound is then
# 1.96 / 1.5 times the estimate, which leaves room for the estimate's own uncertainty.
STANDARD_ERRORS = 1.5
_ROUGH = 0.05  # past this error, a surrogate's own variance is no guide to the model's


def relative_error(mean_square: Floats, explained: Floats, sampled: Floats | float) -> Floats:
    """A mean squared error over the model's variance.

    The model's variance is taken as what the surrogate has `explained`, plus what it misses. A
    surrogate that swings wildly would inflate that, and so understate its error. Where the error is
    large, the variance is therefore capped at the one `sampled` at the runs.
    """
    variance = explained + mean_square
    rough = (mean_square > _ROUGH * np.minimum(variance, sampled)) & (sampled > 0)
    variance = np.where(rough, np.minimum(variance, sampled), variance)
    return ratio(mean_square, variance)


def bound_at(level: float) -> float:
    """The multiple of an estimated root mean squared error that is a bound at that level."""
    return float(ndtri((1 + level) / 2)) / STANDARD_ERRORS
