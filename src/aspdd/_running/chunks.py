"""How many points go into one call of the model."""

import time
from collections.abc import Iterator

from .._base import Integers, threads
from .interrupts import RESPONSE_SECONDS
from .ledger import Ledger


class Chunker:
    """Calls of a given size."""

    def __init__(self, ledger: Ledger, size: int, vectorized: bool) -> None:
        self._ledger = ledger
        self.size = size if vectorized else 1
        self.vectorized = vectorized

    def split(self, numbers: Integers) -> Iterator[Integers]:
        while len(numbers):
            count = min(self.size, len(numbers))
            # On a square array, a model written for one point returns the right shape by chance.
            if count == self._ledger.n_inputs > 1 and self._ledger.output_shape is None:
                count -= 1
            yield numbers[:count]
            numbers = numbers[count:]


class TimedChunker(Chunker):
    """Calls of about a tenth of a second, for a compiled model, which Ctrl-C cannot interrupt."""

    def __init__(self, ledger: Ledger) -> None:
        super().__init__(ledger, threads(), vectorized=True)

    def split(self, numbers: Integers) -> Iterator[Integers]:
        while len(numbers):
            chunk, numbers = numbers[: self.size], numbers[self.size :]
            start = time.monotonic()
            yield chunk
            in_time = RESPONSE_SECONDS * len(chunk) / max(time.monotonic() - start, 1e-9)
            count = int(min(in_time, 4 * self.size, self._ledger.block_size))
            self.size = max(count - count % threads(), threads())
