"""Uncertainty quantification by adaptive-sparse polynomial dimensional decomposition."""

from . import quadrature
from ._anchored import anchored
from ._expansion import Expansion
from ._inputs.lognormal import lognormal
from ._methods.grids.methods import FullGrid, SparseGrid, TensorGrid
from ._methods.qmc.method import QuasiMonteCarlo
from ._polynomials import polynomials
from ._runtime import show_config
from ._truncation.rules import Adaptive, Fixed

__version__ = "0.1.0"

__all__ = [
    "Adaptive",
    "Expansion",
    "Fixed",
    "FullGrid",
    "QuasiMonteCarlo",
    "SparseGrid",
    "TensorGrid",
    "anchored",
    "lognormal",
    "polynomials",
    "quadrature",
    "show_config",
]
