"""The points of each batch, none of them twice."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy
from scipy.special import ndtri

from ..._base import Flags, Floats
from ..._inputs import Inputs, SeenPoints
from ..._inputs.choice import with_unmet_levels
from ..._inputs.tails import STRETCH, within_reach
from ..._polynomial import Basis
from ..._posterior.failed_region import FailedRegion
from ..._posterior.finite import likeliest_points
from ..._posterior.learner import Group
from ..._posterior.reference import near_sample
from ..._posterior.settings import GUIDES, REACH
from . import settings


class Design:
    """The points run so far, in the standard variables. It offers fewer than wanted only if the
    inputs have no more.
    """

    def __init__(self, inputs: Inputs, seed: int) -> None:
        self._inputs, self._rng = inputs, np.random.default_rng(seed)
        self.standardise = Basis(inputs).standardise
        self._sobol = scipy.stats.qmc.Sobol(len(inputs), rng=self._rng)
        self._seen, self.n_evals = SeenPoints(), 0
        self._ahead = self.good = self.failed = np.empty((0, len(inputs)))

    def record(self, points: Floats, good: np.ndarray) -> None:
        t = self.standardise(points)
        self._seen.add(points)
        self.n_evals += len(points)
        self.good = np.vstack([self.good, t[good]])
        self.failed = np.vstack([self.failed, t[~good]])
        vars(self).pop("failed_region", None)

    @cached_property
    def failed_region(self) -> FailedRegion | None:
        """If a region explains the failures so far better than chance does."""
        if not len(self.failed):
            return None
        region = FailedRegion(self._inputs, self.good, self.failed)
        return region if region.log_odds > 0 else None

    def would_fail(self, t: Floats) -> Flags:
        region = self.failed_region
        return region.chances(t) > 0.5 if region else np.zeros(len(t), bool)

    def unseen(self, points: Floats) -> Floats:
        return points[self._seen.unseen(points)]

    def repeat(self, points: Floats, instead_of: Floats) -> None:
        """Let these points be run once more, and no longer those."""
        self._seen.add(instead_of)
        self._seen.forget(points)

    def spread(self, count: int) -> Floats:
        points = with_unmet_levels(self._sequence(count), self.good, self._inputs.marginals)
        return self._filled(points, count)

    def widened(self, count: int) -> Floats:
        """The same, with the scores widened by each of some factors in turn."""
        widths = np.take(settings.WIDTHS, self.n_evals + np.arange(count), mode="wrap")
        points = self._sequence(count, widths[:, None])
        return self._filled(with_unmet_levels(points, self.good, self._inputs.marginals), count)

    def extreme(self, count: int) -> Floats:
        z = STRETCH * self._rng.standard_normal((count, len(self._inputs)))
        return self._filled(within_reach(self._inputs, z, REACH), count)

    def candidates(self, count: int, group: Group) -> tuple[Floats, int]:
        """Points where that fit may err, after some from the sequence; and how many those are."""
        # Counted over all runs, so that batches of one point explore too.
        before, after = (int(settings.EXPLORED * (self.n_evals + more)) for more in (0, count))
        size = max(int(np.clip(settings.CANDIDATES_EACH * count, *settings.CANDIDATES)), 2 * count)
        fits = [member.fit for member in group.average.members[:GUIDES]]
        candidates, t, _ = near_sample(self._inputs, fits, size, self._rng)
        # The fit stays unsure where runs fail, and would ask there again and again.
        candidates = candidates[~self.would_fail(t)]
        pool = self._filled(np.vstack([self._sequence(after - before), candidates]), count)
        return pool, after - before

    def among(self, x: Floats, t: Floats, count: int, others: Callable[[int], Floats]) -> Floats:
        """Those that are new and likely to run, with `others` if they are fewer than `count`."""
        pool = self.unseen(x[~self.would_fail(t)])
        if len(pool) <= count:
            pool = self.unseen(np.vstack([pool, others(count)]))[:count]
        return pool

    def _sequence(self, count: int, widths: Floats | float = 1.0) -> Floats:
        """The next points of a scrambled Sobol sequence."""
        while len(self._ahead) < count:  # the engine wants to stop at powers of two
            more = self._sobol.random(self._sobol.num_generated or 64)
            self._ahead = np.vstack([self._ahead, more])
        unit, self._ahead = np.split(self._ahead, [count])
        return within_reach(self._inputs, widths * ndtri(unit), REACH)

    def _filled(self, points: Floats, count: int) -> Floats:
        """Those not yet run, each once. If they are fewer than `count`, others are added."""
        if len(points := self.unseen(points)) >= count:
            return points
        if len(points := self.unseen(np.vstack([points, self._sequence(4 * count)]))) < count:
            likely = likeliest_points(self._inputs, len(self._seen) + count)
            points = self.unseen(np.vstack([points, likely]))
        return points[:count]
