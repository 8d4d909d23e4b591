"""A joint law that is fitted to samples of some inputs, and that a model takes as it took those."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._base import Floats, some
from ..choice import Choice
from ..discrete import law_of_column, reduce_listed
from ..inputs import Inputs
from ..marginal import Marginal
from ..modes import Modes
from ..points import default_names
from .block import Dependent
from .fitting import fitted_block
from .statements import Joint

_MOST_MIXED = 40  # inputs; samples are plentiful, and their modes must be kept
_UNMET = 0.01  # samples that each level of a Choice is granted, since none may have a chance of 0


class SampledJoint(Joint):
    def __init__(self, inputs: Inputs, x: Floats, given: Mapping[str, Any]) -> None:
        """Any laws as they were `given` have a Choice's levels, of which `inputs` has labels."""
        self._x, self._names, laws = x, inputs.names, dict[str, Any]()
        pairs = zip(inputs.names, inputs.marginals, x.T, strict=True)
        each = [_law_of(column, prior, given.get(name, prior)) for name, prior, column in pairs]
        for name, own in inputs.by_vector.items():
            laws[name] = each[own] if isinstance(own, int) else [each[i] for i in own]
            if field := inputs.fields.get(name):
                laws[name] = Modes(field.points, field._shapes, field._law, tuple(laws[name]))
        self._laws = each if inputs.names == default_names(len(inputs)) else laws

    def __repr__(self) -> str:
        return f"<The joint law of {some(self._names)}, from {len(self._x):,} samples>"

    def _link(self, names: Sequence[str], marginals: Sequence[Marginal]) -> list[Dependent]:
        own = np.flatnonzero(np.ptp(self._x, axis=0))
        laws = [marginals[i] for i in own.tolist()]
        return [fitted_block(self._x[:, own], own, laws, True, _MOST_MIXED)] if len(own) > 1 else []


def _law_of(column: Floats, prior: Marginal, given: Any) -> Any:
    if prior.levels:
        counts = np.bincount(column.astype(int), minlength=len(prior.levels)) + _UNMET
        return Choice(given.levels, counts / counts.sum())
    if prior.is_discrete:
        return reduce_listed(column, np.ones(len(column))) if prior.max_order else given
    return law_of_column(column)
