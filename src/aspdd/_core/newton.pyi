from collections.abc import Sequence

from numpy.typing import ArrayLike

from .._base.arrays import Floats
from .factor import Factor
from .process import Process

LEAST_GAIN: float
PATIENCE: int

def may_reach(target: float, cost: float, last_gain: float) -> bool: ...

class Hyperprior:
    def __init__(self, centre: Floats, blocks: Sequence[ArrayLike], threads: int) -> None: ...
    def gradient(self, parameters: Floats) -> Floats: ...

class Evidence:
    factor: Factor
    objective: float
    cost: float
    occam: float
    parameters: Floats
    solution: Floats
    def descend(self, steps: int, to_beat: float = ...) -> None: ...
    def derivatives(self) -> tuple[Floats, Floats]: ...
    def objective_at(self, parameters: Floats) -> float: ...
    def process(self) -> Process: ...
