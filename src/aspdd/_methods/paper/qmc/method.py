"""Quasi-Monte Carlo: one batch of runs, most to fit and the rest to measure the error."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...._answers.outcome import Outcome
from ...._base import BLOCK_ENTRIES, Floats, blocks, checks, limits, relative_error
from ...._inputs import SeenPoints, tail_sample
from ...._inputs.designs import MAX_HALTON_INPUTS, SEQUENCES
from ...._polynomial import Adaptive, Basis, Polynomial, Shells
from ...._polynomial.truncation import require_feasible
from ...._posterior.compression import compress
from ...protocol import Asking, CannotSkipError, Method, Search, Task
from ..search.adaptive import scaled_search
from ..search.budget import Budget
from ..search.estimator import rule_of
from ..search.validation import REACH, Validation
from .averages import AveragesEstimator, Sample

FEWEST_POINTS = 8
_MOST_HELD_OUT = 4096
_MOST_SEPARATE_OUTPUTS = 200
_COMPRESSION_SHARE = 0.01  # of tol, that may be lost in combining some outputs into the others


@dataclass(frozen=True)
class QuasiMonteCarlo(Method):
    """Sample averages over a randomised low-discrepancy sequence.

    No term is kept that cannot be told from the sampling noise, even under `Fixed`. An eighth of
    the points, 4,096 at most, are held out to measure the error, and those are spread
    towards the tails.

    Parameters
    ----------
    n : int
        The number of runs. Powers of two suit Sobol points best.
    sequence : {"sobol", "halton", "lattice"}
        The points.
    """

    n: int
    sequence: str = "sobol"

    def __post_init__(self) -> None:
        object.__setattr__(self, "n", checks.integer("n", self.n, FEWEST_POINTS))
        checks.choice("sequence", self.sequence, list(SEQUENCES))

    def _start(self, task: Task) -> Search:
        most = most_points(len(task.inputs))
        plan = f"{self} on {len(task.inputs)} inputs"
        limits.require(plan, self.n, "points", most, "Lower n, or use Bayesian().")
        if self.sequence == "halton" and len(task.inputs) > MAX_HALTON_INPUTS:
            raise ValueError(
                f"sequence='halton' takes at most {MAX_HALTON_INPUTS:,} inputs, got "
                f"{len(task.inputs):,}. Use 'sobol' or 'lattice'."
            )
        if task.max_evals is not None and task.max_evals < self.n:
            raise ValueError(f"{self} takes {self.n:,} runs, but max_evals is {task.max_evals:,}")
        require_feasible(task.inputs, rule_of(task))
        return AveragesSearch(self, task, Budget(task.inputs, self.n))


def most_points(n_inputs: int) -> int:
    """They are held twice, as doubles: in the user's units and in the standard variables."""
    return min(limits.MAX_POINTS, limits.MAX_BYTES // (2 * 8 * n_inputs))


def _held_out(n: int) -> int:
    return int(np.clip(n // 8, 2, _MOST_HELD_OUT))


class AveragesSearch(Search):
    def __init__(self, method: QuasiMonteCarlo, task: Task, budget: Budget) -> None:
        self._method, self._task, self._budget = method, task, budget
        self._outcome: Outcome | None = None

    def outcome(self) -> Outcome | None:
        return self._outcome

    def steps(self) -> Asking[None]:
        inputs, budget = self._task.inputs, self._budget
        x = SEQUENCES[self._method.sequence](self._method.n, len(inputs), self._task.seed)
        count, seen = _held_out(len(x)), SeenPoints()
        coins = np.random.default_rng(self._task.seed).random((count, len(inputs)))
        spread, weights = tail_sample(inputs, special.ndtri(x[-count:]), coins, REACH)
        weight_of = np.ones(count + 1)  # the last is for a point that is not among them
        weight_of[seen.add(spread)] = weights
        for rows in blocks(len(x) - count, BLOCK_ENTRIES / len(inputs)):
            x[rows] = inputs.from_unit(x[rows])
        x[-count:] = spread
        x, values = yield from budget.run_sample(x)
        good = ~np.isnan(values[:, 0])
        if good.sum() < FEWEST_POINTS:
            raise CannotSkipError(f"only {good.sum()} runs succeeded, too few to fit")
        if not good.all():
            x, values = x[good], values[good]
        t = Basis(inputs).standardise(x)
        split = len(t) - _held_out(len(t))
        # Skipped runs or a journal may have put plain points among them.
        weights = weight_of[seen.find(x[split:])]
        if values.shape[1] <= _MOST_SEPARATE_OUTPUTS or np.isinf(budget.round_off).all():
            outcome = self._fit(t, values, budget.round_off, weights)
        else:
            outcome = self._fit_compressed(t, values, weights)
        n_terms, error = len(outcome.polynomial.terms), float(outcome.error.max())
        last = outcome.history[-1]._replace(n_terms=n_terms, error=error)
        history = (*outcome.history[:-1], last)
        message = outcome.message
        if error > self._task.tol:
            message += " More points (n) would tell smaller terms from the sampling noise."
        self._outcome = budget.restore(replace(outcome, message=message, history=history))

    def _fit(self, t: Floats, values: Floats, round_off: Floats, weights: Floats) -> Outcome:
        inputs, split = self._task.inputs, len(t) - len(weights)
        sample = Sample(inputs, t[:split], values[:split], round_off)
        held_out = Validation(t[split:], values[split:], weights)
        search = scaled_search(AveragesEstimator(self._task, sample, self._budget, held_out))
        for _ in search.steps():
            raise AssertionError("the search has all its runs")
        outcome = search.outcome()
        assert outcome is not None
        # The kept terms were fitted together with ones that have since been dropped.
        found = outcome.polynomial.without_zeros()
        terms, coefficients = found.terms, found.coefficients.copy()
        free = coefficients != 0
        free[0] = True
        sample.settle(terms, coefficients, free, sample.residual(terms, coefficients))
        found = Polynomial(inputs, terms, coefficients)
        # The held-out points are few, and can miss a thin region that the many fitted ones meet.
        freedom = np.maximum(split - free.sum(axis=0), 1)
        seen = (sample.residual(terms, coefficients) ** 2).sum(axis=0) / freedom
        seen = relative_error(seen, found.std**2, sample.values.var(axis=0))
        seen *= np.isfinite(round_off)  # a constant output has no error
        return replace(outcome, polynomial=found, error=np.maximum(outcome.error, seen))

    def _fit_compressed(self, t: Floats, values: Floats, weights: Floats) -> Outcome:
        """Fit some outputs that span the rest. Each output then gets its own terms and error."""
        task, round_off, held_out = self._task, self._budget.round_off, slice(-len(weights), None)
        constant = np.isinf(round_off)
        values[:, constant] = values[0, constant]
        most = min(_MOST_SEPARATE_OUTPUTS, len(t) - 1)
        outputs = compress(values, most, _COMPRESSION_SHARE * task.tol)
        round_off = round_off[outputs.columns] / outputs.scale[outputs.columns]
        outcome = self._fit(t, outputs.y.T, round_off, weights)
        terms, error = outcome.polynomial.terms, np.zeros(len(constant))
        coefficients = outcome.polynomial.coefficients @ (outputs.loadings * outputs.scale)
        coefficients[0] += outputs.centre
        for chunk in blocks(len(error), BLOCK_ENTRIES / len(t)):
            if isinstance(rule := rule_of(task), Adaptive):
                shells = Shells(terms, coefficients[:, chunk].copy())
                coefficients[:, chunk] *= shells.kept_within(rule, task.tol)[0]
            part = Polynomial(task.inputs, terms, coefficients[:, chunk])
            error[chunk] = Validation(t[held_out], values[held_out, chunk], weights).error(part)
        polynomial = Polynomial(task.inputs, terms, coefficients).without_zeros()
        message = f"The outputs were fitted through {len(round_off)} of them, which span the rest."
        return replace(outcome, polynomial=polynomial, error=error * ~constant, message=message)
