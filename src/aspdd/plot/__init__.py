"""Figures of a fitted expansion. They need Matplotlib, which is imported at the first call.

Each function draws on ``ax``, or on a new figure, and returns the axes. Where the model has
several outputs, ``output`` is the name of one, or its position as in ``pdd.mean[output]``. One
value of a named series is ``"curve[3]"``.
"""

from ._calibration import marginals, pairs, predictive
from ._field import field, field_sensitivity
from ._goal import failure_region, goal
from ._law import bands, density, joint_density, tail
from ._quality import convergence, predicted
from ._sensitivity import component, indices, interactions, series

__all__ = [
    "bands",
    "component",
    "convergence",
    "density",
    "failure_region",
    "field",
    "field_sensitivity",
    "goal",
    "indices",
    "interactions",
    "joint_density",
    "marginals",
    "pairs",
    "predicted",
    "predictive",
    "series",
    "tail",
]
