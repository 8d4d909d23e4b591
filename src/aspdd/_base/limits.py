"""The sizes beyond which a request is refused, before anything is allocated for it."""

import math

import numpy as np

from .arrays import Floats

MAX_INPUTS = 20_000
# The indices' sampling costs the square of all inputs, and the fourth power of a block's.
MAX_BLOCK, MAX_BESIDE_DEPENDENT = 200, 1000
MAX_ORDER = 100
MAX_POINTS = 20_000_000
MAX_SAMPLES = 1_000_000_000  # of a surrogate, which take minutes
MAX_TERMS = 10_000_000
MAX_BYTES = 2**31  # of any one array
MAX_KEPT_NUMBERS = 4_000_000  # in the runs that a result keeps
UNCOUNTED = 10**100  # counting may stop here, since the exact figure would only take time


def require(what: str, size: int, unit: str, limit: int, way_out: str) -> None:
    """Refuse `what` if it needs more than `limit` units. `size` may be of any length."""
    if size > limit:
        raise ValueError(
            f"{what} needs {spell(size)} {unit}, over the limit of {limit:,}. {way_out}"
        )


def require_memory(what: str, doubles: int, way_out: str) -> None:
    require(what, 8 * doubles, "bytes", MAX_BYTES, way_out)


def allocate(what: str, shape: tuple[int, ...]) -> Floats:
    """Zeros for a result whose size the user chose, and which only the machine limits."""
    try:
        return np.zeros(shape)
    except MemoryError:
        raise ValueError(
            f"{what}, of shape {shape}, needs {spell(8 * math.prod(shape))} bytes, more than is "
            "free. Pass the points in parts."
        ) from None


def spell(size: int) -> str:
    if size > UNCOUNTED:
        return "more than 1e+100"
    if size < 10**12:
        return f"{size:,}"
    exponent = int(math.log10(size))
    return f"{size / 10**exponent:.2g}e+{exponent}"
