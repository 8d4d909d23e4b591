"""The race among the priors of some outputs, kept up as their runs grow."""

import contextlib
import copy
from collections.abc import Container
from typing import NamedTuple, Self

import numpy as np

from .._base import Floats
from .._inputs.inputs import Inputs
from . import priors, settings
from .average import Average, ScoredFit, lags_of
from .link import Column, Transformed
from .mean_squared_error import MeanSquaredError, estimate_mse, optimism
from .prior_fit import PriorFit
from .priors.prior import LearningOptions, Prior
from .proposal import proposed
from .reference import Focus, reference_sample
from .transforms import Transform


class Group(NamedTuple):
    """The fit of some columns that share their priors."""

    average: Average
    mse: MeanSquaredError
    starts: tuple[Prior, ...] = ()  # for a stand-in: the priors with a closed form, as they are now


class Key(NamedTuple):
    name: str
    transformed: bool = False


_FOR_STAND_IN = Key("polynomial")


class Candidate(NamedTuple):
    prior: Prior
    learnt_at: int = 0  # the number of runs
    lag: float = 0.0  # behind the best, in log evidence for each value
    is_racing: bool = True
    variance: float = np.inf  # the error that it expected, when it last raced

    def is_due(self, n_runs: int) -> bool:
        """One that sits out waits the longer, the further it lags and the more runs say so."""
        power = 2 * max(n_runs / settings.DECISIVE_RUNS, 1)
        return self.is_racing or n_runs / (1 + self.lag) ** power > self.learnt_at


class FitOptions(NamedTuple):
    """How a fit is to be made."""

    relearn: bool = True  # or else the priors are learnt again only if the runs have grown much
    effort: float = 1.0  # as a multiple of the usual; with more, no prior is put off
    focus: Focus | None = None  # where the error counts, if not under the whole law


class Batch(NamedTuple):
    """The runs of one fit."""

    t: Floats
    y: Floats
    scale: Transformed | None
    options: FitOptions


