"""The moments and indices of a predictor under any measure, from samples.

If a polynomial near the predictor has them in closed form, it serves as a control variate: only
the difference is sampled, so the nearer the two are, the less noise that leaves.
"""

from functools import cached_property
from itertools import combinations

import numpy as np

from .._base import Flags, Floats, Integers, Predictor, Uncertain, read_only
from .._inputs import Measure
from .._polynomial import Polynomial
from .._sampling import indices
from .._sampling.integrate import FEWEST, REPLICATES, WORK, Cost, Estimated, integrate
from .._sampling.proposal import MILD, POINTS, STRONG, Proposal, adapt, weighted_points
from .moments import Moments, Sampled, SamplingErrors, effects_by_group
from .reach import held, is_tame
from .stream import cost_of, some_outputs

_PRECISION = 2e-4  # a standard error, as a share of the variance, that is not worth lowering
# Nor is this share of the predictor's root mean squared error, beside which it does not show.
_SHARE_OF_ERROR = 0.02
_MOST_EFFORT = 60  # seconds or so, for the fewest samples that would do
_MOST_MEMBERS = 6  # of an interaction that is sampled, at a cost that doubles with each


class SampledMoments(Moments):
    """Each figure is sampled when it is first asked for, unless it is `known`.

    Sums are in units of the polynomial's `scale`, so that squares neither overflow nor vanish.
    """

    def __init__(
        self,
        polynomial: Polynomial,
        predictor: Predictor,
        error: Floats,
        posterior: Uncertain | None = None,
        known: Sampled | None = None,
    ) -> None:
        super().__init__(polynomial)
        self._given, self._posterior, self._known = predictor, posterior, known
        self._measure, self._unit = Measure(predictor.inputs), polynomial.scale
        # A law that was fitted to n rows is itself off by about 1 / n, in mean square.
        own_error = np.sqrt(error + 1 / predictor.inputs.n_rows)
        self._precision = np.maximum(_PRECISION, _SHARE_OF_ERROR * own_error)

    @cached_property
    def _predictor(self) -> Predictor:
        if self._posterior is None:
            return self._given
        t, weights = weighted_points(self._measure, POINTS // 8, n_outputs=len(self._unit))
        y = self._given.evaluate_standard(t) / self._unit
        std = self._unit * np.sqrt(weights @ (y - weights @ y) ** 2)
        return held(self._given, self._posterior, np.where(std > 0, std, np.inf), power=2)

    @cached_property
    def is_tame(self) -> bool:
        """Whether the polynomial follows the predictor far out too."""
        return is_tame(self.polynomial, self._predictor)

    @cached_property
    def _has_control(self) -> bool:
        if not (self.polynomial.is_orthonormal and len(self.polynomial.terms) > 1 and self.is_tame):
            return False
        # The polynomials of a table's column are orthonormal on its cells, but may be huge in its
        # gaps, where samples fall too. The closed form would then not be what is sampled.
        t, weights = weighted_points(self._measure, POINTS, STRONG, self.polynomial.basis.n_rows)
        return bool((self.polynomial.basis.table(t) ** 2 @ weights < POINTS).all())

    @cached_property
    def _exact(self) -> Floats:
        """The control's variance."""
        return self.polynomial.component_squares.sum(axis=0) * self._has_control

    @property
    def is_affordable(self) -> bool:
        """It may not be for a field of outputs."""
        work = indices.evaluations_for(len(self._given.inputs)) * self.polynomial.work_per_point / 4
        return FEWEST * REPLICATES * work < _MOST_EFFORT * WORK

    @property
    def mean(self) -> Floats:
        if self._known:
            return read_only(self._known.mean)
        return read_only(self._centre + self._unit * self._moments.value[0])

    @property
    def std(self) -> Floats:
        if self._known:
            return read_only(self._known.std)
        return read_only(self._unit * np.sqrt(self._moments.value[1]))

    @property
    def indices(self) -> Floats:
        return read_only(self._known.indices if self._known else self._by_input.value)

    @property
    def stored(self) -> Sampled:
        return Sampled(self.mean, self.std, self.indices)

    @property
    def sampling_errors(self) -> SamplingErrors:
        """They count the rows that any law was fitted to as a sample too."""
        (_, variance, _), (of_mean, of_variance, _) = self._moments
        by_rows = super().sampling_errors
        return SamplingErrors(
            np.hypot(self._unit * of_mean, by_rows.mean),
            np.hypot(self._unit * root_error(variance, of_variance), by_rows.std),
            np.hypot(root_error(*self._by_input), by_rows.roots),
        )

    @property
    def _kurtosis(self) -> Floats:
        return self._moments.value[2]

    @cached_property
    def _moments(self) -> Estimated:
        """The mean less the centre, the variance and the kurtosis."""
        rng = np.random.default_rng(1)

        def replicate(count: int) -> Floats:
            z, weights = self._proposal.sample(count, rng)
            y = self._values(self._measure.points(z).t)
            first, second = (indices.less_control(weights @ power) for power in (y, y * y))
            return np.array([first, second + self._exact, weights @ (y[0] * y[0]) ** 2])

        def pooled(parts: list[Floats]) -> Floats:
            first, second, fourth = np.mean(parts, axis=0)
            return np.array([first, (second - first**2).clip(0), fourth / (second**2 + 1e-300)])

        def enough(found: Floats) -> Floats:
            return self._precision * [np.sqrt(found[1]), found[1], found[2] + np.inf]

        return integrate(replicate, enough, self._cost(1), pooled=pooled)

    @cached_property
    def _by_input(self) -> Estimated:
        return self.grouped(np.arange(len(self._predictor.inputs)))

    def grouped(self, group_of: Integers) -> Estimated:
        groups = np.unique(group_of[self._predictor.inputs.max_orders > 0])
        if not len(groups):
            return super().grouped(group_of)
        members, rng = group_of == groups[:, None], np.random.default_rng(2)
        exact = effects_by_group(self.polynomial, group_of)[:, groups] * self._has_control

        def replicate(count: int) -> indices.Sums:
            pairs = indices.Pairs(self._values, self._proposal, count, rng)
            return indices.effect_sums(pairs, members, rng)

        def pooled(parts: list[indices.Sums]) -> Floats:
            effects, variances = indices.pooled_effects(parts)
            variances = variances + self._exact
            return (effects + exact) / np.where(variances > 0, variances, np.nan)

        # The work grows with the groups, so that each of up to a hundred is known as well as ten.
        cost, effort = (
            self._cost(indices.evaluations_for(len(groups))),
            np.clip(len(groups) / 10, 1, 10),
        )
        shares, errors = integrate(replicate, lambda _: self._precision, cost, effort, pooled)
        is_separate = np.array(list(map(self._measure.is_separate, members)))[:, None]
        found = np.zeros((2, 3, group_of.max() + 1, len(self._unit))) * shares[0, 0]
        found[:, :, groups] = _consistent(shares, is_separate), errors
        return Estimated(*found)

    def interaction(self, parts: list[list[int]]) -> Floats:
        """By inclusion and exclusion over the closed indices."""
        inputs, rng = self._predictor.inputs, np.random.default_rng(3)
        if len(parts) > _MOST_MEMBERS and self.polynomial.is_orthonormal:
            return super().interaction(parts)
        members = np.array([np.isin(range(len(inputs)), part) for part in parts])
        subsets = [own for k in range(len(parts)) for own in combinations(members, k + 1)]
        exact = self._squares_of(parts) * self._has_control

        def replicate(count: int) -> Floats:
            pairs = indices.Pairs(self._values, self._proposal, count, rng)
            closed = [pairs.variances(np.any(own, axis=0))[0] for own in subsets]
            signs = [(-1) ** (len(parts) - len(own)) for own in subsets]
            whole = pairs.variances(np.ones(len(inputs), bool))[0]
            return np.array([signs @ np.array(closed) + exact, whole + self._exact])

        def pooled(sums: list[Floats]) -> Floats:
            own, whole = np.mean(sums, axis=0)
            return own / np.where(whole > 0, whole, np.nan)

        cost = self._cost(len(subsets) + 2)
        share = integrate(replicate, lambda _: self._precision, cost, pooled=pooled).value
        most = (members @ self.indices[2]).min(axis=0) if len(parts) > 1 else 1
        return np.clip(share, 0, np.minimum(most, 1))

    def covariance(self) -> Floats:
        """Its diagonal is made to agree with `std`."""
        covariance, rng = super().covariance() * self._has_control, np.random.default_rng(4)
        cost = self._cost(1)
        for _ in range(REPLICATES):
            z, weights = self._proposal.sample(cost.replicate_size(cost.affordable(1 / 4)), rng)
            y = self._values(self._measure.points(z).t) * self._unit
            y[0] -= self.mean - self._centre
            covariance += indices.less_control(y.mT * weights @ y) / REPLICATES
        spread = np.sqrt(covariance.diagonal().clip(0))
        gain = np.divide(self.std, spread, out=np.zeros_like(spread), where=spread > 0)
        return gain * covariance * gain[:, None]

    @cached_property
    def _centre(self) -> Floats:
        if self._has_control:
            return self.polynomial.coefficients[0]
        t, weights = weighted_points(self._measure, POINTS // 4, n_outputs=len(self._unit))
        y = self._predictor.evaluate_standard(t)
        return y[0] + weights @ (y - y[0])  # exactly, for a constant

    def _values(self, t: Floats, outputs: Integers | None = None) -> Floats:
        """Of the predictor and of any control, less the centre, (1 or 2, n, n_outputs)."""
        both = [self._predictor, *[self.polynomial] * self._has_control]
        if outputs is None:
            return (
                np.array([each.evaluate_standard(t) for each in both]) - self._centre
            ) / self._unit
        y = np.array([each.outputs(outputs).evaluate_standard(t) for each in both])
        return (y - self._centre[outputs]) / self._unit[outputs]

    @cached_property
    def _proposal(self) -> Proposal:
        """For the mean and the variance, which may gather in a corner that plain samples miss."""
        outputs = some_outputs(self._predictor)

        def sizes(z: Floats) -> Floats:
            y = self._values(self._measure.points(z).t, outputs)
            squares = np.abs(indices.less_control(y * y))
            return np.hstack([np.sqrt(squares), squares])

        start = Proposal.stretched(self._measure, STRONG if self._has_control else MILD)
        return adapt(start, sizes, np.random.default_rng(0))

    def _cost(self, evaluations: int) -> Cost:
        work, width = cost_of(self._predictor)
        work += self._has_control * self.polynomial.work_per_point / 4
        return Cost(evaluations * work, 4 * width)


def root_error(squares: Floats, errors: Floats) -> Floats:
    """A standard error moves a root by half as much over the root, or near 0 by its own root."""
    roots, errors = np.sqrt(np.nan_to_num(squares)), np.nan_to_num(errors)
    return errors / (np.maximum(2 * roots, np.sqrt(errors)) + 1e-300)


def _consistent(shares: Floats, is_separate: Flags) -> Floats:
    """Within 0 and 1, and with Shapley effects that sum to 1.

    For a group that is independent of the others, first <= shapley <= total too.
    """
    first, shapley, total = np.clip(shares, 0, 1)
    if is_separate.all():
        total = total / np.clip(total.sum(axis=0), 1e-300, 1)
        first = first / np.maximum(first.sum(axis=0), 1)
    first = np.where(is_separate, np.minimum(first, total), first)
    least, most = np.where(is_separate, first, 0), np.where(is_separate, total, 1)
    shapley = np.clip(shapley, least, most)
    short = 1 - shapley.sum(axis=0)
    room = np.where(
        short > 0, np.minimum(most - shapley, np.where(is_separate, 1, shapley)), shapley - least
    )
    shapley = np.clip(shapley + short * room / (room.sum(axis=0) + 1e-300), least, most)
    return np.array([first, shapley, total])
