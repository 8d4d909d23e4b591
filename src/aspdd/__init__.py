"""Uncertainty quantification by adaptive-sparse polynomial dimensional decomposition."""

from ._inputs.lognormal import lognormal
from ._runtime import show_config

__version__ = "0.1.0"

__all__ = [
    "lognormal",
    "show_config",
]
