"""The grid methods as users state them: the checks of a plan, and the search that follows it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, ClassVar

import numpy as np

from ...._answers.outcome import Outcome
from ...._base import Floats, checks, limits
from ...._base.tables import text_labels
from ...._inputs import Inputs
from ...._polynomial import Adaptive, Fixed, truncation
from ...protocol import Asking, Method, Search, Task
from ..qmc.method import FEWEST_POINTS, AveragesSearch, QuasiMonteCarlo, most_points
from ..search.adaptive import AdaptiveSearch, scaled_search
from ..search.budget import Budget
from ..search.estimator import Estimator, rule_of
from ..search.fixed import fixed_requests
from ..search.incumbent import score
from ..search.validation import MOST_CHECKS
from .axis import central_value
from .reduction import GaussEstimator, NestedEstimator, ReductionEstimator
from .tensor import TensorEstimator

DEFAULT_BUDGET = 100_000
_FEWEST_RUNS = 5  # two checks, the anchor and one input's nodes
_USUAL_SAMPLE = 1024  # points, at least, for the averages that follow a search ended by noise
_UNCAPPED = limits.MAX_POINTS + MOST_CHECKS
_FEWER_POINTS = "Lower max_interaction, reduction or order, or use Bayesian()."


@dataclass(frozen=True, repr=False)
class _ReductionGrid(Method):
    reduction: int | None = None
    anchor: Any = None

    _estimator: ClassVar[type[ReductionEstimator]]

    def __post_init__(self) -> None:
        if self.reduction is not None:
            object.__setattr__(self, "reduction", checks.integer("reduction", self.reduction, 1))
        if isinstance(self.anchor, Mapping):
            object.__setattr__(self, "anchor", dict(self.anchor))
        elif self.anchor is not None and not text_labels(self.anchor):
            anchor = checks.real_array("anchor", self.anchor)
            if anchor.ndim != 1:
                raise ValueError(f"anchor must be one point, (N,), got shape {anchor.shape}")
            object.__setattr__(self, "anchor", tuple(anchor.tolist()))

    def __repr__(self) -> str:
        given = (f"{name}={value}" for name, value in vars(self).items() if value is not None)
        return f"{type(self).__name__}({', '.join(given)})"

    def _start(self, task: Task) -> Search:
        rule, max_orders = rule_of(task), task.inputs.max_orders
        depth = truncation.highest_interaction(rule, max_orders)
        if self.reduction is not None:
            if rule.max_interaction is not None and self.reduction < depth:
                raise ValueError(
                    f"reduction must be at least max_interaction ({depth}), got {self.reduction}: "
                    "components with more inputs than the reduction would all come out as zero"
                )
            depth = min(self.reduction, int(np.count_nonzero(max_orders)))
        truncation.require_feasible(task.inputs, rule)
        anchor = _anchor(self.anchor, task.inputs)
        runs = task.max_evals or _UNCAPPED
        if isinstance(rule, Adaptive):
            runs = checks.integer("max_evals", task.max_evals or DEFAULT_BUDGET, _FEWEST_RUNS)
        budget = Budget(task.inputs, min(runs, _UNCAPPED))
        estimator = self._estimator(task, anchor, budget, depth)
        if isinstance(rule, Fixed):
            self._check_plan(rule, estimator, task.max_evals)
        return GridSearch(task, estimator)

    def _check_plan(
        self, rule: Fixed, estimator: ReductionEstimator, max_evals: int | None
    ) -> None:
        varying, points, largest = np.count_nonzero(estimator.max_orders), 1, 1
        for size in range(1, estimator.depth + 1):
            shape = truncation.fixed_shape(rule, size, estimator.max_orders)
            points += math.comb(varying, size) * math.ceil(estimator.cost(shape))
            largest = estimator.grid(shape).count(faces=True)
            if points > limits.UNCOUNTED:
                break
        plan = f"{self} with {rule} on {varying} inputs"
        limits.require(plan, max(points, largest), "points", limits.MAX_POINTS, _FEWER_POINTS)
        if max_evals is not None:
            _require_budget(plan, estimator.plan(fixed_requests(rule, estimator)), max_evals)


class FullGrid(_ReductionGrid):
    """Dimension-reduction integration on Gauss grids.

    The model is run on cuts through an anchor point, along which a few inputs vary at a time.
    Some quasi-random points off the cuts give the error. Under `Adaptive`, ``max_evals``
    defaults to 100,000, and a search that ends on a model's noise, which cuts amplify, goes on
    with sample averages.

    Parameters
    ----------
    reduction : int, optional
        The most inputs that vary on one cut, the paper's R. The default is the truncation's
        ``max_interaction``; more makes the coefficients more exact.
    anchor : array_like or dict, optional
        The point that the cuts pass through, ``(N,)`` or by name, the paper's c. The default is
        the mean of each input's standard variable, or the possible value nearest to it.
    """

    _estimator = GaussEstimator


class SparseGrid(_ReductionGrid):
    """Dimension-reduction integration on nested sparse grids, with one run for each term.

    Gaussian variables take Genz–Keister nodes up to order 28, and weighted Leja points among
    them beyond. Other laws take their own Leja points. Raising an order wastes no earlier run.
    The budget and the treatment of noise are those of `FullGrid`.

    Parameters
    ----------
    reduction : int, optional
        As for `FullGrid`.
    anchor : array_like or dict, optional
        As for `FullGrid`.
    """

    _estimator = NestedEstimator


@dataclass(frozen=True)
class TensorGrid(Method):
    """One Gauss grid over all inputs, for models with few of them.

    Some further quasi-random points give the error.

    Parameters
    ----------
    points : int
        The nodes for each input, so ``points ** N`` runs, and orders up to ``points - 1``.
    """

    points: int

    def __post_init__(self) -> None:
        points = checks.integer("points", self.points, 2, limits.MAX_ORDER + 1)
        object.__setattr__(self, "points", points)

    def _start(self, task: Task) -> Search:
        rule, max_orders = rule_of(task), task.inputs.max_orders
        truncation.require_feasible(task.inputs, rule, self.points)
        count = math.prod(np.minimum(max_orders + 1, self.points).tolist())
        plan = f"{self} on {len(max_orders)} inputs"
        way_out = "Use fewer points, FullGrid() or Bayesian()."
        limits.require(plan, count, "points", limits.MAX_POINTS, way_out)
        if isinstance(rule, Fixed):
            order = min(truncation.highest_order(rule), max_orders.max())
            if order >= self.points:
                raise ValueError(
                    f"points must be at least {order + 1} for order {order}, got {self.points}: "
                    "a polynomial is zero at all the nodes of the Gauss rule of its own order"
                )
        if task.max_evals is not None:
            _require_budget(plan, count, task.max_evals)
        budget = Budget(task.inputs, task.max_evals or _UNCAPPED)
        return GridSearch(task, TensorEstimator(task, self.points, budget))


def _require_budget(plan: str, runs: int, max_evals: int) -> None:
    if runs > max_evals:
        raise ValueError(
            f"{plan} takes {runs:,} runs, and some more to check the result, but max_evals is "
            f"{max_evals:,}. Raise max_evals, or choose a smaller plan or an adaptive one."
        )


def _anchor(given: Any, inputs: Inputs) -> Floats:
    if given is None:
        return np.array(list(map(cache(central_value), inputs.marginals)))
    if not isinstance(given, Mapping) and len(given) != len(inputs):
        raise ValueError(
            f"anchor must have a value for each of {len(inputs)} inputs, got {len(given)}"
        )
    anchor = inputs.columns(given if isinstance(given, Mapping) else [given], "anchor")[0].copy()
    for name, marginal, x in zip(inputs.names, inputs.marginals, anchor, strict=True):
        possible = marginal.low <= x <= marginal.high and np.isfinite(marginal.to_standard([x])[0])
        if possible and marginal.is_discrete:
            possible = marginal.to_possible(marginal.to_standard([x]))[0] == x
        if not possible:
            raise ValueError(f"anchor must be a possible input, but {name} cannot be {x}")
    return anchor


class GridSearch(Search):
    """The noise of one run on a cut enters every component above it, and no order averages it out.

    So where the search ends on noise, a quasi-random sample gets a try, and the better fit is kept.
    """

    def __init__(self, task: Task, estimator: Estimator) -> None:
        self._task, self._estimator = task, estimator
        self._grids = scaled_search(estimator)
        self._averages: AveragesSearch | None = None

    def steps(self) -> Asking[None]:
        yield from self._grids.steps()
        task, budget = self._task, self._estimator.budget
        if isinstance(self._grids, AdaptiveSearch) and self._grids.ended_on_noise:
            wanted = max(1 << budget.spent.bit_length(), _USUAL_SAMPLE) if task.tol else np.inf
            n = int(min(wanted, budget.remaining, most_points(len(task.inputs))))
            if n >= FEWEST_POINTS:
                self._averages = AveragesSearch(QuasiMonteCarlo(n), task, budget)
                yield from self._averages.steps()

    def outcome(self) -> Outcome | None:
        budget, tol = self._estimator.budget, self._task.tol
        if (scaled := self._grids.outcome()) is None:
            return None
        on_grids = budget.restore(scaled)
        if not self._averages or not (sampled := self._averages.outcome()):
            return on_grids
        best, message = on_grids, on_grids.message
        if score(sampled.error, tol) < score(on_grids.error, tol):
            best = sampled
            message += " So the coefficients are averages over a quasi-random sample instead."
        history = (*on_grids.history, best.history[-1]._replace(n_evals=budget.spent))
        message += " Bayesian() needs fewer runs on such a model."
        return replace(best, message=message, history=history)
