"""The choice of the runs that narrow a goal's interval most."""

from ...._base import Floats
from ...._posterior.average import ScoredFit
from ...._posterior.reference import Reference
from ...._posterior.regression import Regression
from ..choice import Gains, best_rows
from .target import Doubtful


def aimed_rows(
    regression: Regression,
    doubtful: Doubtful,
    t: Floats,
    candidates: Floats,
    forced: int,
    count: int,
) -> list[int]:
    """As `choose`. t has the doubtful points, and each counts by the share of its doubt removed."""
    gains, loadings = [], regression.outputs.loadings[:, doubtful.outputs] ** 2
    for rows, (average, _, _) in regression.placed:
        weights = doubtful.weights * loadings[rows].sum(axis=0) / (loadings.sum(axis=0) + 1e-300)
        if not weights.sum() > 0:
            continue
        reference = Reference(t, weights / weights.sum(), len(t))
        for share, known in zip(average.weights, average.members, strict=True):
            member = ScoredFit(known.fit, reference)
            own = weights / member.prediction.variance
            gains.append(Gains(member, own / own.sum(), share * weights.sum(), candidates, count))
    return best_rows(gains, forced, count) if gains else list(range(count))
