from .._arrays import Floats, Integers

def product(
    left: Floats, right: Floats, start: Integers, symmetric: bool, num_threads: int
) -> Floats: ...
def contract(
    left: Floats, right: Floats, start: Integers, matrix: Floats, upper: bool, num_threads: int
) -> Floats: ...
