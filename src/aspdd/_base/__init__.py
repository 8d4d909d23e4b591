"""What every other folder uses: arrays, checks, limits, warnings and threads."""

from .arrays import (
    BLOCK_ENTRIES,
    CACHE_ENTRIES,
    HELD_ENTRIES,
    Flags,
    Floats,
    Integers,
    blocks,
    is_constant,
    read_only,
)
from .runtime import threads
from .warning import warn

__all__ = [
    "BLOCK_ENTRIES",
    "CACHE_ENTRIES",
    "HELD_ENTRIES",
    "Flags",
    "Floats",
    "Integers",
    "blocks",
    "is_constant",
    "read_only",
    "threads",
    "warn",
]
