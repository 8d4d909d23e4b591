"""The truncated PDD: one request for everything, and a check of the result."""

import numpy as np

from ...._answers.outcome import Outcome
from ...._base import Floats
from ...._polynomial import Polynomial, subsets
from ...._polynomial.truncation import Fixed, admits, fixed_shape
from ...protocol import Asking, Search
from .estimator import Estimator, Request
from .validation import checks_for


def fixed_requests(rule: Fixed, estimator: Estimator) -> list[Request]:
    varying = np.flatnonzero(estimator.max_orders)
    return [
        Request(subsets(varying, size), fixed_shape(rule, size, estimator.max_orders))
        for size in range(1, estimator.depth + 1)
    ]


class FixedSearch(Search):
    def __init__(self, rule: Fixed, estimator: Estimator) -> None:
        self._rule, self._tol, self._estimator = rule, estimator.tol, estimator
        self._outcome: Outcome | None = None

    def steps(self) -> Asking[None]:
        estimator = self._estimator
        yield from estimator.compute(fixed_requests(self._rule, estimator))
        whole = estimator.polynomial()
        if not (kept := admits(self._rule, whole.terms)).all():
            whole = whole.take(kept)
        self._report(whole)
        yield from estimator.validation.extend(checks_for(estimator.budget.spent), whole)
        if (self._report(whole) > self._tol).any():
            before = estimator.budget.spent
            yield from estimator.validation.resolve(whole)
            if estimator.budget.spent > before:
                self._report(whole)

    def _report(self, polynomial: Polynomial) -> Floats:
        estimator = self._estimator
        error = estimator.error(polynomial)
        message = f"The terms of {self._rule} were computed."
        if len(estimator.validation) < 2:
            message += " Its error is unknown, since no runs were left over to check it."
        elif (error > self._tol).any():
            message += " A higher max_interaction or order would leave less out."
        self._outcome = Outcome(polynomial, error, message, (estimator.step(polynomial, error),))
        return error

    def outcome(self) -> Outcome | None:
        return self._outcome
