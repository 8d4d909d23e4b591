"""Finding an input that acts like noise, as a seed does."""

import numpy as np

from ...._base import Floats
from ...._inputs import SeenPoints
from .. import settings
from ..caveats import Caveats
from ..experiment import Check, Experiment
from .replicates import ReplicateCheck

_STEP = 1e-4  # in the standard variables: even a steep effect hardly changes over it
_FINE = 0.02  # the most probability that any one value of a seed has
_ROUGH = 0.05  # an error from which a discrete input with many values is suspected


class SeedCheck(Check):
    """It asks only if replicates agree, and yet the error looks like noise.

    Beside each of a few runs, all inputs take a small step. If that changes the output by as much
    as noise would, each input takes its step alone.
    """

    def __init__(self, experiment: Experiment, replicates: ReplicateCheck) -> None:
        super().__init__(experiment)
        self._replicates, self._origins = replicates, np.empty((0, len(self._inputs)))
        fine = [
            law.atoms[2].max() <= _FINE if law.is_discrete else is_movable
            for law, is_movable in zip(self._inputs.marginals, self._inputs.movable, strict=True)
        ]
        self._suspects = np.flatnonzero(fine)
        self._wanted, self._owner, self._noisy = self._origins, -1, np.zeros(0, bool)

    def review(self) -> None:
        experiment, regression = self._experiment, self._experiment.regression
        self._wanted, self._owner = self._origins[:0], -1
        if not len(self._suspects) or not regression.groups:
            return
        worst = regression.groups[0]
        error, laws = worst.mse.total.max(), self._inputs.marginals
        # A fit can take noise for detail, so an input that looks like a seed is tried in any case.
        is_likely = error > _ROUGH and any(laws[i].is_discrete for i in self._suspects)
        self._replicates.is_urgent = is_likely
        if not self._replicates.agree:
            return
        is_white = worst.mse.noise.max() > settings.MOSTLY_NOISE / 2 * error
        if (
            not len(self._origins)
            and (is_white or is_likely)
            and error > max(experiment.task.tol, _ROUGH**2)
        ):
            # Typical runs, since the largest residuals may lie at a jump.
            self._origins = experiment.x[: settings.REPLICATES + 1]
        sizes = regression.outputs.scale * np.sqrt(error)
        if not len(self._origins) or (together := self._changes([self._suspects])) is None:
            return
        if not (noisy := together[0] > sizes / 4).any():
            return
        if (alone := self._changes(list(self._suspects[: settings.MOST_SEEDS, None]))) is not None:
            shares = (alone[:, noisy] / together[0, noisy]).min(axis=1)
            if np.count_nonzero(shares > 0.1) == 1:
                self._owner, self._noisy = int(self._suspects[shares.argmax()]), noisy

    def _changes(self, sets: list[np.ndarray]) -> Floats | None:
        """The mean change in each output as each set of inputs steps, if all has been run."""
        experiment, seen = self._experiment, SeenPoints()
        points = np.vstack([self._stepped(which) for which in sets])
        seen.add(experiment.x)
        self._wanted, rows = points, seen.find(points).reshape(len(sets), -1)
        if (rows < 0).any():
            return None
        before = experiment.values[seen.find(self._origins)]
        return np.mean(np.abs(experiment.values[rows] - before), axis=1)

    def _stepped(self, which: np.ndarray) -> Floats:
        x = self._origins.copy()
        for i in which:
            law = self._inputs.marginals[i]
            t = law.to_standard(x[:, i])
            if law.is_discrete:  # to a neighbour, or further on if they are very near
                k = law.nearest_atom(t) - np.where(t > 0, 1, -1)
                t = np.where(
                    np.abs(law.atoms[1, k] - t) > _STEP, law.atoms[1, k], t - np.copysign(_STEP, t)
                )
            else:
                t = t - np.copysign(_STEP, t)
            x[:, i] = law.to_possible(t)
        return x

    def wanted(self) -> Floats:
        return self._wanted

    def caveats(self) -> Caveats:
        if self._owner < 0:
            return Caveats()
        note = (
            f"The output varies with {self._inputs.names[self._owner]!r} like noise, as it would "
            "with a seed. That part counts in the variance, in that input's indices and in the "
            "distribution. No fit can predict it, so it counts in the error too."
        )
        return Caveats(notes=(note,), noisy=self._noisy, seed=self._owner)
