from .._base.arrays import Floats, Integers

def product(
    left: Floats, right: Floats, start: Integers, symmetric: bool, num_threads: int
) -> Floats: ...
def diagonal(features: Floats, start: Integers) -> Floats: ...
def contract(
    left: Floats,
    right: Floats,
    start: Integers,
    product: Floats,
    weights: Floats,
    upper: bool,
    num_threads: int,
) -> Floats: ...
def sums(
    left: Floats, right: Floats, start: Integers, weights: Floats, num_threads: int
) -> Floats: ...
def term_sums(
    table: Floats, start: Integers, rows: Integers, weights: Floats, num_threads: int
) -> Floats: ...
