"""Every point of a study, by number, and what became of it."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from .._base import CACHE_ENTRIES, Floats, Integers, OutputNames, Results, enlarged, limits
from .._base.returned import Values, by_majority
from .._methods.protocol import Batch

PENDING, GOOD, FAILED = range(3)


class Ledger:
    """Points keep the form of their batch, so that a huge grid is never held densely."""

    def __init__(self, n_inputs: int) -> None:
        self.n_inputs = n_inputs
        self.n_asked = 0  # the points are handed out in the order of their numbers
        self.state = np.zeros(0, np.int8)
        self.reasons: dict[int, str] = {}
        self.output_shape: tuple[int, ...] | None = None
        self.output_names: OutputNames | None = None
        self.is_lenient = False  # whether a single output may come with or without an axis
        self.misshapen: dict[int, Values] = {}  # failed runs whose outputs are unlike the others'
        self._values = np.empty((0, 1))
        self._partial: dict[int, Values] = {}
        self._sources: list[tuple[int, Batch, Integers]] = []

    def __len__(self) -> int:
        return len(self.state)

    @property
    def block_size(self) -> int:
        return max(CACHE_ENTRIES // self.n_inputs, 1)

    def extend(self, batch: Batch, rows: Integers) -> Integers:
        """Give the next numbers to those rows of the batch."""
        first = len(self)
        self.state = np.concatenate([self.state, np.full(len(rows), PENDING, np.int8)])
        self._sources.append((first, batch, rows))
        return np.arange(first, len(self))

    def drop_unasked(self) -> None:
        self._sources = [source for source in self._sources if source[0] < self.n_asked]
        self.state = self.state[: self.n_asked]

    def numbers(self, state: int) -> Integers:
        """Of the points handed out, those in that state."""
        return np.flatnonzero(self.state[: self.n_asked] == state)

    def points(self, numbers: Integers) -> Floats:
        """A new array, (len(numbers), N)."""
        points = np.empty((len(numbers), self.n_inputs))
        if not len(numbers):
            return points
        lowest, highest = numbers.min(), numbers.max()
        for first, batch, rows in reversed(self._sources):
            if first <= lowest and highest < first + len(rows):
                return batch.take(rows[numbers - first])
            inside = (first <= numbers) & (numbers < first + len(rows))
            if inside.any():
                points[inside] = batch.take(rows[numbers[inside] - first])
        return points

    def values(self, numbers: Integers) -> Floats:
        """A new array, (len(numbers), n_outputs), with NaN where a run gave no value."""
        values = np.take(self._values, numbers, axis=0, mode="clip")  # failed runs may have no row
        values[self.state[numbers] != GOOD] = np.nan
        return values

    def known_values(self, numbers: Integers) -> Floats:
        """The same, with what a failed run gave in its other outputs."""
        values = self.values(numbers)
        for row in np.flatnonzero(self.state[numbers] == FAILED):
            if partial := self._partial.get(int(numbers[row])):
                with contextlib.suppress(ValueError):  # a failed run may have stopped short
                    array = partial.arranged_as(self.output_names).array
                    values[row] = array.reshape(values.shape[1])
        return values

    def conformed(self, results: Results) -> Results:
        """With the outputs in the order of the earlier runs'. Any other difference fails a run."""
        if not len(results.numbers):
            return results
        given = values = Values(results.values, results.names)
        try:
            if self.is_lenient and given.array[0].size == math.prod(self.output_shape or ()) == 1:
                values = given._replace(array=given.array.reshape(-1, *self.output_shape or ()))
            array, names = values.conformed(self.output_shape, self.output_names)
        except ValueError as problem:
            rows = zip(results.numbers.tolist(), given.array[:, None], strict=True)
            odd = {number: Values(row, given.names) for number, row in rows}
            failures = results.failures | dict.fromkeys(odd, f"was refused: {problem}")
            return Results(results.numbers[:0], np.empty(0), failures, None, results.partial, odd)
        return replace(results, values=array, names=names)

    @property
    def is_outvoted(self) -> bool:
        """Whether more runs are unlike the good ones than like them."""
        return len(self.misshapen) > len(self.numbers(GOOD))

    def vote(self) -> None:
        """Take the commonest shape as the right one."""
        good = self.numbers(GOOD)
        rows = self.values(good).reshape(len(good), 1, *self.output_shape or ())
        runs = {n: Values(y, self.output_names) for n, y in zip(good.tolist(), rows, strict=True)}
        self.output_shape, self.output_names, self._values = None, None, np.empty((0, 1))
        self.record(by_majority(runs | self.misshapen))

    def record(self, results: Results) -> None:
        results = self.conformed(results)
        for number in [*results.numbers.tolist(), *results.failures] if self.misshapen else ():
            self.misshapen.pop(number, None)
        self.misshapen |= results.misshapen
        if count := len(results.numbers):
            self._make_room(results.values[0].size)
            self.output_shape, self.output_names = results.values.shape[1:], results.names
            self._values[results.numbers] = results.values.reshape(count, -1)
            self.state[results.numbers] = GOOD
        if results.failures:
            self.reasons.update(results.failures)
            for number in results.failures:
                self._partial.pop(number, None)
            self._partial.update(results.partial)
            self.state[list(results.failures)] = FAILED

    def _make_room(self, n_outputs: int) -> None:
        if len(self._values) < len(self):
            what = f"A study of {len(self):,} runs with {n_outputs:,} outputs each"
            way_out = "Lower max_evals, or fit fewer outputs at a time."
            limits.require_memory(what, len(self) * n_outputs, way_out)
            self._values = enlarged(self._values, len(self), n_outputs)
