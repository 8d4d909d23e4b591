from .._base.arrays import Floats
from .newton import Evidence, Hyperprior
from .product import Kernel

class ProductEvidence(Evidence):
    shape_coefficients: Floats
    usage: Floats
    def __init__(
        self,
        kernel: Kernel,
        hyperprior: Hyperprior,
        logs: Floats,
        t: Floats,
        y: Floats,
        limits: tuple[float, float, float],
        threads: int,
    ) -> None: ...
