"""The priors that compete for each output. To add one, subclass `Prior` and list it here."""

from .network.prior import NetworkPrior
from .polynomial.prior import PolynomialPrior
from .prior import Prior
from .stationary.prior import StationaryPrior, last_resort

# Each is learnt against the best of those before it, so the likeliest winner comes first.
PRIORS: list[type[Prior]] = [PolynomialPrior, StationaryPrior, NetworkPrior]

__all__ = ["PRIORS", "last_resort"]
