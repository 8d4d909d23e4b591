from .._base.arrays import Floats

class Gains:
    def __init__(
        self,
        among: Floats,
        reach: Floats,
        variance: Floats,
        noise: Floats,
        worth: float,
        count: int,
        threads: int,
    ) -> None: ...

def greedy(gains: tuple[Gains, ...], n: int, forced: int, count: int) -> list[int]: ...
