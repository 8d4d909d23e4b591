"""The search among networks, by successive halving, from one batch of runs to the next."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...._base import Call, Floats, Members, Place, grouped
from ...._core.network_process import NetworkMean
from ...._core.newton import LEAST_GAIN, may_reach
from ...._inputs.inputs import Inputs
from ..prior import LearningOptions, Prior, model_weights
from ..process import Process
from . import code, settings, starts
from .network import Network, Points, trained
from .process import linearised
from .warping import Warping


@dataclass(frozen=True, eq=False)
class NetworkPrior(Prior):
    warping: Warping
    survivors: tuple[Network, ...] = ()  # the best comes first
    shares: tuple[float, ...] = ()  # in the mean, of the first few
    n_runs: int = 0  # on which they were trained
    n_started: int = 0  # random networks so far

    name = "network"
    is_trained = True

    @classmethod
    def initial(cls, inputs: Inputs) -> Self | None:
        # Its weights would put the levels of a Choice in order.
        suits = inputs.n_varying <= settings.MOST_INPUTS and not inputs.unordered.any()
        return cls(Warping.of(inputs)) if suits else None

    def learn(self, t: Floats, y: Floats, options: LearningOptions) -> tuple[Self, Process]:
        """The survivors go on training, and are joined by the best new network and a wider copy."""
        if len(y) > 1 or len(t) < settings.FEWEST_RUNS:
            raise np.linalg.LinAlgError
        points, rng = self.warping(t), np.random.default_rng([options.seed, 4, len(t)])
        budget = _Budget(points, y[0], options.effort)
        old, new = _ranked(budget.round(self._restarted(points, y[0]))), list[Network]()
        while options.may_explore and budget.price(new) < settings.NEW_SHARE / 3:
            shape, gain = settings.SHAPES[(self.n_started + len(new)) % len(settings.SHAPES)]
            new.append(starts.random_network(len(self.warping), shape, gain, rng))
        prior = replace(self, n_started=self.n_started + len(new))
        if old and options.may_explore:
            new.append(starts.with_step(old[0], points, y[0], rng))
        # New networks compete among themselves first, since they would lose to any trained one.
        best = _ranked(old + budget.successive_halving(new))
        if best and len((wider := starts.widened(best[0], rng)).weights) < settings.MOST_WEIGHTS:
            best += budget.round([wider])
        return prior._with(budget.spend_the_rest(best, options.cost_to_beat), t, y)

    def adapt(self, t: Floats, y: Floats) -> tuple[Self, Process]:
        points = self.warping(t)
        return self._with(
            trained(self._restarted(points, y[0]), points, y[0], settings.ROUND), t, y
        )

    def _restarted(self, points: Points, y: Floats) -> list[Network]:
        """The survivors, rescaled to the runs' new standardisation.

        Their noise is raised to what they miss, since the latest runs may be far off.
        """
        networks, known = [], slice(self.n_runs)
        for network in self.survivors:
            (values,) = network(points)
            with contextlib.suppress(np.linalg.LinAlgError):
                line = np.linalg.lstsq(np.vander(values[known], 2), y[known])[0]
                missed = settings.RESTART_NOISE * float(
                    np.mean((np.polyval(line, values) - y) ** 2)
                )
                noise = max(network.noise, min(missed, settings.FIRST_NOISE))
                networks.append(replace(network.rescaled(*line), noise=noise, damping=1.0))
        return networks

    def _with(self, networks: list[Network], t: Floats, y: Floats) -> tuple[Self, Process]:
        if not (best := _ranked(networks)[: settings.SURVIVORS]):
            raise np.linalg.LinAlgError
        shares = model_weights(np.array([each.score - best[0].score for each in best]) / len(t))
        learnt = replace(self, survivors=tuple(best), shares=tuple(shares), n_runs=len(t))
        return learnt, learnt.condition(t, y)

    def condition(self, t: Floats, y: Floats) -> Process:
        if len(y) > 1 or not self.survivors:
            raise np.linalg.LinAlgError
        return linearised(self.warping, self.survivors, self.shares, t, y[0])

    def mean(self, t: Floats, weights: Floats) -> NetworkMean:
        return NetworkMean(
            self.warping.compiled, self.survivors, weights.sum() * np.array(self.shares)
        )

    def calls(self, t: Floats, weights: Floats, sums: Place) -> Iterator[Call]:
        shares = (weights.sum() * np.array(self.shares)).tolist()
        return code.mean_calls(self.warping, self.survivors, shares, sums)

    def to_arrays(self) -> dict[str, Any]:
        arrays = {"shares": np.array(self.shares)} | self.warping.to_arrays()
        for number, network in enumerate(self.survivors[: len(self.shares)]):
            arrays |= grouped(number, network.to_arrays())
        return arrays

    @classmethod
    def from_arrays(cls, inputs: Inputs, member: Members) -> Self:
        warping, shares = Warping.from_arrays(member, inputs), member("shares", "f", -1)
        member.require(len(shares), "shares")
        networks = (Network.from_arrays(member.within(k), len(warping)) for k in range(len(shares)))
        return cls(warping, tuple(networks), tuple(shares))


class _Budget:
    """Rounds of training on one set of runs, within a limit on the steps and on the work."""

    def __init__(self, points: Points, y: Floats, effort: float) -> None:
        self._points, self._y, self._effort, self._left = points, y, effort, 1.0

    def price(self, networks: list[Network]) -> float:
        """Of a round, as a share of the budget."""
        n = len(self._y)
        work = np.array([network.work_per_step(n) for network in networks])
        shares = np.maximum(work / settings.MOST_WORK, 1 / (settings.STEPS * n * n))
        return settings.ROUND * shares.sum() / self._effort

    def round(self, networks: list[Network]) -> list[Network]:
        self._left -= self.price(networks)
        return trained(networks, self._points, self._y, settings.ROUND)

    def successive_halving(self, networks: list[Network]) -> list[Network]:
        """The winner and the runner-up."""
        runner_up: list[Network] = []
        while len(networks := _ranked(self.round(networks))) > 1:
            runner_up, networks = networks[1:2], networks[: len(networks) // 2]
        return runner_up + networks

    def spend_the_rest(self, networks: list[Network], to_beat: float) -> list[Network]:
        """On the best few, as long as each could yet win at the rate at which it gains."""
        going, done = _ranked(networks)[: settings.SURVIVORS], list[Network]()
        while self._left > 0 and going:
            pairs = list(zip(going, self.round(going), strict=True))
            to_beat, going = min(to_beat, *(after.score for _, after in pairs)), []
            for before, after in pairs:
                gain = before.score - after.score
                hopeful = gain > LEAST_GAIN and may_reach(to_beat, after.score, gain)
                (going if hopeful else done).append(after if np.isfinite(gain) else before)
        return going + done


def _ranked(networks: list[Network]) -> list[Network]:
    finite = (each for each in networks if np.isfinite(each.score))
    return sorted(finite, key=lambda each: each.score)
