"""A joint law fitted to samples of a posterior, which a model takes just as it took the prior.

It is a Gaussian mixture in the prior's Gaussian scores. Both its copula and its marginal laws are
the mixture's own. A copula fitted to ranks would spread narrow modes into the gaps between them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from ..._base import Floats, some
from .. import spline
from ..choice import Choice
from ..discrete import reduce_listed
from ..inputs import Inputs
from ..marginal import Marginal, Support
from ..modes import Modes
from ..points import default_names
from .block import Dependent
from .copulas import Mixture
from .fitting import best_mixture, tied
from .statements import Joint

_MOST_MIXED = 40  # inputs; more get one Gaussian
_PRIOR_ROWS = 1e-6  # see `mixture_of`: samples are plentiful, and their modes may be narrow
_UNMET = 0.01  # samples that each level of a Choice is granted, since none may have a chance of 0
_REACH = 5.0  # of each marginal law, in its own Gaussian scores


class SampledJoint(Joint):
    def __init__(self, prior: Inputs, t: Floats, given: Mapping[str, Any]) -> None:
        """Any laws as they were `given` have a Choice's levels, of which `prior` has the labels."""
        self._prior, self._x, self._varying = prior, prior.to_user(t), np.flatnonzero(np.ptp(t, 0))
        is_gaussian = [law.is_gaussian for law in prior.marginals]  # whose scores have no end
        scores = prior.scores(t)  # from a coarse table, and so refined by a step of Newton's method
        scores += scores - prior.scores(prior.apart.standard_from_normal(scores))
        scores = np.where(is_gaussian, t, scores)[:, self._varying]
        centre, unit = scores.mean(axis=0), scores.std(axis=0)
        if 0 < len(unit) <= _MOST_MIXED:
            self._mixture = best_mixture((scores - centre) / unit, _PRIOR_ROWS)
        else:
            self._mixture = Mixture(np.ones(1), 0 * unit[None], np.array([np.corrcoef(scores.T)]))
        each, laws = [], dict[str, Any]()
        for i, (name, law) in enumerate(zip(prior.names, prior.marginals, strict=True)):
            if law.is_discrete or i not in self._varying:
                each.append(_counted(self._x[:, i], law, given.get(name, law)))
            else:
                values, own = self._mixture.tables[k := self._varying.searchsorted(i)]
                x = prior.take([i]).quantiles_at(centre[k] + unit[k] * values)[:, 0]
                each.append(replace(_tabulated(own, x), point_masses=law.point_masses))
        for name, places in prior.by_vector.items():
            laws[name] = each[places] if isinstance(places, int) else [each[i] for i in places]
            if field := prior.fields.get(name):
                laws[name] = Modes(field.points, field._shapes, field._law, tuple(laws[name]))
        self._laws = each if prior.names == default_names(len(prior)) else laws

    def __repr__(self) -> str:
        return f"<The joint law of {some(self._prior.names)}, from {len(self._x):,} samples>"

    def _link(self, names: Sequence[str], marginals: Sequence[Marginal]) -> list[Dependent]:
        own, x = self._varying, self._x[:, self._varying]
        block = Dependent(own, tuple(marginals[i] for i in own.tolist()), self._mixture)
        if self._prior.on_thin_set[own].any():
            block = tied(block, x, x, np.random.default_rng(0))
        return [block] * (len(own) > 1)


def _counted(column: Floats, prior: Marginal, given: Any) -> Any:
    if prior.levels:
        counts = np.bincount(column.astype(int), minlength=len(prior.levels)) + _UNMET
        return Choice(given.levels, counts / counts.sum())
    return reduce_listed(column, np.ones(len(column))) if prior.max_order else given


def _tabulated(scores: Floats, x: Floats) -> Marginal:
    """The continuous law with those quantiles at those Gaussian scores."""
    kept = (np.abs(scores) < _REACH) & (np.diff(scores, prepend=-np.inf) > 1e-9)
    law = reduce_listed(x[kept], np.gradient(ndtr(scores[kept])))
    quantiles = spline.straight(scores[kept], law.to_standard(x[kept]))
    return replace(law, quantiles=quantiles, support=Support.CONTINUOUS, atoms=np.empty((3, 0)))
