"""The adaptive search: Algorithm 1 level by level, and what to try next while `tol` is not met.

A level has the components of one number of inputs. Three moves are tried in turn until one lowers
the error: visit more subsets, tighten the thresholds on orders, or probe components that look
empty. Journals replay the points that this asks for, so a change here makes resumed fits run again.
"""

import math
from collections.abc import Iterable

import numpy as np

from ...._answers.moments import Moments
from ...._answers.outcome import Outcome
from ...._base import Flags, Floats
from ...._polynomial import Adaptive, Criteria, Fixed, subsets
from ...protocol import Asking, Search
from . import algorithm
from .algorithm import Level, Raise
from .estimator import Estimator, Request
from .fixed import FixedSearch
from .incumbent import EXACT, Incumbent
from .validation import FEWEST_CHECKS, CheckPoints, checks_for

FIRST_ORDER = 2  # two orders are judged together from the start
_GAIN = math.log(1.25)  # a fall in the error that counts as progress
_PATIENCE = 2  # rounds of every move without progress
_POSTPONED = 1e-3  # orders worth less than this share of the present error can wait
_MOST_TIGHTENING = 1e-6
_MOST_AMPLIFICATION = 1e4  # of noise by grids; with more, a smooth residual could pass for noise
_FREE_TERMS = 500  # that a probe may always try, where terms cost no runs
_CHECKS_PER_LEVEL = 4  # of a Choice, so that none is likely to go unchecked
_GRACE_RUNS = 300  # that raising orders may always spend before it must show progress


def scaled_search(estimator: Estimator) -> Search:
    """The one that a truncation calls for. Its outcome has the scale of the estimator's values."""
    if isinstance(rule := estimator.rule, Fixed):
        return FixedSearch(rule, estimator)
    return AdaptiveSearch(rule, estimator)


class _Stop(Exception):
    """Ends the search from any depth. Its text is the reason."""


