"""Where the C interface is installed."""

from pathlib import Path


def get_include() -> str:
    """The folder of ``aspdd.h`` and ``aspdd.pxd``, for the include paths of C and Cython.

    Returns
    -------
    str
    """
    return str(Path(__file__).parent.parent / "include")
