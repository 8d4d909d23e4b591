"""The designs as points of a unit box, the inputs' laws at each, and one law that covers all."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import scipy

from ...._base import Floats, checks, some
from ...._base.tables import entries_of, text_labels
from ...._inputs import Inputs, classical, sobol
from ...._inputs.reduce import flattened, is_vector, reduce_inputs, separated
from ...._inputs.restating import restated

_SURVEYED = 64  # designs whose laws the envelope covers, besides two corners
_SCORES = np.linspace(-1, 1, 201)
_WIDE = 30.0  # the ratio of two positive ends, from which the scale between them is logarithmic


class DesignSpace:
    def __init__(self, inputs: Callable[..., Any], bounds: Mapping[str, Any]) -> None:
        if not text_labels(bounds):
            raise ValueError(f"bounds must be a dict of (low, high) by variable, got {bounds!r}")
        bounds = entries_of(bounds) or {}
        self.bounds = {name: _checked(name, pair) for name, pair in bounds.items()}
        self.unused, self.middle = set(bounds), np.full(len(bounds), 0.5)
        self.has_steps = False  # whether a sample's values jump as the design moves
        self._given, self._cached = self.function("inputs", inputs), lru_cache(512)(self._reduced)
        laws = self._given(self.middle)
        self._first = dict(laws) if isinstance(laws, Mapping) else {}, reduce_inputs(laws)
        self.envelope = self._envelope(separated(laws)[0])

    @property
    def step(self) -> float:
        """Of finite differences. A small one would move no point to another discrete value."""
        return 0.02 if self.has_steps else 1e-5

    def named(self, design: Floats) -> dict[str, float]:
        named = {}
        for u, (name, (low, high)) in zip(design.tolist(), self.bounds.items(), strict=True):
            value = low * (high / low) ** u if high > _WIDE * low > 0 else low + (high - low) * u
            named[name] = high if u == 1 else value
        return named

    def function(self, what: str, function: Any) -> Callable[[Floats], Any]:
        """The same of a point in the box. It gets the variables that it names."""
        if not callable(function):
            raise TypeError(f"{what} must be a function of the design variables, got {function!r}")
        signature, names = inspect.signature(function), list(self.bounds)
        if not any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values()):
            names = [name for name in names if name in signature.parameters]
        try:
            signature.bind(**dict.fromkeys(names))
        except TypeError as problem:
            raise TypeError(f"{what} is {problem}; bounds has {some([*self.bounds])}") from None
        self.unused -= set(names)
        return lambda u: function(**{k: v for k, v in self.named(u).items() if k in names})

    def laws(self, design: Floats) -> Inputs:
        return self._cached(*design.tolist())

    def _reduced(self, *design: float) -> Inputs:
        """A law that is the same object at every design is not reduced again."""
        given, first = self._first
        try:
            laws = self._given(np.array(design))
            if odd := sorted({*flattened(separated(laws)[0])} ^ {*first.names}):
                raise ValueError(f"the names of the inputs change with the design: {some(odd)}")
            if isinstance(laws, Mapping):
                laws = {key: law for key, law in laws.items() if law is not given.get(key)}
            return restated(first, laws)[0] if laws else first
        except ValueError as problem:
            raise ValueError(f"At {self.named(np.array(design))}, {problem}") from problem

    def _envelope(self, laws: Any) -> Any:
        """The user's laws, independent, with a flat one for each that changes with the design.

        They set the fit's basis. Its runs come from the laws of single designs.
        """
        designs = 0 * self.middle, 2 * self.middle, *sobol(_SURVEYED, len(self.middle), 0)
        surveyed, flat = list(map(self.laws, designs)), dict[str, Any]()
        for i, name in enumerate(surveyed[0].names):
            own = [each.marginals[i] for each in surveyed]
            scores = _SCORES * (8 if own[0].is_discrete else 3)
            x = np.array([each.take([i]).quantiles_at(scores) for each in surveyed])
            if own[0].is_discrete and len({each.atoms[2].tobytes() for each in own}) > 1:
                self.has_steps = True
            if (x == x[0]).all() or own[0].levels:
                continue
            low, high = x.min(), x.max()
            flat[name] = replace(
                classical.uniform().moved(low, high - low), low=-np.inf, high=np.inf
            )
            if (x == x.round()).all():
                flat[name] = scipy.stats.randint(low, high + 1)
            elif high > _WIDE * low > 0 and min(each.low for each in own) >= 0:
                flat[name] = replace(classical.loguniform(low, high), low=0.0, high=np.inf)

        def covered(entries: Any) -> list[Any]:
            return [flat.get(name, law) for name, law in flattened(entries).items()]

        if not isinstance(laws, Mapping):
            return covered(laws)
        return {k: covered({k: v}) if is_vector(v) else flat.get(k, v) for k, v in laws.items()}


def _checked(name: str, pair: Any) -> list[float]:
    ends = checks.real_array(f"the bounds of {name!r}", pair)
    if ends.shape != (2,) or not -np.inf < ends[0] < ends[1] < np.inf:
        raise ValueError(f"the bounds of {name!r} must be finite, with low < high, got {pair!r}")
    return ends.tolist()
