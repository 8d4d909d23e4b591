from .._base.arrays import Floats, Integers

def evaluate(
    layers: Integers, weights: Floats, plain: Floats, bend: Floats, factors: bool, num_threads: int
) -> Floats: ...
def train(
    networks: list[tuple[Integers, Integers, Floats, Floats, Floats]],
    plain: Floats,
    bend: Floats,
    y: Floats,
    steps: int,
    num_threads: int,
) -> list[tuple[Floats, Floats, Floats, Floats]]: ...
