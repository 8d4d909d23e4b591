"""Uncertainty quantification by adaptive-sparse polynomial dimensional decomposition."""

from ._expansion import Expansion
from ._inputs.lognormal import lognormal
from ._runtime import show_config
from ._truncation.rules import Adaptive, Fixed

__version__ = "0.1.0"

__all__ = [
    "Adaptive",
    "Expansion",
    "Fixed",
    "lognormal",
    "show_config",
]
