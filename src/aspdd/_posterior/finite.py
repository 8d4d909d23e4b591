"""Inputs that are all discrete, whose points can run out."""

import math

import numpy as np

from .._base import Floats
from .._inputs.inputs import Inputs
from .._polynomial.polynomial import Polynomial
from .._polynomial.projector import Projector
from .._polynomial.truncation import Fixed, fixed_terms
from .projection import Projection, worth_keeping
from .settings import ROUND_OFF

_RAREST = 1e-14  # the probability of a value that is not worth a run


def likeliest_points(inputs: Inputs, count: int) -> Floats:
    """Up to `count` points by falling probability. A likely point begins with a likely prefix."""
    if not inputs.is_lattice:
        return np.empty((0, len(inputs)))
    points, logs = np.empty((1, 0)), np.zeros(1)
    for marginal in inputs.marginals:
        x, _, weights = marginal.atoms
        best = np.argsort(-weights, kind="stable")[: min(count, (weights > _RAREST).sum())]
        logs = np.add.outer(logs, np.log(weights[best])).ravel()
        keep = np.argsort(-logs, kind="stable")[:count]
        points = np.column_stack([points[keep // len(best)], x[best][keep % len(best)]])
        logs = logs[keep]
    return points


def is_complete(inputs: Inputs, n_runs: int) -> bool:
    """Whether that many distinct runs are all there are, with as many terms to fit them."""
    if not all(m.is_discrete and m.atoms.shape[1] == m.max_order + 1 for m in inputs.marginals):
        return False
    return n_runs == math.prod((inputs.max_orders + 1).tolist())


def exact_fit(inputs: Inputs, t: Floats, y: Floats) -> Projection:
    """From runs at every point there is: the coefficients are finite sums."""
    weights = np.ones(len(t))
    for column, marginal in zip(t.T, inputs.marginals, strict=True):
        weights *= marginal.atoms[2, marginal.nearest_atom(column)]
    orders = inputs.max_orders
    terms = fixed_terms(Fixed(len(inputs), int(orders.max())), orders)
    coefficients = Projector(inputs, terms)(t, (y * weights).T)
    keep = worth_keeping(coefficients, np.full(len(y), ROUND_OFF))
    polynomial = Polynomial(inputs, terms, coefficients).take(keep)
    return Projection(polynomial, 0 * y, np.zeros(len(y)), None, len(terms))
