"""How the size of an output's noise varies with the inputs.

This is a generalised linear model of the squared residuals, as in Nelder and Lee's joint modelling
of mean and dispersion. Its terms are main effects, chosen by forward selection.
"""

from typing import Any, NamedTuple, Self

import numpy as np
import scipy

from .._base import Floats
from .._base.members import Members
from .._inputs.inputs import Inputs
from .._polynomial.basis import Basis
from .._polynomial.indices import Shape, all_terms
from .._polynomial.polynomial import Polynomial
from . import settings

_FLOOR = 1e-3  # of the mean variance, since no residual can show a noise under the fit's own error
_ORDERS = 3
_MOST_TERMS = 12


class NoiseSize(NamedTuple):
    """The standard deviation over its root mean square at the runs, or else the log of that."""

    polynomial: Polynomial  # a first output for it, and others whose squares sum to its variance
    is_log: bool
    ends: Floats  # (2,): the least and the most at the runs, beyond which it is not trusted

    def __call__(self, t: Floats, rng: np.random.Generator | None = None, count: int = 1) -> Floats:
        """(count, n). With `rng`, these are draws of what it may be."""
        values = self.polynomial.evaluate_standard(t).T
        draws = rng.standard_normal((count, len(values) - 1)) @ values[1:] if rng else 0
        return np.sqrt(_variances(np.atleast_2d(values[0].clip(*self.ends) + draws), self.is_log))

    def to_arrays(self) -> dict[str, Any]:
        return self.polynomial.to_arrays() | {"is_log": self.is_log, "ends": self.ends}

    @classmethod
    def from_arrays(cls, inputs: Inputs, member: Members) -> Self:
        width = member("coefficients", "f", -1, -1).shape[1]
        polynomial = Polynomial.from_arrays(inputs, member, width)
        return cls(polynomial, member("is_log", "b"), member("ends", "f", 2))


def _variances(linear: Floats, is_log: bool) -> Floats:
    return _FLOOR + (np.exp(2 * linear.clip(max=50)) if is_log else linear**2)


class _Model(NamedTuple):
    deviance: float  # with the penalty of its terms
    rows: list[int]
    coefficients: Floats
    slopes: Floats  # (n,): of the log of each run's variance, by its linear predictor
    excess: Floats  # (n,): each squared residual over its variance, less 1


def learn_size(inputs: Inputs, t: Floats, residuals: Floats) -> NoiseSize | None:
    """None if no term plainly helps."""
    orders = np.where(inputs.unordered, inputs.max_orders, np.minimum(inputs.max_orders, _ORDERS))
    terms = all_terms(orders, [Shape.box(1, int(orders.max()))])
    design, squares = Basis(inputs, terms.input_orders).design(terms, t), residuals**2
    squares /= squares.mean()
    models = {is_log: _selected(design, squares, is_log) for is_log in (False, True)}
    is_log = min(models, key=lambda key: models[key].deviance)
    _, rows, coefficients, slopes, excess = models[is_log]
    if len(rows) == 1:
        return None
    order = np.argsort(rows)
    own, coefficients = design[rows][order], coefficients[order]
    covariance = np.mean(excess**2) * np.linalg.pinv((own * slopes) @ (own * slopes).T)
    variances, axes = np.linalg.eigh(covariance)
    both = np.c_[coefficients, axes * np.sqrt(variances.clip(0))]
    linear = coefficients @ own
    polynomial = Polynomial(inputs, terms.take(np.sort(rows)), both)
    return NoiseSize(polynomial, is_log, np.array([linear.min(), linear.max()]))


def _selected(design: Floats, squares: Floats, is_log: bool) -> _Model:
    """Each step takes the term with the largest score statistic, while that passes the penalty."""
    penalty = settings.TERM_PENALTY + 2 * np.log(len(design))
    model = _fitted(design, [0], np.array([1.0 - is_log]), squares, is_log)
    for _ in range(_MOST_TERMS):
        weighted = design * model.slopes
        span = np.linalg.qr(weighted[model.rows].T)[0]
        free = weighted - weighted @ span @ span.T
        scores = (free @ model.excess) ** 2 / (np.sum(free**2, axis=1) + 1e-9 * len(squares))
        rows = [*model.rows, int(scores.argmax())]
        tried = _fitted(design, rows, np.r_[model.coefficients, 0], squares, is_log)
        # Long tails make the likelihood too sure, by the dispersion of what is left.
        cost = penalty * max(float(np.mean(tried.excess**2)) / 2, 1)
        if (deviance := tried.deviance + cost * (len(rows) - 1)) > model.deviance:
            break
        model = tried._replace(deviance=deviance)
    return model


def _fitted(
    design: Floats, rows: list[int], start: Floats, squares: Floats, is_log: bool
) -> _Model:
    def model_at(coefficients: Floats) -> _Model:
        linear = coefficients @ design[rows]
        variances = _variances(linear, is_log)
        slopes = 2 * (variances - _FLOOR if is_log else linear) / variances
        deviance = float(np.sum(np.log(variances) + squares / variances))
        return _Model(deviance, rows, coefficients, slopes, squares / variances - 1)

    def objective(coefficients: Floats) -> tuple[float, Floats]:
        model = model_at(coefficients)
        return model.deviance / len(squares), -design[rows] @ (model.slopes * model.excess) / len(
            squares
        )

    return model_at(scipy.optimize.minimize(objective, start, jac=True, method="BFGS").x)
