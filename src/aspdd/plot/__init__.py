"""Figures of a fitted expansion. They need Matplotlib, which is imported at the first call.

Each function draws on ``ax``, or on a new figure, and returns the axes. Where the model has
several outputs, ``output`` is the position of one, as in ``pdd.mean[output]``.
"""

from ._law import density, joint_density, tail
from ._quality import convergence, predicted
from ._sensitivity import component, indices, interactions, series

__all__ = [
    "component",
    "convergence",
    "density",
    "indices",
    "interactions",
    "joint_density",
    "predicted",
    "series",
    "tail",
]
