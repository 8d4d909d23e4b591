"""A fit whose goal is a posterior of its inputs."""

from typing import Any

from .._answers.calibration.observed import Observed
from .._inputs.reduce import flattened, separated
from .._result.calibration.result import Calibration
from .fit import fit


def calibrate(
    model: Any, inputs: Any, observed: Any, *, noise: Any = None, **options: Any
) -> Calibration:
    """Infer a model's inputs from measurements of its outputs, in few runs.

    Parameters
    ----------
    model, inputs
        As for `fit`. The inputs' laws are the prior.
    observed : array_like or dict
        Shaped like one run's output, or with repeats along a first axis, or a dict of such by the
        outputs' names. NaN means not measured, and so does a name that is left out.
    noise : float, array_like, dict or scipy.stats.multivariate_normal, optional
        The standard deviation of the measurements' errors, or their law if they are correlated. By
        default it is inferred under the prior 1/σ: one for each named output, or else one for all.
    **options
        Those of `fit`, except ``goal`` and ``tol``.

    Returns
    -------
    Calibration

    Warns
    -----
    FitWarning
        If it has not converged, or if the model cannot match the measurements.
    """
    for name in sorted({"goal", "tol"} & set(options)):
        raise TypeError(f"calibrate takes no {name}: it runs until the posterior has settled")
    pdd = fit(model, inputs, goal=Observed(observed, noise), **options)
    return Calibration(pdd, None, flattened(separated(inputs)[0]))
