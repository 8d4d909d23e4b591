from .._base.arrays import Floats

def solve(lower: Floats, rows: Floats, triangular: bool, num_threads: int) -> None: ...
def add_products(
    out: Floats,
    factor: float,
    left: Floats,
    rows: Floats,
    triangular: bool,
    upper: bool,
    num_threads: int,
) -> None: ...
