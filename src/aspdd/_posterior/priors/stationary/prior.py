"""The stationary prior from one batch of runs to the next."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...._base import Floats
from ...._base.members import Members
from ...._inputs.inputs import Inputs
from ..newton import MOST_STEPS, descend, warm_steps
from ..prior import LearningOptions, Prior
from . import settings
from .evidence import StationaryEvidence
from .kernel import MixtureKernel
from .mean import StationaryMean
from .process import StationaryProcess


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

    def learn(
        self, t: Floats, y: Floats, options: LearningOptions
    ) -> tuple[Self, StationaryProcess]:
        floor = settings.NOISE_FLOOR * options.last_error * self.kernel.is_flexible
        start = StationaryEvidence(replace(self.kernel, floor=floor), t, y)
        steps = warm_steps(len(t)) if self.occam else MOST_STEPS
        evidence, _, occam = descend(start, steps, options.cost_to_beat)
        # Taking fine detail for noise is a local optimum, which more runs do not dislodge.
        is_noisy = evidence.kernel.noise > settings.SUSPECT_NOISE * evidence.kernel.weights.sum()
        if is_noisy and options.may_explore and not self.kernel.is_flexible:
            bar = evidence.cost + occam - settings.FINER_GAIN
            start = StationaryEvidence(MixtureKernel.fine(self.kernel.varying, len(t)), t, y)
            finer, _, own = descend(start, steps, bar)
            if finer.cost + own < bar:
                evidence, occam = finer, own
        learnt = replace(self, kernel=evidence.kernel, occam=occam)
        return learnt, StationaryProcess(self.inputs, evidence, occam)

    def condition(self, t: Floats, y: Floats) -> StationaryProcess:
        return StationaryProcess(self.inputs, StationaryEvidence(self.kernel, t, y), self.occam)

    def mean(self, t: Floats, weights: Floats) -> StationaryMean:
        return StationaryMean(self.kernel, t, weights)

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
