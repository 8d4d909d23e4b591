from numpy.typing import ArrayLike

from .._base.arrays import Floats

class Factor:
    noise: float
    log_determinant: float
    @staticmethod
    def of(matrix: Floats, noise: float, threads: int) -> Factor: ...
    def solved(self, rows: ArrayLike, threads: int) -> tuple[Floats, Floats]: ...
    def precisions(self, threads: int) -> Floats: ...
