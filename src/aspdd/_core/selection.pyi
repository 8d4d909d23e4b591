from .._base.arrays import Floats, Integers

def forward_selection(
    design: Floats,
    y: Floats,
    penalties: Floats,
    most: int,
    patience: int,
    aliased: float,
    round_off: float,
) -> Integers: ...
