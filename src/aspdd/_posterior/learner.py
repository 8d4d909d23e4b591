"""Empirical Bayes and model averaging for some outputs, kept up as their runs grow.

Each candidate prior learns its parameters by maximising the evidence, on the output's own scale
and on one transformed scale. Learning is dear, so a candidate with a negligible weight is paused.
"""

import contextlib
import copy
from collections.abc import Collection
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from .._base import Floats
from .._base.tasks import side_by_side
from .._inputs.inputs import Inputs
from . import priors, settings
from .average import Average, ScoredFit, lags_of
from .link import Column, Transformed
from .mean_squared_error import MeanSquaredError, estimate_mse, optimism
from .prior_fit import PriorFit
from .priors.prior import LearningOptions, Prior
from .proposal import proposed
from .reference import Focus, Reference, reference_sample
from .transforms import Transform


class Group(NamedTuple):
    """The fit of some columns that share their priors."""

    average: Average
    mse: MeanSquaredError
    starts: tuple[Prior, ...] = ()  # the priors with a closed form, from which a stand-in learns


class FitOptions(NamedTuple):
    """How a fit is to be made."""

    relearn: bool = True  # or else the priors are learnt again only if the runs have grown much
    effort: float = 1.0  # as a multiple of the usual; with more, even a first fit tries everything
    focus: Focus | None = None  # where the error counts, if not under the whole law
    # If not 0, up to so many outputs get priors of their own, and any more always share theirs.
    most_apart: int = 0


class Key(NamedTuple):
    name: str
    transformed: bool = False


# It can find a model's exact form all at once, so it is never paused.
_POLYNOMIAL = Key("polynomial")


class Candidate(NamedTuple):
    """A prior, and how it did when it was last fitted."""

    prior: Prior
    learnt_at: int = 0  # the number of runs
    lag: float = 0.0  # behind the best, in log evidence for each value
    is_active: bool = True  # or else it is paused
    expected_error: float = np.inf

    def is_due(self, n_runs: int) -> bool:
        """A paused one waits until the runs have grown by a power of (1 + lag)."""
        power = max(n_runs / settings.CHEAP_RUNS, 2)
        return self.is_active or n_runs / (1 + self.lag) ** power > self.learnt_at


class Batch(NamedTuple):
    """The runs of one fit."""

    t: Floats
    y: Floats
    transformed: Transformed | None
    options: FitOptions

    @property
    def n_learnt(self) -> int:
        """How many of them the priors learn from."""
        return min(len(self.t), settings.MOST_LEARNT)


Fits = dict[Key, PriorFit]


