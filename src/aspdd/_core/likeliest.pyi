from .._arrays import Floats, Integers

def likeliest(
    score: Floats, start: Integers, limit: int, floor: float
) -> tuple[Integers, Integers]: ...
