"""The search for regions of an event that no run has met, and that the fit gives no sign of.

A region is thought of as a half-space in the inputs' Gaussian scores, so far out that it would
just matter. A safe run within it rules it out. Each input's two tails must be ruled out, as must
the way to each run that lies in the event. Oblique regions are, as long as a run covers many.

A level of a `Choice` has no neighbours to learn from, so the tails, and the ways to its own
failures, are ruled out within each level too, as far out as its probability makes them matter.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...._answers.goals import LEAST_TAIL
from ...._base import CACHE_ENTRIES, Flags, Floats, Integers
from ...._sampling.proposal import POINTS
from ..experiment import Check, Experiment
from ..settings import FEW_LEVELS
from . import settings
from .pursuit import Pursuit


class Regions(NamedTuple):
    normals: Floats  # (n, N)
    depths: Floats  # in standard deviations along those
    strata: Integers  # the level that each lies within, or -1
    worth: Floats  # of ruling it out: 1 if that is required

    @property
    def is_tail(self) -> Flags:
        return np.count_nonzero(self.normals, axis=1) == 1

    def take(self, rows: Integers) -> "Regions":
        return Regions._make(each[rows] for each in self)


class RegionCheck(Check):
    def __init__(self, experiment: Experiment, pursuits: list[Pursuit], rtol: float) -> None:
        super().__init__(experiment)
        self._pursuits, self._rtol, inputs = pursuits, rtol, self._inputs
        self._ordered = (inputs.max_orders > 0) & ~inputs.unordered
        rng, axes = (
            np.random.default_rng([experiment.task.seed, 5]),
            np.eye(len(inputs))[self._ordered],
        )
        self._tails = np.vstack([axes, -axes])
        # Most ways to fail involve few inputs.
        sizes = rng.choice((2, 2, 2, 3, 3, 5), (settings.OBLIQUE * (len(axes) > 1), 1))
        taken = rng.permuted(np.arange(len(axes)) < sizes, axis=1)
        self._oblique = _unit(
            taken * rng.choice([-1, 1], taken.shape) * rng.uniform(0.4, 1, taken.shape) @ axes
        )
        # Each level's input, standard variable and probability. A switch has levels too.
        levels = [
            (i, *atom)
            for i, law in enumerate(inputs.marginals)
            if not inputs.dependent[i]
            and (law.is_unordered or (law.is_discrete and 0 < law.max_order < FEW_LEVELS))
            for atom in law.atoms[1:].T
        ]
        owners, self._levels, self._masses = np.reshape(levels, (-1, 3)).T
        self._owners = owners.astype(int)
        # From independent normals to the inputs' own scores, roughly.
        z = rng.standard_normal((POINTS, len(inputs)))
        self.root, linked = np.eye(len(inputs)), np.flatnonzero(inputs.dependent)
        scores = self._scores(inputs.standard_from_normal(z))
        self.root[np.ix_(linked, linked)] = np.linalg.pinv(z[:, linked]) @ scores[:, linked]
        self._wanted: Floats | None = None

    def review(self) -> None:
        self._wanted = None

    def wanted(self) -> Floats:
        if self._wanted is None:
            experiment = self._experiment
            rng = np.random.default_rng([experiment.task.seed, 9, experiment.n_evals])
            pursuits = [] if experiment.is_exhaustive else self._pursuits
            t = np.vstack([experiment.t[:0], *(self._sought(each, rng) for each in pursuits)])
            t = t[~experiment.design.would_fail(t)]  # the interval counts that region already
            self._wanted = experiment.design.unseen(self._inputs.to_user(t))
        return self._wanted

    def _sought(self, pursuit: Pursuit, rng: np.random.Generator) -> Floats:
        """The runs that would finish the search, once it is known how far that must go."""
        experiment, event = self._experiment, pursuit.event
        if pursuit.is_found and pursuit.width > settings.SETTLED:
            return experiment.t[:0]
        within = event.margin_of(experiment.values[:, event.outputs]) > 0
        regions = self._regions(max(pursuit.probability, LEAST_TAIL), experiment.t[within])
        cleared = np.vstack([experiment.t[~within], experiment.design.failed])
        regions = regions.take(np.flatnonzero(self._meets(cleared, regions).sum(axis=0) == 0))
        z = self._ways(regions) * (regions.depths[:, None] + settings.MARGIN)
        just_within = self._placed(z, regions.strata, rng)
        is_forecast = self._is_forecast(just_within, pursuit)
        # A fit alone is no proof. A run must meet each tail that it puts in the event.
        is_unmet = self._meets(experiment.t[within], regions).sum(axis=0) == 0
        proofs = just_within[is_forecast & is_unmet & regions.is_tail]
        if pursuit.is_found and pursuit.points is not None and not within.any() and not len(proofs):
            deep = np.argsort(-event.margin(pursuit.points))[len(pursuit.points) // 10]
            proofs = event.whole_points(pursuit.points[[deep]])[:, : len(self._inputs)]
        # Any beyond so many are left to later batches.
        rows = np.flatnonzero(~is_forecast)[: settings.TRIED]
        return (
            np.vstack([proofs, self._cover(regions.take(rows), pursuit, rng)])
            if len(rows)
            else proofs
        )

    def _regions(self, probability: float, failing: Floats) -> Regions:
        def depth(share: Floats | float) -> Floats:
            return np.minimum(-ndtri(np.minimum(share * probability, 0.5)), settings.MOST_DEPTH)

        failing = failing[self._scores(failing).any(axis=1)]
        ways = _unit(self._scores(failing))
        run, own_level = np.nonzero(self._in_levels(failing))
        level, tail = np.nonzero(self._tails[:, self._owners].T == 0)
        matters = self._rtol * probability < self._masses[level] / 2
        level, tail = level[matters], tail[matters]
        kinds = [
            (self._tails, depth(self._rtol), -1, 1),
            (self._tails[tail], depth(self._rtol / self._masses[level]), level, 1),
            (ways, depth(settings.OBLIQUE_SHARE), -1, 1),
            (ways[run], depth(settings.OBLIQUE_SHARE / self._masses[own_level]), own_level, 1),
            (self._oblique, depth(settings.OBLIQUE_SHARE), -1, 1 / settings.OBLIQUE),
        ]
        parts = [(own, *np.broadcast_arrays(*rest, own[:, 0])[:3]) for own, *rest in kinds]
        return Regions._make(map(np.concatenate, zip(*parts, strict=True)))

    def _cover(self, regions: Regions, pursuit: Pursuit, rng: np.random.Generator) -> Floats:
        """Runs that rule them out, by a greedy set cover."""
        depth = min(-ndtri(self._rtol * max(pursuit.probability, LEAST_TAIL)), settings.MOST_DEPTH)
        z, strata = self._tried(regions, depth + settings.MARGIN, rng)
        t = self._placed(z, strata, rng)
        is_safe = ~self._is_forecast(t, pursuit)
        t, covers, worth, chosen = t[is_safe], self._meets(t[is_safe], regions), regions.worth, []
        # Between runs that rule out as much, the nearer is the likelier to be a sane one.
        cost = 1e-6 * (z[is_safe] ** 2).sum(axis=1)
        while len(t) and (gains := covers @ worth).max() >= settings.LEAST_COVER:
            chosen.append(int((gains - cost).argmax()))
            worth = worth * ~covers[chosen[-1]]
        return t[chosen]

    def _ways(self, regions: Regions) -> Floats:
        """The direction of each one's likeliest point, among the independent normals."""
        ways = regions.normals @ self.root.T
        return ways / (np.linalg.norm(ways, axis=1, keepdims=True) + 1e-9)

    def _tried(
        self, regions: Regions, depth: float, rng: np.random.Generator
    ) -> tuple[Floats, Integers]:
        """Each one's direction, and sums of a few of those; and the level that each is to be in."""
        ways, strata = self._ways(regions), regions.strata
        count = int(min(settings.TRIED, 16 * CACHE_ENTRIES / ways.shape[1]))
        most = settings.SQUARED_LENGTH + self._ordered.sum() / depth**2
        picks = rng.integers(len(ways), size=(int(most), count))
        picks[:, ::2] %= max(int(regions.is_tail.sum()), 1)  # which come first
        used = np.arange(len(picks))[:, None] < rng.integers(2, len(picks) + 1, count)
        sums = (ways[picks] * used[:, :, None]).sum(axis=0).clip(-1, 1)
        sums *= np.minimum(
            np.sqrt(most) / (np.linalg.norm(sums, axis=1, keepdims=True) + 1e-300), 1
        )
        z = (depth * np.vstack([ways, sums])).clip(-settings.MOST_SCORE, settings.MOST_SCORE)
        return z, np.r_[strata, strata[picks[0]]]

    def _placed(self, z: Floats, strata: Integers, rng: np.random.Generator) -> Floats:
        """Points at those normals and in those levels. Any other `Choice` is random."""
        t, rows = self._inputs.standard_from_normal(z), np.flatnonzero(strata >= 0)
        for i in np.flatnonzero(self._inputs.unordered):
            t[:, i] = rng.choice(self._levels[self._owners == i], len(t))
        t[rows, self._owners[strata[rows]]] = self._levels[strata[rows]]
        return t

    def _is_forecast(self, t: Floats, pursuit: Pursuit) -> Flags:
        """Whether the fit has those points in the event, with any noise at its median."""
        return (
            pursuit.event.margin_at(
                np.pad(t, [(0, 0), (0, len(pursuit.event.inputs) - t.shape[1])])
            )
            > 0
        )

    def _meets(self, t: Floats, regions: Regions) -> Flags:
        """Whether each point lies in each region. A direction may have a spread of its own."""
        offsets = regions.depths * (np.linalg.norm(regions.normals @ self.root.T, axis=1) + 1e-9)
        in_level = np.c_[self._in_levels(t), np.ones(len(t), bool)]
        return (self._scores(t) @ regions.normals.T > offsets) & in_level[:, regions.strata]

    def _in_levels(self, t: Floats) -> Flags:
        return np.abs(t[:, self._owners] - self._levels) < 1e-9

    def _scores(self, t: Floats) -> Floats:
        """A discrete input at its first or last value is as far out as it goes."""
        ends = np.outer([-1, 1], [settings.MOST_SCORE] * t.shape[1])
        (low, high), scores = self._inputs.apart.standard_from_normal(ends), self._inputs.scores(t)
        scores = np.where(t >= high - 1e-9, ends[1], np.where(t <= low + 1e-9, ends[0], scores))
        return scores * self._ordered


def _unit(rows: Floats) -> Floats:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)
