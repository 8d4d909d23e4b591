from collections.abc import Sequence

from .._base.arrays import Floats, Integers

class ProductSum:
    def __init__(self, starts: Sequence[Integers] | Integers) -> None: ...
    def __call__(self, left: Floats, right: Floats, threads: int) -> Floats: ...

def term_sums(
    table: Floats, start: Integers, rows: Integers, weights: Floats, num_threads: int
) -> Floats: ...