class Learner:
    def __init__(self, inputs: Inputs, seed: int) -> None:
        self._inputs, self._seed = inputs, seed
        starts = {Key(kind.name): kind.initial(inputs) for kind in priors.PRIORS}
        self._entrants = {key: Candidate(prior) for key, prior in starts.items() if prior}
        self._learnt_at, self._may_explore = 0, True
        self._transform: Transform | None = None  # the one that races the output's own scale
        self._propose_at, self._needs_stand_in = 0.0, False
        self._error = np.zeros(1)  # of each column in the last fit, if there was one
        self._forecast_chi2 = np.empty(0)  # of each run, before it was fitted

    def branch(self) -> Self:
        """A copy, that adapts the priors to some of the same outputs and tries no others."""
        other = copy.copy(self)
        other._learnt_at, other._may_explore, other._error = 0, False, np.zeros(1)
        other._entrants = self._entrants.copy()
        return other

    def record_forecasts(self, chi2: Floats) -> None:
        self._forecast_chi2 = np.append(self._forecast_chi2, chi2)

    def update(
        self, t: Floats, y: Floats, options: FitOptions, column: Column | None = None
    ) -> Group:
        """Fit these runs. Other scales are tried if they are given as a `column` too."""
        n, flattery = min(len(t), settings.MOST_LEARNT), optimism(self._forecast_chi2, len(t))
        solved = 0 < self._error.max() < settings.SOLVED and flattery < settings.OPTIMISM_RANGE[1]
        for key, entrant in list(self._entrants.items()):
            for name, variant in entrant.prior.variants(n).items():
                self._entrants.setdefault(key._replace(name=name), entrant._replace(prior=variant))
        due = n > self._learnt_at * (1 if options.relearn else settings.RELEARNING)
        batch = Batch(t, y, self._scale(column), options)
        with np.errstate(all="ignore"):  # a prior that overflows drops out
            keys = [key for key, each in self._entrants.items() if due and each.is_due(n)]
            if solved:  # only a stand-in has anything to gain, from the prior that it starts with
                keys = [key for key in keys if self._needs_stand_in and key == _FOR_STAND_IN]
            # A first fit only chooses a few runs, and a smooth model may need little more.
            if hasty := not self._learnt_at and options.effort <= 1:
                keys = [key for key in keys if not self._entrants[key].prior.is_trained]
            found = self._contenders(batch, keys)
            average = self._average(found, batch)
            # One that sits out comes back at once if the others have fallen behind where it was.
            if recalled := [
                key
                for key, each in self._entrants.items()
                if key not in found
                and each.variance < average.leader.expected_error / settings.RECALL
            ]:
                found |= self._contenders(batch, recalled, found)
                average = self._average(found, batch)
            if due and column and not (hasty or solved) and n >= self._propose_at:
                found, average = self._with_other_scale(found, average, batch, column)
        plain = {e.prior.name: e.prior for key, e in self._entrants.items() if not key.transformed}
        starts = [*plain.values(), *[average.leader.prior] * bool(average.link)]
        starts = [prior for prior in starts if not prior.is_trained]
        group = Group(average, estimate_mse(average, t, flattery), tuple(starts))
        self._error, self._needs_stand_in = group.mse.total, not average.has_closed_form
        self._take_note(found, average)
        return group

    def _scale(self, column: Column | None) -> Transformed | None:
        if column and self._transform and self._transform.admits(column.values):
            return Transformed.of(column, self._transform)
        self._transform = None
        self._entrants = {key: each for key, each in self._entrants.items() if not key.transformed}
        return None

    def _with_other_scale(
        self, found: dict[Key, PriorFit], average: Average, batch: Batch, column: Column
    ) -> tuple[dict[Key, PriorFit], Average]:
        """A new transform takes the place of the old one, if its priors then do better."""
        self._propose_at = settings.RETRY * len(batch.t)
        if (transform := proposed(average, column, self._transform)) is None:
            return found, average
        before, rivals = self._entrants.copy(), [key for key in found if key.transformed]
        # Its priors go on from what they have learnt on the leader's scale.
        self._entrants = {key: each for key, each in before.items() if not key.transformed}
        for key, entrant in before.items():
            if key.transformed == bool(average.link):
                self._entrants[Key(key.name, True)] = entrant._replace(learnt_at=0)
        keys = [k for k, each in self._entrants.items() if k.transformed and each.is_racing]
        batch = batch._replace(scale=Transformed.of(column, transform))
        plain = {key: each for key, each in found.items() if not key.transformed}
        if new := self._contenders(batch, keys, plain):
            members = dict(zip(found, average.candidates, strict=False))
            tried = [
                ScoredFit(each, average.reference, batch.options.focus) for each in new.values()
            ]
            if lags_of([*tried, *(members[key] for key in rivals)]).argmin() < len(new):
                self._transform, tame = transform, average.candidates[len(found) :]
                candidates = [*(members[key] for key in plain), *tried, *tame]
                return plain | new, Average(candidates, average.reference)
        self._entrants = before
        return found, average

    def _take_note(self, found: dict[Key, PriorFit], average: Average) -> None:
        # Its evidence is steadier than its variance, which one odd point can spoil for a batch.
        costs = np.array([member.fit.cost for member in average.candidates])
        lags = np.minimum(average.lags, (costs - costs.min()) / average.leader.process.weights.size)
        for key, member, lag in zip(found, average.candidates, lags, strict=False):
            if member.prior.is_trained:  # while no fit is good, one may find the shape all at once
                decades = np.log10(settings.ROUGH / (self._error.max() + 1e-300))
                lag = np.clip(settings.LAG_A_DECADE * decades, 0, lag)
            stays = not (member.prior.may_sit_out or key.transformed)
            self._entrants[key] = self._entrants[key]._replace(
                lag=lag + settings.OTHER_SCALE * (key.transformed != bool(average.link)),
                is_racing=stays or member in average.members,
                variance=member.expected_error,
            )

    def _contenders(
        self, batch: Batch, to_learn: list[Key], known: Container[Key] = ()
    ) -> dict[Key, PriorFit]:
        """Of those priors, once they have learnt, and of all others that race but the `known`."""
        t, found, best = batch.t, {}, np.inf
        n = min(len(t), settings.MOST_LEARNT)
        columns = np.unique(np.linspace(0, len(batch.y) - 1, settings.LEARNT_COLUMNS).astype(int))
        if to_learn:
            self._learnt_at = n
        for key, entrant in self._entrants.items():
            if key not in to_learn and (key in known or not entrant.is_racing):
                continue
            scale = batch.scale if key.transformed else None
            y, prior = scale.z if scale else batch.y, entrant.prior
            with contextlib.suppress(np.linalg.LinAlgError):
                if key in to_learn:
                    to_beat = best - (scale.cost if scale else 0)
                    to_beat += settings.OUT_OF_THE_RACE * len(columns) * n
                    effort = batch.options.effort * max(1 - entrant.lag, settings.LEAST_EFFORT)
                    error = min(self._error.min(), 1)
                    race = LearningOptions(
                        to_beat, error, self._explores(key, n), effort, self._seed
                    )
                    prior, process = prior.learn(t[:n], y[columns, :n], race)
                    entrant = entrant._replace(learnt_at=n)
                    best = min(best, process.cost + process.occam + (scale.cost if scale else 0))
                if key not in to_learn or (len(columns), n) != y.shape:
                    prior, process = prior.adapt(t, y)
                self._entrants[key] = entrant._replace(prior=prior)
                found[key] = PriorFit.of(prior, process, t, scale)
        return found

    def _explores(self, key: Key, n_runs: int) -> bool:
        """On many runs, a prior tries other structures only on the scale that suits it best."""
        twin = self._entrants.get(key._replace(transformed=not key.transformed))
        behind = twin is not None and twin.lag < self._entrants[key].lag
        return self._may_explore and not (behind and n_runs > settings.CHEAP_RUNS)

    def _average(self, found: dict[Key, PriorFit], batch: Batch) -> Average:
        """A tame prior joins in if all the others expect to do worse than a constant."""
        racing = list(found.values())
        if racing and (average := self._weigh(racing, batch.options)).leader.expected_error < 1:
            return average
        prior = priors.last_resort(self._inputs)
        return self._weigh(
            [*racing, PriorFit(prior, prior.condition(batch.t, batch.y), batch.t)], batch.options
        )

    def _weigh(self, racing: list[PriorFit], options: FitOptions) -> Average:
        # A stream of its own for each fit, so that the error and the choice of runs share none.
        n_runs, guides = len(racing[0].t), sorted(racing, key=lambda each: each.cost)
        rng = np.random.default_rng([self._seed, 1, n_runs])
        count = int(np.clip(n_runs, *settings.REFERENCE_POINTS))
        reference = reference_sample(self._inputs, guides[: settings.GUIDES], count, rng)
        return Average([ScoredFit(each, reference, options.focus) for each in racing], reference)
