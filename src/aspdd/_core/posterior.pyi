from .._base.arrays import Floats
from .evaluate import Evaluator
from .link import Link
from .process import Mean, Process

class PosteriorMean:
    def __init__(
        self,
        trend: Evaluator,
        means: list[tuple[int, Mean]],
        links: list[tuple[int, Link]],
        loadings: Floats,
        by_output: Floats,
        work_per_point: int,
    ) -> None: ...
    def values(self, t: Floats, out: Floats, threads: int) -> Floats: ...
    def gradient(self, x: Floats, out: Floats, threads: int) -> Floats: ...
    def evaluate_few(self, x: Floats, output_shape: tuple[int, ...]) -> Floats | None: ...

class PosteriorStd:
    def __init__(
        self, parts: list[tuple[int, Process, Link | None, Floats]], shares: Floats, sizes: Floats
    ) -> None: ...
    def __call__(self, t: Floats, out: Floats, threads: int) -> Floats: ...

class Handle:
    def __init__(self, mean: PosteriorMean, std: PosteriorStd | None) -> None: ...
    def capsule(self) -> object: ...
