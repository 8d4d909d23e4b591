"""The target of a design: the gap between a safe one and the best that may yet be possible.

Runs go where the fit's error moves either of the two, until that gap is small.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ...._answers.goals import Goal, Verdict
from ...._answers.outcome import Outcome
from ...._base import Floats, listed
from ...._inputs import SeenPoints, within_reach
from ...._inputs.choice import RUNS_A_LEVEL, with_unmet_levels
from ...._posterior.settings import REACH
from ...._sampling.proposal import POINTS, uniforms
from ...._sampling.resampling import thinned
from ..experiment import Experiment
from ..goal.focused import FocusedTarget, surrogate_of
from ..goal.pursuit import Doubtful
from ..goal.settings import DOUBTFUL
from ..settings import WIDTHS
from ..stopping import Reason
from ..target import Review, target_for
from .quantities import Aim, Quantity
from .readings import PRECISION, Formula, Reading, Response
from .sides import OtherSidesCheck
from .solver import NEAR, Solution, Solver, is_near
from .space import DesignSpace

_BUDGET = 300
# For the gap, as shares of the objective. Under noise it falls only as the root of the runs.
_TOLERANCE, _NOISY_TOLERANCE = 0.005, 0.01
_FEWEST_FIRST, _FEWEST_AIMED = 10, 7  # runs in the first batch, and later ones that test the fit
# The designs that are screened for other optima, and the most starts among them.
_QUICK_SEARCH, _LAST_SEARCH = (32, 1), (128, 8)  # after each batch, and before the end
# The batches in a row that must give a reason, for the fit to end with it.
_PATIENCE = {Reason.GOAL: 1, Reason.NEVER: 2, Reason.UNKNOWN: 4}
_UNRUN = 0.2  # of a probability, or of 5% for a moment, that may lie where the model fails


@dataclass(eq=False)
class BestDesign(Goal):
    space: DesignSpace
    aims: list[Aim]  # the objective, and then the constraints
    # Its target fills in the rest.
    solution: Solution = field(init=False)
    units: Floats = field(init=False)
    trace: dict[int, Any] = field(init=False)  # by the number of runs, the figures of each aim


class DesignTarget(FocusedTarget):
    tol = 0.01  # the polynomial over all designs only starts that of the best one

    def __init__(self, goal: BestDesign, experiment: Experiment) -> None:
        super().__init__(experiment)
        self._goal, self._space, goal.trace, task = goal, goal.space, {}, experiment.task
        experiment.budget = task.max_evals or max(_BUDGET + task.n_given, task.n_recorded)
        least = max(_FEWEST_FIRST, RUNS_A_LEVEL * self._inputs.most_levels)
        experiment.first_size = max(min(experiment.first_size, 2 * len(self._inputs) + 4), least)
        n, rng = len(goal.space.middle), np.random.default_rng([task.seed, 9])
        sequence = uniforms(POINTS // 4, n + len(self._inputs), rng)
        self._designs = sequence[:, :n]
        # A model may well break down at a design that the user's own formulae rule out.
        rules = [aim.excess for aim in goal.aims[1:] if callable(aim.excess)]
        allowed = sequence[[all(rule(u[:n]) <= 0 for rule in rules) for u in sequence]]
        self._sequence = allowed if len(allowed) >= experiment.first_size else sequence
        self._sides = OtherSidesCheck(experiment)
        experiment.checks.append(self._sides)
        self._offered, self._solutions = SeenPoints(), list[Solution]()
        self._reasons, self._gap = list[Reason | None](), np.inf

    @property
    def _is_narrow(self) -> bool:
        return self._gap <= 1

    def review(self) -> Review:
        experiment, goal, earlier = self._experiment, self._goal, self._solutions
        if earlier:
            self._forecasts.score_all(experiment)
        estimate = experiment.estimate(thorough=False, tol=self.tol)
        self._forecasts.remember(estimate)
        # Given runs may lack the outputs' names, which the first new run then tells.
        first = max(experiment.first_size, experiment.task.n_given + (not experiment.output_names))
        if experiment.n_evals < first and not (experiment.is_spent or experiment.is_exhaustive):
            return Review(estimate, np.inf, None)
        fit, inflation = surrogate_of(estimate), self._forecasts.inflation
        self._response = Response(self._space, experiment, fit, inflation)
        start = earlier[0].design if earlier else self._space.middle
        solver = Solver(self._read, start, self._designs[:16], self._space.step)
        goal.units = solver.units
        is_tested = (self._offered.find(experiment.x) >= 0).sum() >= _FEWEST_AIMED
        best, rival = self._solutions = self._solved(solver, start, is_tested)
        goal.solution, before, self._gap = best, self._gap, self._gap_between(best, rival)
        goal.trace[experiment.n_evals] = [each.figures(best.design) for each in best.readings]
        self._aim()
        if self._gap < np.inf:
            self._sides.surround(best, self._response)
            self._offered.add(self._sides.points)
        # A network can be sure of a kink in the wrong place, so it must be sure twice in a row.
        leaders = (group.average.leader.prior for group in experiment.regression.groups)
        was_close = before <= 1 if any(each.is_trained for each in leaders) else before < np.inf
        is_steady = was_close and is_near(best.design, [start], 2 * NEAR)
        reason = Reason.GOAL if self._is_narrow and is_tested and is_steady else None
        if self._unrun(best) > _UNRUN:
            reason = Reason.UNKNOWN
        elif best.violation and rival.violation and is_tested:
            reason = Reason.NEVER
        self._reasons.append(reason)
        is_final = reason and self._reasons[-_PATIENCE[reason] :] == [reason] * _PATIENCE[reason]
        return Review(estimate, self._gap, reason if is_final else None)

    def _read(self, design: Floats) -> list[Formula]:
        seed = self._experiment.task.seed, 10, self._experiment.n_evals
        return [
            Reading(aim.excess, k > 0, self._response, design, (*seed, k))
            if isinstance(aim.excess, Quantity)
            else Formula(aim.excess)
            for k, aim in enumerate(self._goal.aims)
        ]

    def _solved(self, solver: Solver, start: Floats, may_end: bool) -> list[Solution]:
        """The best safe design, and its rival: the best that the intervals allow."""
        start = solver.descend(start, Formula.safe, solver.first).design
        best = solver.descend(start, Formula.safe)  # whose readings are then taken very near it
        rival = local = solver.descend(best.design, Formula.hopeful, best.readings)
        may_end &= bool(rival.violation or self._gap_between(best, rival) <= 1)
        count, most = _LAST_SEARCH if may_end else _QUICK_SEARCH
        designs = np.roll(self._designs, count * len(self._reasons), axis=0)[:count]
        starts = solver.starts(designs, best.readings)[:most]
        known = [best.design, rival.design]
        for start in [each.design for each in self._solutions[1:]] + list(starts):
            end = solver.solve(start, Formula.extreme, best.readings, known=known)
            if end[:2] < rival[:2] and not is_near(end.design, known):
                found = solver.descend(end.design, Formula.hopeful)
                known += [end.design, found.design]
                rival = found if found[:2] < rival[:2] and self._unrun(found) <= _UNRUN else rival
        if rival is not local:
            other = solver.descend(rival.design, Formula.safe, rival.readings)
            best = solver.descend(other.design, Formula.safe) if other[:2] < best[:2] else best
        return [best, rival]

    def _gap_between(self, best: Solution, rival: Solution) -> float:
        """Over its tolerance. It is infinite unless the best design is feasible at 95%."""
        own = [(each(best.design), each.reach[1], each.scatter) for each in best.readings]
        values, reaches, scatters = np.transpose(own)
        overshoots = values + reaches - PRECISION * scatters - 1e-6 * self._goal.units
        if best.violation or (overshoots[1:] > 0).any():
            return np.inf
        # To first order too, in case the search for the rival has stalled.
        falls = values - [each.hopeful(best.design) for each in best.readings]
        gap = max(values[0] - rival.objective, best.prices @ falls)
        tolerance = _NOISY_TOLERANCE if self._response.is_noisy else _TOLERANCE
        return gap / tolerance / max(self._goal.units[0], best.prices @ scatters)

    def _unrun(self, solution: Solution) -> float:
        """The most that a statistic has of its weight where the model seems to fail."""
        design, shares = self._experiment.design, [0.0]
        for each in solution.readings:
            if isinstance(each, Reading) and design.failed_region:
                t = design.standardise(self._response.points(solution.design, each.z)[0])
                shares.append(each.weights[design.would_fail(t)].sum() / min(each.mass, 0.05))
        return max(shares)

    def _aim(self) -> None:
        """Both designs count alike, and a statistic by how far its doubt moves the objective."""
        units, parts = self._goal.units, []
        for _, _, design, readings, prices in self._solutions:
            doubts = np.array([each.reach.mean() for each in readings]) + 1e-100
            # A constraint with no price may yet be active.
            chances = ndtr(-np.abs([each(design) for each in readings]) / doubts) + 1e-9
            shares = doubts * (prices + chances * units[0] / units / 3)
            for each, share in zip(readings, shares / shares.sum() + 1e-100, strict=True):
                if isinstance(each, Reading):
                    reach = max(REACH, 1 - ndtri(each.mass))
                    x = self._response.points(design, each.z[each.rows].clip(-reach, reach))[0]
                    parts.append((x, np.full(len(x), share), each.outputs))
        x, weights, outputs = map(np.concatenate, zip(*parts, strict=True))
        kept, gains = thinned(np.sqrt(weights), DOUBTFUL, np.random.default_rng(0))
        self._x, t = x[kept], self._experiment.design.standardise(x[kept])
        self._doubtful = Doubtful(t, weights[kept] * gains, outputs[kept])

    def _pool(self) -> Floats:
        return self._x

    def candidates(self, count: int) -> tuple[Floats, int]:
        if not self._solutions:
            return self.spread(count), 0
        found = super().candidates(count)
        self._offered.add(found[0])
        return found

    def spread(self, count: int) -> Floats:
        """Each point has a design of its own, and widened scores under that one's laws."""
        n, design = len(self._space.middle), self._experiment.design
        points = [np.empty((0, len(self._inputs)))]
        for k in range(design.n_evals, design.n_evals + count):
            u, z = np.split(self._sequence[k % len(self._sequence)], [n])
            points.append(within_reach(self._space.laws(u), WIDTHS[k % 2] * ndtri(z[None]), REACH))
        return with_unmet_levels(np.vstack(points), design.good, self._inputs.marginals)

    def completed(self, outcome: Outcome, reason: Reason | None) -> Outcome:
        best, rival = self._solutions
        objective, value = best.readings[0], best.readings[0](best.design)
        ends = objective.natural(np.r_[value, min(rival.objective, value - objective.reach[0])])
        is_met = reason == Reason.GOAL or (reason == Reason.EXHAUSTED and self._is_narrow)
        gain = np.format_float_positional(np.ptp(ends), 2, fractional=False, trim="-")
        text = f"The design is feasible, and none is better by more than {gain}."
        if self._reasons[-1] == Reason.UNKNOWN:
            text = (
                "The model could not be run where much of this design's probability lies, so its "
                "figures are a guess. Mend the model, or narrow the bounds."
            )
        elif best.violation:
            texts = [aim.text for aim, p in zip(self._goal.aims, best.prices, strict=True) if p]
            text = f"There is no feasible design, since {listed(texts)} cannot be met"
            text += " together" * (len(texts) > 1) + " within the bounds. This one is the nearest."
            text += " More runs may yet find one: raise max_evals." * (reason == Reason.BUDGET)
        elif self._gap == np.inf:
            text = "The design may not be feasible. Raise max_evals."
        elif not is_met:
            text = f"The design is not confirmed: another may be {gain} better. Raise max_evals."
        return replace(outcome, message="", verdict=Verdict(is_met, text))


target_for.register(BestDesign, DesignTarget)