class AdaptiveSearch(Search):
    def __init__(self, rule: Adaptive, estimator: Estimator) -> None:
        self._rule, self._tol, self._estimator = rule, estimator.tol, estimator
        self._incumbent = Incumbent(rule, estimator)
        self._levels: list[Level] = []
        self._tightening: float = 1.0
        self._n_steps = 0
        self._quiet_at = math.inf  # the score when the noise was last measured
        self._last_widening_found: bool | None = None
        self._reason, self._out_of_budget, self.ended_on_noise = "", False, False

    def outcome(self) -> Outcome | None:
        notes = [level.shortfall() for level in self._levels if not level.complete]
        message = " ".join([self._reason, *notes[:2]]).strip()
        return self._incumbent.outcome(message, self._out_of_budget)

    def steps(self) -> Asking[None]:
        estimator, incumbent = self._estimator, self._incumbent
        checks = max(FEWEST_CHECKS, _CHECKS_PER_LEVEL * estimator.inputs.most_levels)
        checks = min(checks, max(estimator.budget.total // 4, 2))
        if estimator.depth:  # the anchor, run alone, would leave all workers but one idle
            singles = subsets(np.flatnonzero(estimator.max_orders), 1)
            estimator.foresee(Request(singles, estimator.shape(1, FIRST_ORDER)), checks)
        yield from estimator.compute([])
        yield from estimator.validation.extend(checks)
        incumbent.assess()
        try:
            yield from self._meet_tol() if incumbent.follows_tol else self._follow_thresholds()
        except _Stop as stop:
            self._reason = str(stop)
        if self._unmet().any() and not self.ended_on_noise:
            before = len(estimator.validation)
            yield from estimator.validation.resolve(incumbent.best.polynomial)
            if len(estimator.validation) > before:
                incumbent.assess()
        if incumbent.follows_tol and self._unmet().any():
            incumbent.denoise()

    def _unmet(self) -> Flags:
        return self._incumbent.best.error > max(self._tol, EXACT)

    def _follow_thresholds(self) -> Asking[None]:
        incumbent = self._incumbent
        while len(self._levels) < self._estimator.depth:
            yield from self._deepen()
            if self._rule.max_interaction is None:
                # Stop if dropped terms and unresolved orders explain the error at the checks.
                accounted = np.maximum(3 * (incumbent.dropped + self._unresolved()), self._tol)
                too_small = max((self._rule.component_tol or 0) / 10, EXACT)
                limit = too_small if self._last_widening_found else np.maximum(accounted, too_small)
                if (incumbent.error <= limit).all():
                    break
        raise _Stop("No further component or order passed component_tol and order_tol.")

    def _meet_tol(self) -> Asking[None]:
        incumbent, idle = self._incumbent, 0
        yield from self._deepen()
        self._stop_if_met()
        if not self._levels:
            raise _Stop(self._budget_reason())
        while True:
            score, n_steps, visited = incumbent.score, self._n_steps, self._n_visited()
            moves = [self._deepen, self._tighten, self._probe]
            if (self._unresolved() > incumbent.error)[~(incumbent.error <= self._tol)].any():
                moves[:2] = moves[1::-1]
            for move in moves:
                yield from move()
                if incumbent.score < score - _GAIN / math.sqrt(len(incumbent.error)):
                    idle = 0
                    break
            else:
                # An empty level says nothing of the next: x1 x2 x3 is zero on every pair's cut.
                last = self._levels[-1]
                widened = self._n_visited() > visited
                empty = last.complete and widened and not self._last_widening_found
                yield from self._stop_if_noisy()
                idle += not (empty or self._can_finish(last) or self._is_smooth_but_unresolved())
                if self._n_steps == n_steps or (idle >= _PATIENCE and self._tol > 0):
                    raise _Stop(self._why_stuck())

    def _is_smooth_but_unresolved(self) -> bool:
        """Whether an error that has not fallen yet will fall with more orders or levels.

        Anchored components can be far larger than the model, and cancel only once all are resolved.
        Noise or rounding would also show on the cuts of one input, whose orders would not decay.
        """
        estimator, incumbent, first = self._estimator, self._incumbent, self._levels[0]
        discrete = np.array([m.is_discrete for m in estimator.inputs.marginals])
        telling = ~discrete[first.subsets[:, 0]] | (first.orders < first.last_orders)
        if not (estimator.limited_by_runs and telling.any()):
            return False
        squares, best = first.squares(), incumbent.best
        missed = best.error * estimator.validation.values.var(axis=0)
        smooth = self._amplification() * (telling @ (squares.second_last + squares.last)) < missed
        more = len(self._levels) < estimator.depth or not self._levels[-1].complete
        return bool((smooth & (more | self._orders_matter()))[self._unmet()].any())

    def _orders_matter(self) -> Flags:
        return 100 * self._unresolved() > self._incumbent.error

    def _amplification(self) -> float:
        """The anchor's noise enters the mean once for each input, and more at higher levels."""
        return min(10 * int((self._estimator.max_orders > 0).sum()) ** 2, _MOST_AMPLIFICATION)

    def _n_visited(self) -> int:
        return sum(level.n_visited for level in self._levels)

    def _why_stuck(self) -> str:
        estimator, last = self._estimator, self._levels[-1]
        if estimator.limited_by_runs and not (last.complete or self._can_finish(last)):
            self._out_of_budget = True
        if self._out_of_budget:
            return self._budget_reason()
        suspects = "noise, a jump, or more than the method can resolve"
        varying = np.count_nonzero(estimator.max_orders)
        if len(self._levels) == estimator.depth < varying:
            suspects = f"interactions of more than {len(self._levels)}, " + suspects
        return f"The error stopped falling. What is left may be {suspects}."

    def _budget_reason(self) -> str:
        if self._estimator.limited_by_runs:
            return f"The budget of {self._estimator.budget.total:,} runs (max_evals) ended the fit."
        return "The search reached the most terms that these runs can support."

    def _affordable(self, level: Level) -> int:
        estimator = self._estimator
        return int(estimator.remaining / estimator.cost(estimator.shape(level.size, FIRST_ORDER)))

    def _can_finish(self, level: Level) -> bool:
        return 0 < level.n_possible - level.n_visited <= self._affordable(level)

    def _deepen(self) -> Asking[None]:
        """Visit more subsets of an unfinished level, or begin the next.

        It moves on if the level is too large to finish, and its latest subsets were all negligible.
        """
        estimator, levels = self._estimator, self._levels
        unfinished = [level for level in levels if not level.complete]
        if unfinished and (
            self._last_widening_found
            or self._can_finish(unfinished[-1])
            or len(levels) == estimator.depth
        ):
            level = unfinished[-1]
        elif len(levels) < estimator.depth:
            level = Level(estimator, len(levels) + 1)
        else:
            return
        affordable = self._affordable(level)
        if level.size > 1 and not self._can_finish(level):
            affordable //= 2  # the rest is for the orders of what it finds
        if affordable < 1:
            self._out_of_budget = estimator.limited_by_runs
            if not self._incumbent.follows_tol:
                raise _Stop(self._budget_reason())
            return
        if level.size > 1 and self._incumbent.follows_tol and estimator.limited_by_runs:
            # The likeliest subsets may meet tol, so each instalment only doubles the runs.
            share = max(estimator.spent, _GRACE_RUNS) / estimator.remaining
            affordable = min(affordable, math.ceil(share * self._affordable(level)))
        if level not in levels:
            levels.append(level)
        below = levels[level.size - 2] if level.size > 1 else None
        members = level.widen(affordable, below, self._influence())
        self._tightening = 1.0
        yield from self._pursue(algorithm.rank(level, members, self._rule, self._criteria))
        kept = self._criteria().component_matters(level.squares().total)
        self._last_widening_found = bool(kept[members].any())
        yield from self._pursue(algorithm.refine(levels, self._criteria))

    def _tighten(self) -> Asking[None]:
        """Lower the open thresholds until some component is unsettled again."""
        if self._tol > 0 and not self._orders_matter().any():
            return
        while self._tightening > _MOST_TIGHTENING and not algorithm.unsettled(
            self._levels, self._criteria()
        ):
            self._tightening /= 10
        yield from self._pursue(algorithm.refine(self._levels, self._criteria))

    def _probe(self) -> Asking[None]:
        """Raise components that look empty, since a polynomial can be zero on a whole grid."""
        estimator, wanted = self._estimator, []
        allowance = estimator.spent / 2 + (0 if estimator.limited_by_runs else _FREE_TERMS)
        if len(self._levels) == estimator.depth and self._levels[-1].complete:
            allowance *= 10 if self._tol > 0 else math.inf
        for level in self._levels:
            members = np.flatnonzero((level.orders > 0) & (level.orders < level.last_orders))
            if len(members):
                lowest = int(level.orders[members].min())
                if level.size > 1:
                    members = members[level.orders[members] == lowest]
                shape = estimator.shape(level.size, lowest + estimator.stride)
                if len(members) * estimator.cost(shape) <= allowance:
                    wanted.append((level, members))
        if wanted:
            yield from self._step(wanted)
            yield from self._pursue(algorithm.refine(self._levels, self._criteria))

    def _pursue(self, steps: Iterable[list[Raise]]) -> Asking[None]:
        """Take the steps, but give up once they have doubled the cost for nothing."""
        incumbent, estimator = self._incumbent, self._estimator
        score, spent = incumbent.score, estimator.spent
        for wanted in steps:
            yield from self._step(wanted)
            if incumbent.score < score - _GAIN / 4:
                score, spent = incumbent.score, estimator.spent
            elif incumbent.follows_tol and estimator.spent > spent + _GRACE_RUNS:
                yield from self._stop_if_noisy()
                if estimator.spent > 2 * spent + _GRACE_RUNS:
                    return

    def _stop_if_noisy(self) -> Asking[None]:
        """Measure the noise, again if the error has fallen far since, and see if it is to blame."""
        incumbent, estimator = self._incumbent, self._estimator
        if not estimator.limited_by_runs or incumbent.score > self._quiet_at - math.log(100):
            return
        self._quiet_at = incumbent.score
        assert isinstance(estimator.validation, CheckPoints)
        share = (yield from estimator.validation.noise(incumbent.best.polynomial))[self._unmet()]
        if len(share) and (self._amplification() * share > 1).all():
            self.ended_on_noise = True
            raise _Stop("The model is noisy, and the grids amplify its noise.")

    def _step(self, wanted: list[Raise]) -> Asking[None]:
        estimator, requests, raised = self._estimator, [], []
        for level, members in wanted:
            old = level.orders[members]
            new = np.where(old, old + estimator.stride, FIRST_ORDER)
            # A Choice's orders do not decay. Its main effect gets them all at once, and so does an
            # interaction that is worth raising.
            whole = (estimator.max_orders * estimator.inputs.unordered)[level.subsets[members]]
            new = np.maximum(new, whole.sum(axis=1) * ((old > 0) | (level.size == 1)))
            new = np.minimum(new, level.last_orders[members])
            for before, after in sorted(set(zip(old.tolist(), new.tolist(), strict=True))):
                chosen = members[(old == before) & (new == after)]
                previous = estimator.shape(level.size, before) if before else None
                shape = estimator.shape(level.size, after)
                requests.append(Request(level.subsets[chosen], shape, previous))
                raised.append((level, chosen, after))
        counts = yield from estimator.compute(requests)
        for (level, chosen, order), count in zip(raised, counts, strict=True):
            level.orders[chosen[:count]] = order
        if not any(counts):
            self._out_of_budget = estimator.limited_by_runs
            raise _Stop(self._budget_reason())
        self._n_steps += 1
        self._incumbent.assess()
        yield from self._check()

    def _check(self) -> Asking[None]:
        """Add checks as the runs grow, and more if the error is only just within `tol`."""
        validation, incumbent = self._estimator.validation, self._incumbent
        count, before = checks_for(self._estimator.budget.spent), len(validation)
        error = incumbent.best.error.max()
        if incumbent.follows_tol and self._tol / 300 < error <= self._tol:
            more = FEWEST_CHECKS * (2 if error > self._tol / 5 else 1)
            count = max(count, before + max(more, before // 2))
        yield from validation.extend(count, incumbent.best.polynomial)
        if len(validation) > before:
            incumbent.assess()
        self._stop_if_met()

    def _stop_if_met(self) -> None:
        incumbent = self._incumbent
        if np.isinf(self._estimator.round_off).all():
            self._out_of_budget = False
            raise _Stop("The output was constant at every run.")
        if incumbent.follows_tol and (incumbent.best.error <= max(self._tol, EXACT)).all():
            self._out_of_budget = False
            met = (incumbent.best.error <= self._tol).all()
            raise _Stop("The error is within tol." if met else "The error is down to round-off.")

    def _criteria(self) -> Criteria:
        error = np.nan_to_num(self._incumbent.error, nan=1.0)
        default = (_POSTPONED * error.clip(max=1)).clip(min=self._tol) * self._tightening
        default[error <= self._tol] = 1  # an output that is done asks for nothing
        return Criteria.of(self._rule, default, self._incumbent.variance)

    def _unresolved(self) -> Floats:
        """The share of each output's variance in its components' highest orders."""
        variance = self._incumbent.variance
        total = np.zeros_like(variance)
        for level in self._levels:
            squares, open_ = level.squares(), level.orders < level.last_orders
            raised = open_ & (level.orders > FIRST_ORDER)
            total += open_ @ squares.last + raised @ squares.second_last
        return total / np.where(variance > 0, variance, 1)

    def _influence(self) -> Floats:
        return np.nan_to_num(Moments(self._incumbent.best.polynomial).indices[2]).max(axis=1)
