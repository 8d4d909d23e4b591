"""Forward selection of a few low-order terms, where the runs cannot tell those from the fit.

A prior spreads a little of any noise over many terms, and may explain a designed table by
interactions that the table cannot show. Least squares on a few terms does neither.
"""

import numpy as np
from scipy import linalg, special

from .._base import Flags, Floats
from .._core.selection import forward_selection
from .._polynomial.basis import Basis
from .._polynomial.indices import Shape, all_terms
from .._polynomial.polynomial import Polynomial
from .._polynomial.terms import Terms, union
from . import settings
from .learner import Group
from .noise import is_gaussian
from .projection import Projection


def simplified(
    fit: Projection, group: Group, t: Floats, y: Floats, blind: Flags | None
) -> Projection:
    """Those terms, if they forecast the runs as well as the fit or the design is `blind`."""
    average, mse, _ = group
    # A prior may have taken noise for detail, so a large error is cause enough to try.
    noisy = mse.noise > np.maximum(mse.reducible, settings.LEAST_NOISE)
    noisy |= mse.total > settings.VISIBLE_NOISE
    # Which few terms of a Choice would be picked depends on the order of its levels.
    unordered = fit.polynomial.inputs.unordered.any()
    # Terms alone would lose the bounds of a transform, and the noise that grows with it.
    if blind is None and (
        unordered or average.link or not (y.shape == (1, average.n_runs) and noisy.all())
    ):
        return fit
    inputs, n = fit.polynomial.inputs, average.n_runs
    terms = _candidates(fit.polynomial, blind)
    design = Basis(inputs, terms.input_orders).design(terms, t[:n])
    most = min(n - 1 if blind is not None else n // settings.RUNS_PER_TERM, settings.MOST_SIMPLE)
    coefficients, errors = np.zeros((len(terms), len(y))), np.empty((len(y), n))
    limits = max(settings.LOOK_AHEAD, len(terms) // 8), settings.ALIASED, settings.ROUND_OFF
    for column, values in enumerate(y[:, :n]):
        rows = forward_selection(design, values, _penalties(terms), most, *limits)
        span, triangle = linalg.qr(design[rows].T, mode="economic")
        coefficients[rows, column] = linalg.solve_triangular(triangle, span.T @ values)
        freedom = np.maximum(1 - (span**2).sum(axis=1), 1 / n)
        errors[column] = (values - span @ (span.T @ values)) / freedom
    simple = Polynomial(inputs, terms, coefficients).without_zeros()
    if blind is None:
        # The priors' leave-one-out residuals are too small, since their parameters saw every run.
        loss = n / 2 * np.log(np.mean(errors**2) / np.mean(average.loo_errors**2))
        # Terms that agree with the priors at the runs may yet part from them between and beyond.
        points, weights, _ = average.reference
        apart = (simple.evaluate_standard(points).T - average.reference_mean) ** 2 @ weights
        occam = max(member.process.occam for member in average.members)
        if loss > settings.LOO_BIAS * occam or apart > mse.total:
            return fit
    residuals = max(errors, fit.residuals, key=lambda each: np.mean(each**2))
    if blind is None and is_gaussian(errors[0]):  # then nothing speaks of more than plain noise
        residuals = errors * np.sqrt(1 + apart / np.mean(errors**2))[:, None]
    return Projection(simple, residuals, 0 * fit.gap, fit.term_variances, fit.n_computed, errors)


def _candidates(fit: Polynomial, blind: Flags | None) -> Terms:
    """The fit's leading terms, and every input's first few orders."""
    weight = (fit.coefficients[1:] ** 2).sum(axis=1)
    leading = fit.terms.take(np.r_[0, 1 + np.sort(np.argsort(-weight)[: settings.MOST_SIMPLE])])
    order = int(np.clip(settings.MOST_SIMPLE // fit.inputs.n_varying, 1, settings.MAIN_ORDERS))
    terms = union([leading, all_terms(fit.inputs.max_orders, [Shape.box(1, order)])])[0]
    if blind is None:
        return terms
    if levels := fit.inputs.most_levels:
        of_choices = all_terms(fit.inputs.max_orders * fit.inputs.unordered, [Shape.box(1, levels)])
        terms = union([terms, of_choices])[0]
    members = terms.memberships()[2].toarray()
    return terms.take(((blind @ members) * members).sum(axis=0) == 0)


def _penalties(terms: Terms) -> Floats:
    """With twice the log of the number of terms as simple as each, since one may fit by chance."""
    sizes, orders = terms.sizes, terms.total_orders
    plain = special.comb(terms.n_inputs, sizes) * special.comb(orders, sizes)
    return settings.TERM_PENALTY + 2 * np.log(plain)
