from .._base.arrays import Floats, Integers

class Basis:
    def __init__(
        self,
        inputs: Floats,
        first_knot: Integers,
        knots: Floats,
        first_row: Integers,
        steps: Floats,
    ) -> None: ...
    def standardise(self, x: Floats, threads: int) -> Floats: ...
    def table(self, t: Floats, threads: int) -> Floats: ...

class Groups:
    def __init__(
        self, first_shared: Integers, shared_row: Integers, first_term: Integers, last_row: Integers
    ) -> None: ...

class Evaluator:
    def __init__(self, basis: Basis, groups: Groups, coefficients: Floats) -> None: ...
    def capsule(self) -> object: ...
    def evaluate(self, points: Floats, mapped: bool, y: Floats, threads: int) -> bool: ...
    def gradient(self, x: Floats, out: Floats, threads: int) -> None: ...
    def evaluate_few(self, x: Floats, output_shape: tuple[int, ...]) -> Floats | None: ...

def project(
    basis: Basis,
    groups: Groups,
    t: Floats,
    weights: Floats,
    squared: bool,
    single: bool,
    slabs: int,
    threads: int,
) -> Floats: ...
def design(table: Floats, start: Integers, rows: Integers, threads: int) -> Floats: ...
