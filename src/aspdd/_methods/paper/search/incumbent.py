"""The expansion after each step of an adaptive search, the best of them, and their history."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...._answers.outcome import Outcome, Step
from ...._base import Floats, ratio
from ...._polynomial import Adaptive, Polynomial, Shells, admits
from .estimator import Estimator

EXACT = 1e-26  # an error that is round-off


def score(error: Floats, tol: float) -> float:
    """A mean of logarithms, so that one hopeless output cannot hide the others' gains."""
    return float(np.log(np.maximum(np.nan_to_num(error, nan=1.0), max(tol, EXACT))).mean())


class Candidate(NamedTuple):
    polynomial: Polynomial
    error: Floats
    dropped: Floats  # the share of each output's variance in terms that are known but left out


class Incumbent:
    def __init__(self, rule: Adaptive, estimator: Estimator) -> None:
        self._rule, self._tol, self._estimator = rule, estimator.tol, estimator
        self.follows_tol = rule.component_tol is None or rule.order_tol is None
        self._history: list[Step] = []
        self._best: Candidate | None = None
        self._checks = 0
        self.variance = self.error = self.dropped = np.zeros(1)  # of the latest step

    @property
    def best(self) -> Candidate:
        assert self._best is not None
        return self._best

    @property
    def score(self) -> float:
        return score(self.best.error, self._tol)

    def assess(self) -> None:
        """Select terms from the table as it stands, and measure the result."""
        estimator = self._estimator
        whole = estimator.polynomial()
        coefficients = whole.coefficients * admits(self._rule, whole.terms)[:, None]
        if self.follows_tol:
            coefficients[1:][np.abs(coefficients[1:]) <= estimator.round_off] = 0
        known = Polynomial(whole.inputs, whole.terms, coefficients).without_zeros()
        shells = self._shells(known)
        keep, dropped = shells.kept_within(self._rule, self._tol)
        kept = replace(known, coefficients=known.coefficients * keep).without_zeros()
        latest = self._measured(kept, ratio(dropped, shells.variance))
        self.variance, self.error, self.dropped = shells.variance, latest.error, latest.dropped
        if self._best is not None and self._checks != len(estimator.validation):
            self._best = self._measured(self._best.polynomial, self._best.dropped)
        self._checks = len(estimator.validation)
        if not (self._best and self.follows_tol) or score(latest.error, self._tol) <= self.score:
            self._best = latest
        self._history.append(estimator.step(latest.polynomial, latest.error))

    def denoise(self) -> None:
        """Drop more terms wherever that lowers the error, as it does if they fit noise."""
        best = self.best
        shells = self._shells(best.polynomial)
        coefficients, error = best.polynomial.coefficients.copy(), best.error
        for share in 0.01, 0.03, 0.1, 0.3:
            keep = shells.kept(self._rule, share * np.minimum(best.error, 1))[0]
            trial = replace(best.polynomial, coefficients=best.polynomial.coefficients * keep)
            trial_error = self._estimator.error(trial)
            # Only a clear gain, since the same checks choose the winner and give its error.
            better = trial_error < 0.9 * error
            coefficients[:, better] = trial.coefficients[:, better]
            error = np.where(better, trial_error, error)
        polynomial = replace(best.polynomial, coefficients=coefficients).without_zeros()
        self._best = Candidate(polynomial, error, best.dropped)

    def outcome(self, message: str, out_of_budget: bool) -> Outcome | None:
        if self._best is None:
            return None
        polynomial, error, _ = self._best
        final = self._estimator.step(polynomial, error)
        # It takes the place of the last record, if that has the same counts.
        earlier = self._history[:-1] if final[:3] == self._history[-1][:3] else self._history
        return Outcome(polynomial, error, message, (*earlier, final), out_of_budget)

    def _shells(self, polynomial: Polynomial) -> Shells:
        terms = polynomial.terms
        return Shells(terms, polynomial.coefficients, self._estimator.term_orders(terms))

    def _measured(self, polynomial: Polynomial, dropped: Floats) -> Candidate:
        error = np.maximum(self._estimator.error(polynomial), dropped)
        return Candidate(polynomial, error, dropped)
