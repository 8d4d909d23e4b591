"""Uncertainty quantification by adaptive-sparse polynomial dimensional decomposition."""

from . import plot, quadrature
from ._anchored import anchored
from ._data.fit_data import fit_data
from ._expansion import Expansion, load
from ._files.headers import get_include
from ._inputs.lognormal import lognormal
from ._methods.bayesian.search import Bayesian
from ._methods.grids.methods import FullGrid, SparseGrid, TensorGrid
from ._methods.qmc.method import QuasiMonteCarlo
from ._polynomials import polynomials
from ._running.failures import ModelError
from ._running.fit import fit
from ._running.journal import read_journal
from ._running.study import Study
from ._runtime import show_config
from ._truncation.rules import Adaptive, Fixed

__version__ = "0.1.0"

__all__ = [
    "Adaptive",
    "Bayesian",
    "Expansion",
    "Fixed",
    "FullGrid",
    "ModelError",
    "QuasiMonteCarlo",
    "SparseGrid",
    "Study",
    "TensorGrid",
    "anchored",
    "fit",
    "fit_data",
    "get_include",
    "load",
    "lognormal",
    "plot",
    "polynomials",
    "quadrature",
    "read_journal",
    "show_config",
]
