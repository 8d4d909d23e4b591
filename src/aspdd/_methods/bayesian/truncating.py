"""The terms of a fit that a user's truncation keeps."""

from dataclasses import replace

import numpy as np

from ..._base import Floats, limits
from ..._polynomial import Polynomial, Shells
from ..._polynomial.truncation import Adaptive, Truncation, admits, counted_orders, fixed_terms


def truncated(
    whole: Polynomial, rule: Truncation, tol: Floats | float
) -> tuple[Polynomial, Floats]:
    """What the rule keeps, and the mean square of what it cuts."""
    inputs, zeros = whole.inputs, np.zeros(whole.n_outputs)
    kept = whole.take(admits(rule, counted_orders(whole.terms, inputs.unordered)))
    if isinstance(rule, Adaptive):
        keep = Shells(kept.terms, kept.coefficients).kept_within(rule, tol)[0]
        kept = replace(kept, coefficients=kept.coefficients * keep).without_zeros()
    else:  # it lists all of its terms, even those that are 0
        every, what = fixed_terms(rule, inputs.max_orders), f"{rule} for {len(zeros):,} outputs"
        size = 8 * len(every) * len(zeros)
        limits.require(what, size, "bytes", limits.MAX_BYTES, "Lower it, or use Adaptive().")
        kept += Polynomial(inputs, every, np.zeros((len(every), len(zeros))))
    cut = (whole + kept.scaled(zeros - 1, zeros)).deviations(centred=False)
    return kept, np.einsum("ro,ro->o", cut, cut)
