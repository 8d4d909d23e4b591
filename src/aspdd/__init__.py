"""Uncertainty quantification by adaptive-sparse polynomial dimensional decomposition."""

from importlib import import_module as _import_module

from . import plot, quadrature
from ._answers.calibration.observed import Observed
from ._answers.goals import Event, Quantile
from ._answers.precision import Statistics
from ._base.runtime import show_config
from ._base.warning import FitWarning
from ._files.export import get_include
from ._files.journal import read_journal
from ._inputs.choice import Choice
from ._inputs.dependence.statements import Joint
from ._inputs.field import Field
from ._inputs.lognormal import lognormal
from ._methods.bayesian.method import Bayesian
from ._methods.paper.anchored import anchored
from ._methods.paper.grids.methods import FullGrid, SparseGrid, TensorGrid
from ._methods.paper.qmc.method import QuasiMonteCarlo
from ._polynomial.orthonormal import polynomials
from ._polynomial.truncation import Adaptive, Fixed
from ._result.expansion import Expansion, load
from ._running.calibrate import calibrate
from ._running.failures import ModelError
from ._running.fit import fit
from ._running.program.program import Program
from ._running.study import Study
from ._running.tables.fit_data import fit_data

__version__ = "0.1.0"

__all__ = [
    "Adaptive",
    "Bayesian",
    "Choice",
    "Event",
    "Expansion",
    "Field",
    "FitWarning",
    "Fixed",
    "FullGrid",
    "Joint",
    "ModelError",
    "Observed",
    "Program",
    "Quantile",
    "QuasiMonteCarlo",
    "SparseGrid",
    "Statistics",
    "Study",
    "TensorGrid",
    "anchored",
    "calibrate",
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


def __getattr__(name: str) -> object:
    if name == "sklearn":  # on first use, since it imports scikit-learn
        return _import_module(".sklearn", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
