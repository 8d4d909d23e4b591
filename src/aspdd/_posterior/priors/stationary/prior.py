"""The stationary prior from one batch of runs to the next."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from ...._base import Call, Floats, Members, Place
from ...._core.mixture import MixtureMean
from ...._core.mixture_evidence import MixtureEvidence
from ...._inputs.inputs import Inputs
from ...settings import MOST_STEPS
from ..prior import LearningOptions, Prior, warm_steps
from ..process import Process
from . import code, settings
from .kernel import MixtureKernel
from .spectrum import spectrum


@dataclass(frozen=True, eq=False)
class StationaryPrior(Prior):
    inputs: Inputs
    kernel: MixtureKernel
    occam: float = 0.0  # 0 until it has learnt

    name = "stationary"

    @classmethod
    def initial(cls, inputs: Inputs) -> Self | None:
        varying = np.flatnonzero(inputs.max_orders)
        # Its distances would put the levels of a Choice in order.
        suits = len(varying) <= settings.MOST_INPUTS and not inputs.unordered.any()
        return cls(inputs, MixtureKernel.initial(varying)) if suits else None

    def learn(self, t: Floats, y: Floats, options: LearningOptions) -> tuple[Self, Process]:
        steps = warm_steps(len(t)) if self.occam else MOST_STEPS

        def descended(
            kernel: MixtureKernel, to_beat: float
        ) -> tuple[MixtureKernel, MixtureEvidence]:
            evidence = kernel.evidence(t, y)
            evidence.descend(steps, to_beat)
            return replace(kernel, parameters=evidence.parameters), evidence

        floor = settings.NOISE_FLOOR * options.last_error * self.kernel.is_flexible
        kernel, evidence = descended(replace(self.kernel, floor=floor), options.cost_to_beat)
        # Taking fine detail for noise is a local optimum, which more runs do not dislodge.
        is_noisy = kernel.noise > settings.SUSPECT_NOISE * kernel.weights.sum()
        if is_noisy and options.may_explore and not kernel.is_flexible:
            bar = evidence.cost + evidence.occam - settings.FINER_GAIN
            finer, own = descended(MixtureKernel.fine(kernel.varying, len(t)), bar)
            if own.cost + own.occam < bar:
                kernel, evidence = finer, own
        learnt = replace(self, kernel=kernel, occam=evidence.occam)
        return learnt, learnt._process(evidence, t)

    def condition(self, t: Floats, y: Floats) -> Process:
        return self._process(self.kernel.evidence(t, y), t)

    def _process(self, evidence: MixtureEvidence, t: Floats) -> Process:
        terms = partial(spectrum, self.inputs, self.kernel, t)
        return Process(evidence.process(), evidence.solution, evidence.cost, self.occam, terms)

    def mean(self, t: Floats, weights: Floats) -> MixtureMean:
        return MixtureMean(self.kernel.compiled(), t, weights)

    def calls(self, t: Floats, weights: Floats, sums: Place) -> Iterator[Call]:
        return code.mean_calls(self.kernel, t, weights, sums)

    def to_arrays(self) -> dict[str, Any]:
        kernel = self.kernel
        return {
            "varying": kernel.varying,
            "parameters": kernel.parameters,
            "floor": float(kernel.floor),
        }

    @classmethod
    def from_arrays(cls, inputs: Inputs, member: Members) -> Self:
        varying, parameters = member("varying", "i", -1), member("parameters", "f", -1)
        member.require(len(varying) and np.isin(varying, np.arange(len(inputs))).all(), "varying")
        rigid = MixtureKernel.initial(varying)
        sizes = len(rigid.parameters), len(rigid.made_flexible().parameters)
        member.require(len(parameters) in sizes, "parameters")
        return cls(inputs, MixtureKernel(varying, parameters, member("floor", "f")))

    def variants(self, n_runs: int) -> dict[str, Prior]:
        if self.kernel.is_flexible or n_runs < settings.RUNS_TO_BEND * len(self.kernel.varying):
            return {}
        return {"flexible": replace(self, kernel=self.kernel.made_flexible())}


def last_resort(inputs: Inputs) -> Prior:
    """One that is bounded and has noise, so that it can neither overflow nor swing."""
    varying = np.flatnonzero(inputs.max_orders)[: settings.MOST_INPUTS]
    return StationaryPrior(
        inputs, replace(MixtureKernel.initial(varying), floor=settings.TREND_NOISE)
    )
