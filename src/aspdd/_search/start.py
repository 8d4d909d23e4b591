"""The search that a truncation calls for."""

from collections.abc import Generator

from .._protocol import Batch, Runs, Search
from .._results.report import Outcome
from .._truncation.rules import Fixed, Truncation
from .adaptive import AdaptiveSearch
from .estimator import Estimator
from .fixed import FixedSearch


def scaled_search(rule: Truncation, tol: float, estimator: Estimator) -> Search:
    """Its outcome is on the scale of the estimator's values."""
    if isinstance(rule, Fixed):
        return FixedSearch(rule, tol, estimator)
    return AdaptiveSearch(rule, tol, estimator)


class GridSearch:
    """Its outcome is in the user's units."""

    def __init__(self, rule: Truncation, tol: float, estimator: Estimator) -> None:
        self._search, self._ledger = scaled_search(rule, tol, estimator), estimator.ledger

    def steps(self) -> Generator[Batch, Runs, None]:
        return self._search.steps()

    def outcome(self) -> Outcome | None:
        return self._ledger.restore(self._search.outcome())