class Learner:
    def __init__(self, inputs: Inputs, seed: int) -> None:
        self._inputs, self._seed = inputs, seed
        initial = {Key(kind.name): kind.initial(inputs) for kind in priors.PRIORS}
        self._candidates = {key: Candidate(prior) for key, prior in initial.items() if prior}
        self._transform: Transform | None = None
        self._learnt_at = self._proposed_at = (
            0  # the runs at the last learning and the last proposal
        )
        self._may_explore = True
        self._last: Group | None = None
        self._forecast_chi2 = np.empty(0)  # of each run, before it was fitted

    def branch(self) -> Self:
        """A copy, that adapts the priors to some of the same outputs and tries no others."""
        other = copy.copy(self)
        other._learnt_at, other._may_explore, other._last = 0, False, None
        other._candidates = self._candidates.copy()
        return other

    def record_forecasts(self, chi2: Floats) -> None:
        self._forecast_chi2 = np.append(self._forecast_chi2, chi2)

    def update(
        self, t: Floats, y: Floats, options: FitOptions, column: Column | None = None
    ) -> Group:
        """Fit these runs. Transforms are tried if they are given as a `column` too."""
        batch = Batch(t, y, self._transformed(column), options)
        self._add_variants(batch.n_learnt)
        due, may_propose = self._plan(batch)
        with np.errstate(all="ignore"):  # a prior that overflows drops out
            fits = self._fit(batch, self._active().union(due), due)
            average = self._average(fits, batch)
            if resumed := self._to_resume(fits, average):
                fits |= self._fit(batch, resumed, resumed)
                average = self._average(fits, batch)
            if column and may_propose and (better := self._try_transform(average, batch, column)):
                fits = {key: fit for key, fit in fits.items() if not key.transformed} | better
                average = self._average(fits, batch, average.reference)
        mse = estimate_mse(average, t, optimism(self._forecast_chi2, len(t)))
        self._pause_laggards(fits, average, mse)
        self._last = Group(average, mse, self._closed_form_priors(average))
        return self._last

    def _active(self) -> set[Key]:
        return {key for key, each in self._candidates.items() if each.is_active}

    def _transformed(self, column: Column | None) -> Transformed | None:
        """The column under the current transform. That is dropped if a run leaves its domain."""
        if column and self._transform and self._transform.admits(column.values):
            return Transformed.of(column, self._transform)
        self._transform = None
        self._candidates = {k: each for k, each in self._candidates.items() if not k.transformed}
        return None

    def _add_variants(self, n_runs: int) -> None:
        for key, each in list(self._candidates.items()):
            for name, variant in each.prior.variants(n_runs).items():
                self._candidates.setdefault(key._replace(name=name), each._replace(prior=variant))

    def _plan(self, batch: Batch) -> tuple[list[Key], bool]:
        """The candidates that are to learn from this batch, and whether to propose a transform."""
        n, last = batch.n_learnt, self._last
        if n <= self._learnt_at * (1 if batch.options.relearn else settings.SEARCH_GROWTH):
            return [], False
        due = {key: each.prior for key, each in self._candidates.items() if each.is_due(n)}
        # A fit that is exact, and foresaw the new runs, has nothing to learn. Its stand-in may.
        foreseen = optimism(self._forecast_chi2, len(batch.t)) < settings.OPTIMISM_RANGE[1]
        if last and foreseen and last.mse.total.max() < settings.SOLVED:
            needs_stand_in = not last.average.has_closed_form
            return [key for key in due if key == _POLYNOMIAL and needs_stand_in], False
        # A first fit only chooses a few runs, and a smooth model may need little more.
        if not self._learnt_at and batch.options.effort <= 1:
            return [key for key, prior in due.items() if not prior.is_trained], False
        return list(due), n >= settings.SEARCH_GROWTH * self._proposed_at

    def _fit(self, batch: Batch, keys: Collection[Key], due: Collection[Key]) -> Fits:
        """Condition those candidates on the runs. The `due` ones first learn their parameters.

        Those of one kind go side by side, against the best of the kinds before them.
        """
        fits, best, n = {}, np.inf, batch.n_learnt
        for kind in priors.PRIORS:
            own = [
                k for k, c in self._candidates.items() if k in keys and c.prior.name == kind.name
            ]
            found = side_by_side(partial(self._fit_one, batch, due, best), own, len(batch.t))
            for key, (fit, cost) in zip(own, found, strict=True):
                self._learnt_at, best = n if key in due else self._learnt_at, min(best, cost)
                if fit:
                    learnt_at = n if key in due else self._candidates[key].learnt_at
                    self._candidates[key] = self._candidates[key]._replace(
                        prior=fit.prior, learnt_at=learnt_at
                    )
                    fits[key] = fit
        return fits

    def _fit_one(
        self, batch: Batch, due: Collection[Key], best: float, key: Key
    ) -> tuple[PriorFit | None, float]:
        """None if it overflows. With it comes its cost on the runs that it learnt from, if any."""
        t, n, prior, cost = batch.t, batch.n_learnt, self._candidates[key].prior, np.inf
        columns = np.unique(np.linspace(0, len(batch.y) - 1, settings.LEARNT_COLUMNS).astype(int))
        scale = batch.transformed if key.transformed else None
        y, jacobian = (scale.z, scale.cost) if scale else (batch.y, 0.0)
        with contextlib.suppress(np.linalg.LinAlgError):
            if key in due:
                to_beat = best - jacobian + settings.NEGLIGIBLE_LAG * len(columns) * n
                options = self._learning_options(key, batch, to_beat)
                prior, process = prior.learn(t[:n], y[columns, :n], options)
                cost = process.cost + process.occam + jacobian
            if key not in due or (len(columns), n) != y.shape:
                prior, process = prior.adapt(t, y)
            return PriorFit.of(prior, process, t, scale), cost
        return None, cost

    def _learning_options(self, key: Key, batch: Batch, to_beat: float) -> LearningOptions:
        """On many runs, a prior tries other structures only on the scale where it lags least."""
        lag, other = self._candidates[key].lag, Key(key.name, not key.transformed)
        behind = other in self._candidates and self._candidates[other].lag < lag
        explore = self._may_explore and not (behind and batch.n_learnt > settings.CHEAP_RUNS)
        error = min(self._last.mse.total.min(), 1) if self._last else 0.0
        return LearningOptions(
            to_beat, error, explore, batch.options.effort / (1 + lag), self._seed
        )

    def _average(self, fits: Fits, batch: Batch, reference: Reference | None = None) -> Average:
        """A smooth trend joins in if all the candidates expect to do worse than a constant."""
        if own := list(fits.values()):
            average = _weighed(own, reference or self._reference(own, batch), batch)
            if average.leader.expected_error < 1:
                return average
        prior = priors.last_resort(self._inputs)
        own.append(PriorFit(prior, prior.condition(batch.t, batch.y), batch.t))
        return _weighed(own, reference or self._reference(own, batch), batch)

    def _reference(self, fits: list[PriorFit], batch: Batch) -> Reference:
        # A stream of its own for each batch, so that the error and the choice of runs share none.
        rng = np.random.default_rng([self._seed, 1, len(batch.t)])
        guides = sorted(fits, key=lambda each: each.cost)[: settings.GUIDES]
        count = int(np.clip(len(batch.t), *settings.REFERENCE_POINTS))
        return reference_sample(self._inputs, guides, count, rng)

    def _to_resume(self, fits: Fits, average: Average) -> list[Key]:
        """Paused candidates that once expected a far smaller error than the leader now does."""
        bar = average.leader.expected_error / settings.RESUMING_GAIN
        return [k for k, c in self._candidates.items() if k not in fits and c.expected_error < bar]

    def _try_transform(self, average: Average, batch: Batch, column: Column) -> Fits:
        """The fits under a new transform, if it beats the current one, which it then replaces."""
        self._proposed_at = len(batch.t)
        if (transform := proposed(average, column, self._transform)) is None:
            return {}
        before = self._candidates
        # Its priors go on from what they have learnt on the leader's scale.
        self._candidates = {key: each for key, each in before.items() if not key.transformed} | {
            Key(key.name, True): each._replace(learnt_at=0)
            for key, each in before.items()
            if key.transformed == bool(average.link)
        }
        keys = [key for key in self._active() if key.transformed]
        fits = self._fit(batch._replace(transformed=Transformed.of(column, transform)), keys, keys)
        new = [ScoredFit(fit, average.reference, batch.options.focus) for fit in fits.values()]
        old = [each for each in average.candidates if each.fit.link]
        if new and lags_of(new + old).argmin() < len(new):
            self._transform = transform
            return fits
        self._candidates = before
        return {}

    def _pause_laggards(self, fits: Fits, average: Average, mse: MeanSquaredError) -> None:
        """Pause the candidates that have no weight, and note the lags that set their waits."""
        # The evidence is steadier than the variance, which one odd point can spoil for a batch.
        costs = np.array([each.fit.cost for each in average.candidates])
        lags = np.minimum(average.lags, (costs - costs.min()) / average.leader.process.weights.size)
        for key, scored, lag in zip(fits, average.candidates, lags, strict=False):
            # While every fit is rough, a network may find the model's shape all at once.
            if scored.prior.is_trained:
                decades = np.log10(settings.ROUGH_ERROR / (mse.total.max() + 1e-300))
                lag = np.clip(settings.LAG_PER_DECADE * decades, 0, lag)
            is_active = scored in average.members or key == _POLYNOMIAL
            self._candidates[key] = self._candidates[key]._replace(
                lag=lag, is_active=is_active, expected_error=scored.expected_error
            )

    def _closed_form_priors(self, average: Average) -> tuple[Prior, ...]:
        """The richest of each kind on the output's own scale, and a leader on another scale."""
        plain = {c.prior.name: c.prior for k, c in self._candidates.items() if not k.transformed}
        found = [*plain.values(), *([average.leader.prior] if average.link else [])]
        return tuple(prior for prior in found if not prior.is_trained)


def _weighed(fits: list[PriorFit], reference: Reference, batch: Batch) -> Average:
    scored = partial(ScoredFit, reference=reference, focus=batch.options.focus)
    return Average(side_by_side(scored, fits, len(batch.t)), reference)
