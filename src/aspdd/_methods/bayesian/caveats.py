"""What is known of a fit from outside its posterior."""

from collections.abc import Iterable
from typing import NamedTuple, Self

from ..._base import Flags, Floats


class Caveats(NamedTuple):
    unseen: float | Floats = 0.0  # the share of the variance that no run can show
    doubts: tuple[str, ...] = ()  # notes that are warned of
    notes: tuple[str, ...] = ()
    noisy: Flags | None = None  # the outputs that differ between replicates, if that is known
    seed: int = -1  # the input that causes what looks like their noise, if any

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        unseen, doubts, notes, noisy, seeds = zip(*parts, strict=True)
        known = next((flags for flags in noisy if flags is not None), None)
        return cls(sum(unseen), sum(doubts, ()), sum(notes, ()), known, max(seeds))

    @property
    def may_be_noisy(self) -> bool:
        return self.noisy is None or bool(self.noisy.any())
