"""Source code for other programs: a surrogate written out, and the C interface's headers."""

import os
from pathlib import Path

from .c_source import c_source
from .durable import replacing
from .fortran_source import fortran_source
from .listing import Listing

_WRITERS = {".c": c_source, ".f90": fortran_source}


def export(path: str, listing: Listing) -> None:
    name, suffix = os.path.splitext(os.path.basename(path))
    if suffix not in _WRITERS and suffix != ".F90":
        raise ValueError(f"path must end in .c for C or in .f90 for Fortran, got {path!r}")
    source = _WRITERS[suffix.lower()](name, listing)
    with replacing(path) as file:
        file.write(source.encode("ascii"))


def get_include() -> str:
    """The folder of ``aspdd.h`` and ``aspdd.pxd``, for the include paths of C and Cython.

    Returns
    -------
    str
    """
    return str(Path(__file__).parent.parent / "include")
