"""A posterior that is asked about under other laws than those which it was learnt under."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._base import Floats, Integers
from .._base.members import Members, grouped
from .._inputs.inputs import Inputs
from . import draws
from .posterior import Posterior

BY_OUTPUT = "gain", "slope", "unseen", "error"


@dataclass(frozen=True, eq=False)
class Transferred:
    """The same mean, as a function of the new laws' standard variables. Its error has four parts:

    - the posterior's own;
    - a random plane, since no slope is known better than a regression on the runs would know it;
    - beyond the runs, any slope of about the size of the output's spread;
    - what the runs could not show under the old laws, and still cannot.
    """

    base: Posterior
    inputs: Inputs
    changed: Integers  # the inputs whose laws are new
    novelty: Floats  # for each axis of the base's `coverage`, how far a distance along it counts
    gain: Floats  # of the posterior's own std; this and the rest are (n_outputs,)
    slope: Floats  # in the outputs' units, for each standard deviation beyond the runs
    unseen: Floats  # a root mean square, in the outputs' units
    error: Floats
    is_local: bool = False  # if the runs crowd into a posterior, which the plane would swamp

    @classmethod
    def of(cls, base: Posterior, inputs: Inputs) -> Self:
        """With no doubt yet about what lies beyond the runs."""
        pairs = zip(base.inputs.marginals, inputs.marginals, strict=True)
        changed, novelty = np.flatnonzero([a is not b for a, b in pairs]), 0 * base.coverage.ends[0]
        gain, unseen = np.ones(base.n_outputs), base.scale * np.sqrt(base.unseen)
        return cls(base, inputs, changed, novelty, gain, 0 * gain, unseen, base.error)

    def to_arrays(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("changed", "novelty", *BY_OUTPUT)}
        own |= {"is_local": True} if self.is_local else {}
        own |= grouped("inputs", self.base.inputs.to_arrays())
        return self.base.to_arrays() | grouped("transfer", own)

    @classmethod
    def from_arrays(cls, inputs: Inputs, member: Members, n_outputs: int) -> Self:
        own = member.within("transfer")
        base = Posterior.from_arrays(
            Inputs.from_arrays(own.within("inputs").arrays()), member, n_outputs
        )
        changed, n_axes = own("changed", "i", -1), base.coverage.ends.shape[1]
        own.require(base.inputs.names == inputs.names, "inputs_names")
        own.require(np.isin(changed, range(len(inputs))).all(), "changed")
        by_output = (own(name, "f", n_outputs) for name in BY_OUTPUT)
        found = cls(base, inputs, changed, own("novelty", "f", n_axes), *by_output)
        return replace(found, is_local="is_local" in own)

    @property
    def n_outputs(self) -> int:
        return self.base.n_outputs

    @property
    def work_per_point(self) -> int:
        return self.base.work_per_point + 400 * len(self.changed)

    @property
    def used_inputs(self) -> Integers:
        return self.base.used_inputs

    def on_used_inputs(self) -> Self:
        return self

    def outputs(self, chosen: Any) -> Self:
        own = {name: getattr(self, name)[chosen] for name in BY_OUTPUT}
        return replace(self, base=self.base.outputs(chosen), **own)

    def less_noise(self, std: Floats) -> Self:
        return replace(self, base=self.base.less_noise(std))

    def old_standard(self, t: Floats) -> Floats:
        old, t = self.base.inputs.marginals, t.copy()
        for i in self.changed:
            t[:, i] = old[i].to_finite_standard(self.inputs.marginals[i].inverse(t[:, i]))
        return t

    def squared_distances(self, t: Floats) -> Floats:
        """Beyond the runs, on each axis of the base's `coverage`."""
        x = [law.inverse(own) for law, own in zip(self.inputs.marginals, t.T, strict=True)]
        return self.base.coverage.squared_distances(np.transpose(x))

    def evaluate_standard(self, t: Floats) -> Floats:
        return self.base.evaluate_standard(self.old_standard(t))

    def gradient(self, x: Floats) -> Floats:
        return self.base.gradient(x)

    def calls(self) -> Any:
        return self.base.calls()

    def _plane(self, t: Floats) -> tuple[Floats, Floats]:
        """Its factors at the points, (1 + n_changed, n), and their size in each output."""
        factors = np.vstack([np.ones(len(t)), self.old_standard(t)[:, self.changed].T])
        return factors, self.base.seen_error * np.sqrt(
            (not self.is_local) / max(self.base.n_runs, 1)
        )

    def _further_errors(self, t: Floats) -> list[tuple[Floats, Floats]]:
        """All but the posterior's own, each like the `_plane`."""
        distances = np.sqrt(
            self.squared_distances(t) @ self.novelty if self.novelty.any() else 0 * t[:, 0]
        )
        return [self._plane(t), (distances[None], self.slope), (np.ones((1, len(t))), self.unseen)]

    def error_fields(
        self, t: Floats, count: int, rng: np.random.Generator
    ) -> list[tuple[Floats, Floats]]:
        """As the base's, and the plane's."""
        own, (factors, size) = (
            self.base.error_fields(self.old_standard(t), count, rng),
            self._plane(t),
        )
        plane = rng.standard_normal((count, len(factors))) @ factors
        return [*((values, self.gain * each) for values, each in own), (plane, size)]

    def std(self, t: Floats) -> Floats:
        std = self.gain * self.base.std(self.old_standard(t))
        for factors, size in self._further_errors(t):
            std = np.hypot(std, np.outer(np.linalg.norm(factors, axis=0), size))
        return std

    def draws(self, t: Floats, count: int, rng: np.random.Generator) -> Floats:
        mean, own = self.evaluate_standard(t), self.base.draws(self.old_standard(t), count, rng)
        values = mean + (0 if own is None else self.gain * (own - mean))
        for factors, size in self._further_errors(t):
            weights = draws.sizes(count, rng)[:, None] * rng.standard_normal((count, len(factors)))
            values = values + (weights @ factors)[:, :, None] * size
        return values
