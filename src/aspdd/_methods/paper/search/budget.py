"""The runs of one fit: their count, their range, and the scale on which the search works."""

from dataclasses import replace

import numpy as np

from ...._answers.outcome import Outcome
from ...._base import Floats, is_constant, limits
from ...._inputs import Inputs, SeenPoints
from ...protocol import Asking, Batch, DenseBatch


class Budget:
    """It returns the values centred and scaled, so that offsets and units cost no digits later."""

    def __init__(self, inputs: Inputs, total: int) -> None:
        self.total, self.spent, self._n_inputs = total, 0, len(inputs)
        self._range: Floats | None = None
        self._centre, self._scale = np.zeros(1), np.ones(1)
        # Only where every input is discrete can unrelated points coincide.
        self._repeats = all(m.is_discrete or m.max_order == 0 for m in inputs.marginals)
        self._seen = SeenPoints()  # a point's number is its row of the answers
        self._answers = np.empty((0, 0))

    @property
    def remaining(self) -> int:
        return self.total - self.spent

    @property
    def round_off(self) -> Floats:
        """For each output, the size under which a coefficient means nothing; inf if constant."""
        assert self._range is not None
        noise = 4 * np.finfo(float).eps * np.abs(self._range).max(axis=0) / self._scale
        return np.where(is_constant(*self._range), np.inf, noise)

    def run(self, batch: Batch) -> Asking[Floats]:
        """The scaled values, (len(batch), n_outputs), with NaN for a skipped run."""
        values = yield from (self._run_unseen(batch) if self._repeats else self._run(batch))
        return self._scaled(values)

    def run_sample(self, points: Floats) -> Asking[tuple[Floats, Floats]]:
        """The same for a sample, and its points: a journal may give another in its place."""
        # Recorded points may stand in only for a first batch, since later they could be a grid's.
        # Nor may they if points can repeat, since a journal holds each only once.
        if self.spent or self._repeats:
            return points, (yield from self.run(DenseBatch(points)))
        asked = DenseBatch(points, replaceable=True)
        batch, values, *_ = yield asked
        self.spent += len(batch)
        return points if batch is asked else batch.take(np.arange(len(batch))), self._scaled(values)

    def _scaled(self, values: Floats) -> Floats:
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        if self._range is not None:
            self._range = np.array([np.fmin(low, self._range[0]), np.fmax(high, self._range[1])])
        elif not np.isnan(low).any():
            self._range = np.array([low, high])
            # A median, since an outlier as the centre would cost the other values their digits.
            self._centre = np.sort(values[~np.isnan(values[:, 0])][:5], axis=0)
            self._centre = self._centre[len(self._centre) // 2]
            self._scale = np.ldexp(0.5, np.frexp(np.where(high > low, high - low, high))[1])
        scaled = values - self._centre
        scaled /= self._scale
        return scaled

    def _run(self, batch: Batch) -> Asking[Floats]:
        runs = yield batch
        self.spent += len(batch)
        return runs.values

    def _run_unseen(self, batch: Batch) -> Asking[Floats]:
        count = len(self._seen) + len(batch)
        what = f"Telling {count:,} points of {self._n_inputs:,} discrete inputs apart"
        way_out = "Choose a smaller plan, or lower max_evals."
        limits.require(
            what, count * (24 * self._n_inputs + 300), "bytes", limits.MAX_BYTES, way_out
        )
        points = batch.take(np.arange(len(batch)))
        if len(new := points[self._seen.unseen(points)]):
            values = yield from self._run(DenseBatch(new))
            self._seen.add(new)
            self._answers = np.vstack([self._answers, values]) if self._answers.size else values
        return self._answers[self._seen.find(points)]

    def restore(self, outcome: Outcome) -> Outcome:
        """The same outcome in the user's units."""
        return replace(outcome, polynomial=outcome.polynomial.scaled(self._scale, self._centre))
