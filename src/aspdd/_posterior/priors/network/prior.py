"""The race among networks, from one batch of runs to the next."""

import contextlib
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import softmax

from ...._base import Floats
from ...._base.members import Members, grouped
from ...._inputs.inputs import Inputs
from ..prior import LearningOptions, Prior
from . import settings, starts
from .mean import NetworkMean
from .network import Network, Points, trained
from .process import NetworkProcess
from .views import Views


@dataclass(frozen=True, eq=False)
class NetworkPrior(Prior):
    views: Views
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
        return cls(Views.of(inputs)) if suits else None

    def learn(self, t: Floats, y: Floats, race: LearningOptions) -> tuple[Self, NetworkProcess]:
        """Survivors go on, and new networks race among themselves before they meet those.

        A new one would lose at once to any that has had hundreds of steps.
        """
        if len(y) > 1 or len(t) < settings.FEWEST_RUNS:
            raise np.linalg.LinAlgError
        heat = _Heat(self.views(t), y[0], race.effort)
        rng = np.random.default_rng([race.seed, 4, len(t)])
        field = heat.round(self._refreshed(heat.points, y[0]))
        newcomers, turn = list[Network](), self.n_started
        while race.may_explore and heat.affords(newcomers, settings.NEW_SHARE / 3):
            shape, gain = settings.SHAPES[turn % len(settings.SHAPES)]
            newcomers.append(starts.random_network(len(self.views), shape, gain, rng))
            turn += 1
        if field and race.may_explore:
            newcomers.append(starts.with_step(field[0], heat.points, y[0], rng))
        newcomers = heat.round(newcomers)
        while len(newcomers) > 1:
            field += newcomers[1 : 2 * (len(newcomers) <= 3)]
            newcomers = heat.round(newcomers[: len(newcomers) // 2])
        field = _ranked(field + newcomers)[: settings.SURVIVORS]
        if field and len((child := starts.widened(field[0], rng)).weights) < settings.MOST_WEIGHTS:
            field += heat.round([child])
        field = heat.finish(field, race.cost_to_beat)
        return replace(self, n_started=turn)._with(field, t, y)

    def adapt(self, t: Floats, y: Floats) -> tuple[Self, NetworkProcess]:
        points = self.views(t)
        field = trained(self._refreshed(points, y[0]), points, y[0], settings.ADAPTING_STEPS)
        return self._with(field, t, y)

    def _refreshed(self, points: Points, y: Floats) -> list[Network]:
        """The runs come standardised anew, and the latest may be far off."""
        field, known = [], slice(self.n_runs)
        for network in self.survivors:
            values = network(points)
            with contextlib.suppress(np.linalg.LinAlgError):
                line = np.linalg.lstsq(np.vander(values[known], 2), y[known])[0]
                missed = settings.RESET * np.mean((np.polyval(line, values) - y) ** 2)
                noise = min(max(network.noise, missed), max(network.noise, settings.FIRST_NOISE))
                field.append(replace(network.rescaled(*line), noise=noise, damping=1.0))
        return field

    def _with(self, field: list[Network], t: Floats, y: Floats) -> tuple[Self, NetworkProcess]:
        if not (field := _ranked(field)[: settings.SURVIVORS]):
            raise np.linalg.LinAlgError
        shares = softmax([-settings.DECISIVENESS * each.score / len(t) for each in field])
        shares = shares[shares > settings.LEAST_WEIGHT]
        learnt = replace(
            self, survivors=tuple(field), shares=tuple(shares / shares.sum()), n_runs=len(t)
        )
        return learnt, learnt.condition(t, y)

    def condition(self, t: Floats, y: Floats) -> NetworkProcess:
        if len(y) > 1 or not self.survivors:
            raise np.linalg.LinAlgError
        return NetworkProcess(self.views, self.survivors, np.array(self.shares), t, y[0])

    def mean(self, t: Floats, weights: Floats) -> NetworkMean:
        return NetworkMean(self.views, self.survivors, weights.sum() * np.array(self.shares))

    def to_arrays(self) -> dict[str, Any]:
        arrays = {"shares": np.array(self.shares)} | self.views.to_arrays()
        for number, network in enumerate(self.survivors[: len(self.shares)]):
            arrays |= grouped(number, network.to_arrays())
        return arrays

    @classmethod
    def from_arrays(cls, inputs: Inputs, member: Members) -> Self:
        views, shares = Views.from_arrays(member, inputs), member("shares", "f", -1)
        member.require(len(shares), "shares")
        networks = (Network.from_arrays(member.within(k), len(views)) for k in range(len(shares)))
        return cls(views, tuple(networks), tuple(shares))


class _Heat:
    """Rounds of training on one set of runs, within a budget of steps and of work."""

    def __init__(self, points: Points, y: Floats, effort: float) -> None:
        self.points, self._y, self._effort, self._left = points, y, effort, 1.0

    def _price(self, field: list[Network]) -> float:
        """Of a round, as a share of the budget."""
        n = len(self._y)
        work = np.array([network.work_per_step(n) + settings.STEP_OVERHEAD for network in field])
        shares = np.maximum(work / settings.MOST_WORK, 1 / (settings.STEPS * n * n))
        return settings.ROUND * shares.sum() / self._effort

    def affords(self, field: list[Network], share: float) -> bool:
        return self._price(field) < share

    def round(self, field: list[Network]) -> list[Network]:
        self._left -= self._price(field)
        return _ranked(trained(field, self.points, self._y, settings.ROUND))

    def finish(self, field: list[Network], to_beat: float) -> list[Network]:
        """What is left goes to those that could yet win, at the rate at which they gain."""
        gains = [np.inf] * len(field)
        while self._left > 0 and field:
            best = min(to_beat, *(network.score for network in field))
            hopeful = [
                k
                for k, (network, gain) in enumerate(zip(field, gains, strict=True))
                if gain > settings.LEAST_GAIN and network.score - settings.HOPE * gain < best
            ]
            if not hopeful:
                break
            self._left -= self._price(own := [field[k] for k in hopeful])
            after = trained(own, self.points, self._y, settings.ROUND)
            for k, network in zip(hopeful, after, strict=True):
                gains[k] = field[k].score - network.score
                field[k] = network if np.isfinite(network.score) else field[k]
        return field


def _ranked(field: list[Network]) -> list[Network]:
    return sorted((each for each in field if np.isfinite(each.score)), key=lambda each: each.score)
