from .._base.arrays import Floats
from .process import Mean

class Bisection:
    def __init__(self, function: Mean, n_inputs: int, halvings: int, least_jump: float) -> None: ...
    def __call__(self, starts: Floats, stops: Floats, threads: int) -> tuple[Floats, ...]: ...

class Jumps:
    gaps: Floats
    def __init__(
        self,
        bisection: Bisection,
        anchors: Floats,
        normals: Floats,
        gaps: Floats,
        band: float,
        narrowest: float,
    ) -> None: ...
    def deviations(self, t: Floats, threads: int) -> Floats: ...
