"""`aspdd.fit_data` as a scikit-learn regressor."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

try:
    from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as missing:
    raise ImportError("aspdd.sklearn needs scikit-learn 1.6 or later") from missing

from ._base import Floats, cells_of, checks, column_labels
from ._inputs.reduce import as_plain_data, is_named
from ._polynomial import Truncation
from ._running.tables.fit_data import fit_data

__all__ = ["PDDRegressor"]


def _has_text(X: Any) -> bool:
    """Such a table goes to `fit_data` unconverted, which reads the text as categories."""
    labels = column_labels(X) if hasattr(X, "columns") else None
    return any(np.asarray(X[label]).dtype.kind in "OUT" for label in labels or ())


class PDDRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """Regression by a sparse polynomial dimensional decomposition.

    Parameters
    ----------
    inputs : list or dict, optional
        The features' laws, or a dict of them by column name. By default each law is
        taken from its column.
    truncation : Adaptive or Fixed, optional
        Which terms to keep.
    tol : float
        As in `aspdd.fit_data`. The default, 0, fits as well as the data allow, without a warning.
    random_state : int, Generator, RandomState or None
        The seed.
    posterior : bool
        Whether to predict with the posterior mean. It is slower than the polynomial, and more
        accurate at kinks and on skewed columns.

    Attributes
    ----------
    expansion_ : Expansion
        The fit, with its moments, indices and estimated error.
    feature_importances_ : ndarray, shape (N,)
        The Shapley indices, which sum to 1; for several outputs, their mean.
    n_features_in_ : int
        N, the number of features.
    feature_names_in_ : ndarray, shape (N,)
        Their names, if ``X`` had any.
    """

    posterior = False  # for pickles of releases without this parameter

    def __init__(
        self,
        inputs: Any = None,
        *,
        truncation: Truncation | None = None,
        tol: float = 0.0,
        random_state: Any = 0,
        posterior: bool = False,
    ) -> None:
        self.inputs = inputs
        self.truncation = truncation
        self.tol = tol
        self.random_state = random_state
        self.posterior = posterior

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit the expansion.

        Parameters
        ----------
        X : array_like or DataFrame, shape (n, N)
            The points.
        y : array_like, shape (n,) or (n, n_outputs)
            The values there.

        Returns
        -------
        PDDRegressor
            Itself.
        """
        options = {"multi_output": True, "y_numeric": True, "ensure_min_samples": 2, "dtype": float}
        X, y = validate_data(self, X, y, skip_check_array=_has_text(X), **options)
        self.expansion_ = fit_data(
            self._points(X),
            checks.real_array("y", y),
            self.inputs,
            truncation=self.truncation,
            tol=self.tol,
            rng=self.random_state,
        )
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """Evaluate the expansion, or its posterior mean if `posterior` is set.

        Parameters
        ----------
        X : array_like or DataFrame, shape (n, N)
            The points.

        Returns
        -------
        ndarray
            ``(n,)`` or ``(n, n_outputs)``, as y was.
        """
        check_is_fitted(self)
        predictor = (self.posterior and self.expansion_.posterior) or self.expansion_
        X = validate_data(self, X, reset=False, skip_check_array=_has_text(X), dtype=float)
        return predictor(self._points(X))

    @property
    def feature_importances_(self) -> Floats:
        check_is_fitted(self)
        shares = self.expansion_.sobol.shapley.reshape(len(self.expansion_.names), -1)
        varying = ~np.isnan(shares[0])
        means = shares[:, varying].sum(axis=1) / max(varying.sum(), 1)
        if not self._by_name:
            return means
        own = dict(zip(self.expansion_.names, means, strict=True))
        return np.array(
            [own.get(name, own.get(name.strip(), 0)) for name in self.feature_names_in_]
        )

    @property
    def _by_name(self) -> bool:
        return (self.inputs is None or is_named(self.inputs)) and hasattr(self, "feature_names_in_")

    def _points(self, X: Any) -> Any:
        if labels := column_labels(X):
            return X if self._by_name else np.column_stack([cells_of(X[label]) for label in labels])
        return dict(zip(self.feature_names_in_, X.T, strict=True)) if self._by_name else X

    # Some SciPy laws, such as stats.Normal, silently lose their parameters when they are copied.
    # So a clone shares the laws, and a pickle or a deep copy gets them as plain data.
    def __sklearn_clone__(self) -> Self:
        without_laws = object.__new__(type(self))
        without_laws.__dict__.update(vars(self), inputs=None)
        clone: Self = BaseEstimator.__sklearn_clone__(without_laws)
        clone.inputs = self.inputs
        return clone

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if self.inputs is not None:
            state["inputs"] = as_plain_data(self.inputs)
        return state
