from .._base.arrays import Floats
from .mixture import Kernel
from .newton import Evidence, Hyperprior

class MixtureEvidence(Evidence):
    def __init__(
        self,
        kernel: Kernel,
        hyperprior: Hyperprior,
        parameters: Floats,
        t: Floats,
        y: Floats,
        threads: int,
    ) -> None: ...
