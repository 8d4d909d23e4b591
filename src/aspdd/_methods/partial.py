"""Runs that failed in only some outputs still serve the others."""

import numpy as np

from .._answers.joining import side_by_side
from .._answers.outcome import Outcome
from .._base import Floats, Integers
from .protocol import Asking, DenseBatch, Method, Runs, Search, Task

_MOST_FITS = 6  # each costs as much as the first


class PartialRunsSearch(Search):
    """First a search on the runs that have all outputs. Then one for each set of outputs that has
    more runs than those, which starts from them and goes on within what is left of the budget.
    """

    def __init__(self, method: Method, task: Task) -> None:
        self._method, self._task = method, task
        self._whole = method._start(task)
        self._further: list[tuple[Integers, Search]] = []
        self._runs: list[Runs] = []

    def steps(self) -> Asking[None]:
        yield from self._drive(self._whole.steps(), slice(None), None)
        # A grid has all its nodes by now, and takes no other points.
        if len(self._runs) > 1 and not self._runs[0].batch.replaceable:
            return
        for columns in _better_served(self._values()):
            search = self._method._start(self._task)
            steps = search.steps()
            next(steps)
            points = np.vstack([batch.take(np.arange(len(batch))) for batch, *_ in self._runs])
            starts = tuple(np.cumsum([len(batch) for batch, *_ in self._runs[:-1]], dtype=int))
            so_far = Runs(
                DenseBatch(points, starts=starts), self._values(), None, self._runs[-1].series
            )
            yield from self._drive(steps, columns, so_far)
            self._further.append((columns, search))

    def _drive(
        self, steps: Asking[None], columns: slice | Integers, runs: Runs | None
    ) -> Asking[None]:
        while True:
            try:
                batch = steps.send(_complete(runs, columns)) if runs else next(steps)
            except StopIteration:
                return
            runs = yield batch
            self._runs.append(runs)

    def _values(self) -> Floats:
        """Those from before the first good run have one column."""
        width = self._runs[-1].values.shape[1]
        return np.vstack([np.broadcast_to(y, (len(y), width)) for _, y, *_ in self._runs])

    def outcome(self) -> Outcome | None:
        whole = self._whole.outcome()
        if whole is None or not self._further:
            return whole
        further = [(columns, search.outcome()) for columns, search in self._further]
        parts = [(columns, outcome) for columns, outcome in further if outcome is not None]
        rest = np.setdiff1d(np.arange(len(whole.error)), np.concatenate([c for c, _ in further]))
        if len(rest):
            parts.insert(0, (rest, whole.outputs(rest)))
        return side_by_side(parts, whole.history)

    def error(self) -> float | None:
        return self._whole.error()

    def precision(self) -> float | None:
        return self._whole.precision()


def _complete(runs: Runs, columns: slice | Integers) -> Runs:
    """As a search expects them: a run that lacks any of its outputs lacks all."""
    values = runs.values[:, columns].copy()
    values[np.isnan(values).any(axis=1)] = np.nan
    return Runs(runs.batch, values, series=None if runs.series is None else runs.series[columns])


def _better_served(values: Floats) -> list[Integers]:
    """Sets of outputs that have runs beyond the complete ones, by rising number of runs."""
    known = ~np.isnan(values)
    n_complete = known.all(axis=1).sum()
    if n_complete == known.any(axis=1).sum():
        return []
    patterns, pattern_of = np.unique(known.T, axis=0, return_inverse=True)
    ranked = np.argsort(patterns.sum(axis=1), kind="stable")
    # Outputs that never failed stay apart from those that did, however many kinds there are.
    alike = [*np.array_split(ranked[:-1], min(len(ranked), _MOST_FITS) - 1), ranked[-1:]]
    return [
        np.flatnonzero(np.isin(pattern_of, own))
        for own in alike
        if patterns[own].all(axis=0).sum() > n_complete
    ]
