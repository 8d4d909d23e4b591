"""Users' laws, reduced once to plain data. Nothing outside this package sees a SciPy law."""

from .choice import Choice
from .designs import sobol
from .inputs import Inputs
from .marginal import Label, Marginal, Support, Warp
from .measure import Measure
from .seen import SeenPoints
from .tails import tail_sample, within_reach
