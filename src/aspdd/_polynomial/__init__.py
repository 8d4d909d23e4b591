"""Sets of terms, their basis, the truncations, and the polynomial that they make."""

from .basis import Basis
from .component import Component
from .indices import Shape, subsets
from .polynomial import WORK_PER_CALL, Polynomial
from .projector import Projector
from .selection import Criteria, Shells
from .terms import Terms, int32, sum_squares, union
from .truncation import Adaptive, Fixed, Truncation, admits, require_truncation
