from collections.abc import Sequence
from typing import Any

from .._base.arrays import Floats, Integers
from .covariance import ProductSum
from .factor import Factor
from .jumps import Jumps
from .process import Mean, Process

class Warping:
    def __init__(self, varying: Integers, rows: Floats) -> None: ...
    def __call__(self, t: Floats) -> tuple[Floats, Floats]: ...

class NetworkMean(Mean):
    def __init__(
        self, warping: Warping, networks: Sequence[Any], shares: Sequence[float] | Floats
    ) -> None: ...

class NetworkProcess(Process):
    def __init__(
        self,
        mean: NetworkMean,
        products: ProductSum,
        factor: Factor,
        runs: Floats,
        picked: Integers,
        gains: Floats,
        jumps: Jumps | None,
        unscaling: float,
        weights: Floats,
        constant: Floats,
    ) -> None: ...
