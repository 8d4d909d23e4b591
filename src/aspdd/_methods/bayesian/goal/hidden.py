"""The search for regions of an event that no run has met, and that the fit gives no sign of.

A region is thought of as a half-space in the inputs' Gaussian scores, so far out that it would
just matter. A safe run within it rules it out. Each input's two tails must be ruled out, as must
the way to each run that lies in the event. Oblique regions are, as long as a run covers many.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from ...._base import Flags, Floats
from ...._inputs.inputs import Inputs
from . import settings

Forecast = Callable[[Floats], Flags]  # whether the fit has each of some scores in the event

_TRIED_ENTRIES = 2**22


class HiddenRegions:
    def __init__(self, inputs: Inputs, seed: int) -> None:
        self._inputs, self._varying = inputs, np.flatnonzero(inputs.max_orders)
        rng, count = np.random.default_rng([seed, 5]), len(self._varying)
        axes = np.eye(len(inputs))[self._varying]
        # Most ways to fail involve few inputs.
        oblique = self._sparse(settings.OBLIQUE * (count > 1), rng, (2, 2, 2, 3, 3, 5))
        oblique *= rng.uniform(0.4, 1, oblique.shape)
        self._tails, self._oblique = np.vstack([axes, -axes]), _unit(oblique)
        # From independent scores to the inputs' own, roughly.
        self._root: Floats = np.eye(len(inputs))
        if inputs.blocks:
            z = rng.standard_normal((4096, len(inputs)))
            self._root = np.linalg.pinv(z) @ self._scores(z)

    def _scores(self, z: Floats) -> Floats:
        return self.scores_at(self._inputs.standard_from_normal(z))

    def scores_at(self, t: Floats) -> Floats:
        """A discrete input at its first or last value is as far out as it goes."""
        scores, ends = self._inputs.scores(t), np.outer([-1, 1], [settings.MOST_SCORE] * t.shape[1])
        low, high = self._inputs.apart.standard_from_normal(ends)
        scores = np.where(t >= high - 1e-9, ends[1], np.where(t <= low + 1e-9, ends[0], scores))
        return scores * (self._inputs.max_orders > 0)

    def _sparse(self, count: int, rng: np.random.Generator, sizes: tuple[int, ...]) -> Floats:
        """Rows with some of those numbers of entries at 1 or -1."""
        rows, places = np.zeros((count, len(self._inputs))), np.arange(len(self._varying))
        taken = rng.permuted(places < rng.choice(sizes, (count, 1)), axis=1)
        rows[:, self._varying] = taken * rng.choice([-1.0, 1.0], taken.shape)
        return rows

    def wanted(
        self,
        forecast: Forecast,
        runs: tuple[Floats, Floats],
        probability: float,
        rtol: float,
        rng: np.random.Generator,
    ) -> Floats:
        """The runs that would finish the search, as independent scores, the best first.

        `runs` has the points that are safe or could not be run, and those in the event.
        """
        cleared, failing = map(self.scores_at, runs)
        deep, shallow = (
            min(-ndtri(share * probability), settings.MOST_DEPTH)
            for share in (rtol, settings.OBLIQUE_SHARE)
        )
        required = np.vstack([self._tails, _unit(failing[failing.any(axis=1)])])
        normals = np.vstack([required, self._oblique])
        depths = np.where(np.arange(len(normals)) < len(self._tails), deep, shallow)
        # Under dependence a direction has another spread, and another point that is likeliest.
        ways = normals @ self._root.T
        spreads = np.linalg.norm(ways, axis=1) + 1e-9
        ways, offsets = ways / spreads[:, None], depths * spreads
        is_open = (cleared @ normals.T <= offsets).all(axis=0)
        is_open[is_open] &= ~forecast(ways[is_open] * (depths[is_open, None] + settings.MARGIN))
        if not is_open.any():
            return ways[:0]
        worth = np.where(np.arange(len(normals)) < len(required), 1, 1 / len(normals))[is_open]
        z = self._tried(ways[is_open], deep + settings.MARGIN, rng)
        z = z[~forecast(z)]
        covers = self._scores(z) @ normals[is_open].T > offsets[is_open]
        chosen: list[int] = []
        # Between runs that rule out as much, the nearer is the likelier to be a sane one.
        cost = 1e-6 * (z**2).sum(axis=1)
        while len(z) and (gains := covers @ worth).max() >= settings.LEAST_COVER:
            chosen.append(int((gains - cost).argmax()))
            worth = worth * ~covers[chosen[-1]]
        return z[chosen]

    def _tried(self, ways: Floats, depth: float, rng: np.random.Generator) -> Floats:
        """Each open direction, and sums of a few of them."""
        count = int(min(settings.TRIED, _TRIED_ENTRIES / ways.shape[1]))
        most = settings.FAR_SCORES + len(self._varying) / depth**2
        picks = rng.integers(len(ways), size=(int(most), count))
        picks[:, ::2] %= min(2 * len(self._varying), len(ways))  # the tails come first
        used = np.arange(len(picks))[:, None] < rng.integers(2, len(picks) + 1, count)
        sums = (ways[picks] * used[:, :, None]).sum(axis=0).clip(-1, 1)
        sums *= np.minimum(
            np.sqrt(most) / (np.linalg.norm(sums, axis=1, keepdims=True) + 1e-300), 1
        )
        return (depth * np.vstack([ways, sums])).clip(-settings.MOST_SCORE, settings.MOST_SCORE)


def _unit(rows: Floats) -> Floats:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)
