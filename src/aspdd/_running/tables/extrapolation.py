"""How far a fit goes beyond the rows, where the laws were taken from a table's columns."""

from dataclasses import replace

import numpy as np

from ..._answers.outcome import Outcome
from ..._base import Floats
from ..._inputs import Marginal, Warp, spline
from ..._posterior.posterior import Posterior

_REACH = np.geomspace(1e-4, 1, 60)  # distances tried beyond the data, as shares of their range
_GROWTH = 4.0  # the factor by which the mean square of terms of order 3 and up may grow there


def held_beyond_reach(outcome: Outcome) -> Outcome:
    """Widen each input's range beyond the data, since new points often lie a little outside.

    A range ends where the terms of high order begin to blow up. Beyond it the fit stays constant.
    """
    polynomial, posterior = outcome.polynomial, outcome.posterior
    terms, inputs = polynomial.terms, polynomial.inputs
    scaled = polynomial.coefficients / polynomial.scale
    scaled[0] = 0
    squares = np.repeat(np.einsum("to,to->t", scaled, scaled), terms.sizes)
    spectra = np.zeros((len(inputs), terms.input_orders.max() + 1))
    np.add.at(spectra, (terms.inputs, terms.orders), squares)
    widened = map(_widened, inputs.marginals, spectra, terms.input_orders)
    inputs = inputs.with_marginals(tuple(widened))
    assert isinstance(posterior, Posterior)
    posterior = replace(posterior, trend=replace(posterior.trend, inputs=inputs))
    return replace(outcome, polynomial=replace(polynomial, inputs=inputs), posterior=posterior)


def _widened(law: Marginal, spectrum: Floats, order: int) -> Marginal:
    """`spectrum` has the sum of the squared coefficients at each order of this input."""
    if law.max_order == 0 or law.levels:
        return law
    ends = []
    for end, direction in (law.low, -1), (law.high, 1):
        x = end + direction * (law.high - law.low) * np.r_[0, _REACH]
        with np.errstate(over="ignore", invalid="ignore"):
            size = law.values(law.to_standard(x), order)[:, 3:] ** 2 @ spectrum[3 : order + 1]
        tame = np.logical_and.accumulate(size <= _GROWTH * size[0] + 0.1 * spectrum.sum())
        ends.append(x[tame][-1] if tame[0] else end)
    forward = law.map
    w = (np.array(ends) - forward.shift) / forward.scale
    w = np.arcsinh(w) if forward.warp == Warp.ASINH else w
    knots = spline.straight(w, law.to_standard(ends))
    return replace(law, map=replace(forward, knots=knots), low=ends[0], high=ends[1])
