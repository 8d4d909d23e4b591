"""A joint law that is fitted to samples of some inputs, and that a model takes as it took those."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base import Floats, some
from ..choice import Choice
from ..discrete import law_of_column, reduce_listed
from ..inputs import Inputs
from ..marginal import Marginal
from ..points import default_names
from .block import Dependent
from .fitting import fitted_block
from .statements import Joint

_MOST_MIXED = 40  # inputs; samples are plentiful, and their modes must be kept
_UNMET = 0.01  # samples that each level of a Choice is granted, so that it keeps its number


class SampledJoint(Joint):
    def __init__(self, inputs: Inputs, x: Floats, given: Any = None) -> None:
        """The laws as they were `given` have the levels themselves, of which `inputs` has labels."""
        self._x, self._names = x, inputs.names
        given, laws = given if isinstance(given, dict) else {}, dict[str, Any]()
        vector_of = {i: name for name, own in inputs.vectors.items() for i in own}
        for i, (name, prior) in enumerate(zip(inputs.names, inputs.marginals, strict=True)):
            law: Any = given.get(name, prior)
            if prior.levels:
                counts = np.bincount(x[:, i].astype(int), minlength=len(prior.levels)) + _UNMET
                law = Choice(law.levels, counts / counts.sum())
            elif prior.max_order:
                own = x[:, i]
                law = (
                    reduce_listed(own, np.ones(len(x))) if prior.is_discrete else law_of_column(own)
                )
            if i in vector_of:
                laws.setdefault(vector_of[i], []).append(law)
            else:
                laws[name] = law
        self._laws = list(laws.values()) if inputs.names == default_names(len(inputs)) else laws

    def __repr__(self) -> str:
        return f"<The joint law of {some(self._names)}, from {len(self._x):,} samples>"

    def _link(self, names: Sequence[str], marginals: Sequence[Marginal]) -> list[Dependent]:
        own = np.flatnonzero(np.ptp(self._x, axis=0))
        laws = [marginals[i] for i in own.tolist()]
        return [fitted_block(self._x[:, own], own, laws, True, _MOST_MIXED)] if len(own) > 1 else []
