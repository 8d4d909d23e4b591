"""Which transform of an output to try, by a profile likelihood like Box and Cox's (1964).

The best priors keep their covariances, so each transform costs one triangular solve.
"""

import numpy as np

from .._base import Floats
from . import settings
from .average import Average, ScoredFit
from .link import Column, Transformed
from .transforms import Transform, transforms_for


def proposed(average: Average, column: Column, current: Transform | None) -> Transform | None:
    """One other than the `current`, if any promises to beat that and the output's own scale.

    No prior is learnt again for this, so the gain is if anything underestimated. Networks are not
    asked, since their features are fitted to the scale that they are on.
    """
    offered = [
        each for each in transforms_for(column.values, column.level) if not each.is_like(current)
    ]
    if current is None and (natural := [each for each in offered if each.is_natural]):
        offered = natural  # these get a try in any case
    pairs = zip(average.candidates, average.lags, strict=True)
    judges = [(member, lag) for member, lag in pairs if not member.prior.is_trained]
    judges = sorted(judges, key=lambda pair: pair[1])[: settings.GUIDES]
    if not offered or not judges:
        return None
    scales = [Transformed.of(column, each) for each in offered]
    lags = np.min([lag + _changes(member, column, scales) for member, lag in judges], axis=0)
    best = offered[lags.argmin()]
    promising = lags.min() < min(lag for _, lag in judges) - settings.TIED_LAG
    return best if promising or (current is None and best.is_natural) else None


def _changes(member: ScoredFit, column: Column, offered: list[Transformed]) -> Floats:
    """How each transform would change the member's lag, as `lags_of` defines that."""
    own, y = member.fit.transformed, (column.values - column.centre) / column.scale
    z = np.vstack([own.z if own else y, *(each.z for each in offered)])
    misfits, errors = member.process.trial(z)
    costs = np.array([each.cost if each else 0.0 for each in (own, *offered)])
    by_evidence = np.log(misfits + 1e-300) / 2 + costs / len(y)
    squares, weights = [], np.ones(len(y))
    if column.level is not None:  # a Student-t weight favours the runs near that level
        apart = np.abs(column.values - column.level)
        weights /= (1 + (apart / (np.median(apart) + 1e-300)) ** 2) ** 2
    for each, values, missed in zip((own, *offered), z, errors, strict=True):
        forecast = each.link(np.sqrt(np.mean(missed**2)))(values - missed) if each else y - missed
        squares.append(np.mean(weights * (forecast - y) ** 2) + 1e-300)
    by_variance = np.log(squares) / 2
    gains = np.maximum(by_evidence[1:] - by_evidence[0], -settings.MOST_EVIDENCE)
    return np.nan_to_num((gains + by_variance[1:] - by_variance[0]) / 2, nan=np.inf)
