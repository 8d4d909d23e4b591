"""The search that a truncation calls for."""

from .._protocol import Search
from .._truncation.rules import Fixed, Truncation
from .adaptive import AdaptiveSearch
from .estimator import Estimator
from .fixed import FixedSearch


def scaled_search(rule: Truncation, tol: float, estimator: Estimator) -> Search:
    """Its outcome is on the scale of the estimator's values."""
    if isinstance(rule, Fixed):
        return FixedSearch(rule, tol, estimator)
    return AdaptiveSearch(rule, tol, estimator)
