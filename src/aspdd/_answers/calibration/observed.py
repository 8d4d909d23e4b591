"""Measurements and their noise, from the forms that a user gives to sufficient statistics."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import scipy

from ..._base import Floats, Integers, OutputNames, checks, column_labels, is_series, some
from ..goals import Goal


@dataclass(frozen=True, eq=False)
class Observed(Goal):
    """A goal for `fit` or `Study`: the inputs' posterior, which `Expansion.calibrate` then gives.

    Parameters
    ----------
    observed, noise
        As for `calibrate`.
    """

    observed: Any
    noise: Any = None

    def __post_init__(self) -> None:
        observed, noise = _each("observed", self.observed, _values), self.noise
        if all(np.isnan(own).all() for own in _by_name(observed).values()):
            raise ValueError("nothing is measured: observed is empty, or all of it is NaN")
        noise = None if noise is None else _each("noise", noise, _noise)
        vars(self).update(observed=observed, noise=noise)


class Calibrated(NamedTuple):
    """What a fit keeps of that goal. In JSON, a normal law is ["normal", mean, covariance]."""

    goal: Observed
    inflation: float  # of the posterior's variance, as its forecasts of the last runs showed

    def to_json(self) -> Any:
        def plain(_: str, own: Any) -> Any:
            is_law = _is_normal(own)
            return ["normal", own.mean.tolist(), own.cov.tolist()] if is_law else own.tolist()

        given = {k: _each(k, own, plain) for k, own in vars(self.goal).items() if own is not None}
        return given | {"inflation": self.inflation}

    @classmethod
    def from_json(cls, plain: Any) -> Self:
        def given(_: str, own: Any) -> Any:
            is_law = isinstance(own, list) and own[:1] == ["normal"]
            return scipy.stats.multivariate_normal(*own[1:]) if is_law else own

        try:
            goal = Observed(plain["observed"], _each("noise", plain.get("noise"), given))
            return cls(goal, checks.real("inflation", plain["inflation"], 0))
        except (KeyError, TypeError) as problem:
            raise ValueError(f"its measurements cannot be read: {problem}") from problem


def _each(what: str, given: Any, read: Any) -> Any:
    """`read` of each entry by name, or of the whole if it has no names."""
    given = given._asdict() if hasattr(given, "_asdict") else given
    labels = list(given.index) if is_series(given) else column_labels(given)
    if isinstance(given, Mapping) or (labels and all(isinstance(name, str) for name in labels)):
        return {str(name): read(_entry(what, name), given[name]) for name in labels or ()}
    return read(what, given)


def _entry(what: str, name: str) -> str:
    return f"{what}[{name!r}]" if name else what


def _by_name(given: Any) -> dict[str, Any]:
    return given if isinstance(given, dict) else {"": given}


def _is_normal(noise: Any) -> bool:
    return hasattr(noise, "cov_object")


def _values(what: str, given: Any) -> Any:
    if np.isinf(values := checks.real_array(what, given)).any():
        raise ValueError(f"{what} must be finite, or NaN where nothing was measured, but has inf")
    return values.copy()[()]


def _noise(what: str, given: Any) -> Any:
    if _is_normal(given):
        if given.cov_object.rank < given.dim:
            raise ValueError(f"the covariance of {what} must be positive definite, and is singular")
        return given
    if not np.fmin.reduce(std := _values(what, given), axis=None, initial=np.nan) > 0:
        raise ValueError(f"{what} is a standard deviation, and must be positive, got {given!r}")
    return std


class Part(NamedTuple):
    """Measurements whose errors are independent of all others, and share any unknown noise."""

    name: str  # of their output, or "" if they are of all
    columns: Integers  # (k,): the outputs that were measured
    std: Floats  # (k,): of one measurement. An unknown noise is taken as 1.
    centre: Floats  # (k,): the generalised least-squares mean of the repeats
    root: Any  # (k, k), dense or sparse: root @ root.T is the precision of that mean
    scatter: float  # the chi-square of the repeats about it
    n_values: int
    constant: float  # of the log likelihood; NaN if the noise is unknown

    @property
    def is_known(self) -> bool:
        return not np.isnan(self.constant)


class Measurements(NamedTuple):
    table: Floats  # (repeats, n_outputs), with NaN for gaps
    parts: list[Part]
    places: dict[str, Integers]  # the columns of each named output, or of all as "", in its shape


def measurements(goal: Observed, shape: tuple[int, ...], names: OutputNames | None) -> Measurements:
    """Raises ValueError if they do not suit outputs of that shape and those names."""
    named = names.columns if names else {}
    places = {"": np.arange(math.prod(shape)).reshape(shape)} | named
    for what, given in vars(goal).items():
        if unknown := [name for name in _by_name(given) if name not in places]:
            there = f"its outputs are {some([*named])}" if named else "its outputs have no names"
            raise ValueError(f"{what} names {some(unknown)}, which the model lacks: {there}")
    entries = {n: _repeats(n, own, places[n].shape) for n, own in _by_name(goal.observed).items()}
    table = np.full((max(map(len, entries.values())), places[""].size), np.nan)
    for name, values in entries.items():
        table[: len(values), places[name]] = values
    noises = dict.fromkeys(named) if goal.noise is None and named else _by_name(goal.noise)
    parts = []
    for name in [""] if "" in noises or not named else named:
        if np.isfinite(values := entries.get(name, table[:, places[name]])).any():
            if name not in noises:
                raise ValueError(f"noise has no entry for {name!r}, which is measured")
            parts.append(_reduced(name, places[name].ravel(), values, noises[name]))
    return Measurements(table, parts, named or places)


def _repeats(name: str, values: Floats, shape: tuple[int, ...]) -> Floats:
    if shape not in (values.shape, values.shape[1:]) and not (shape == (1,) and values.ndim < 2):
        raise ValueError(
            f"{_entry('observed', name)} must have the shape of one run's output, {shape}, or "
            f"repeats of that along a first axis, got shape {values.shape}"
        )
    return values.reshape(-1, *shape)


def _reduced(name: str, columns: Integers, given: Floats, noise: Any) -> Part:
    what, kept = _entry("noise", name), np.isfinite(given).any(axis=0).ravel()
    y = given.reshape(len(given), -1)[:, kept]
    count = int((seen := np.isfinite(y)).sum())
    if _is_normal(noise):
        if noise.dim != len(kept):
            raise ValueError(f"{what} has {noise.dim} dimensions, but a run has {len(kept)} values")
        y, covariance = np.nan_to_num(y - noise.mean[kept]), noise.cov[np.ix_(kept, kept)]
        # In each repeat, a gap gets a variance of 1 and no correlation, and then no weight.
        both = seen[:, :, None] & seen[:, None]
        covariances = np.where(both, covariance, np.eye(y.shape[1]))
        precisions, logs = np.linalg.inv(covariances) * both, np.linalg.slogdet(covariances)[1] / 2
        centre = np.linalg.solve(precisions.sum(axis=0), np.einsum("rij,rj->i", precisions, y))
        scatter = np.einsum("ri,rij,rj", y - centre, precisions, y - centre)
        std, root = covariance.diagonal() ** 0.5, np.linalg.cholesky(precisions.sum(axis=0))
    else:
        if noise is None and count < 2:
            raise ValueError(f"{what} cannot be inferred from a single measurement, so give it")
        if np.shape(noise) not in ((), (1,), given.shape, given.shape[1:]):
            raise ValueError(
                f"{what} must be a number or have the measurements' shape, {given.shape[1:]}, got "
                f"shape {np.shape(noise)}"
            )
        each = (np.ones_like(given) * (1 if noise is None else noise)).reshape(len(y), -1)[:, kept]
        if np.isnan(logs := np.log(each[seen])).any():
            raise ValueError(f"{what} must be positive wherever there is a measurement, got NaN")
        y, weights = np.nan_to_num(y), np.where(seen, each, np.inf) ** -2
        centre, total = np.average(y, 0, weights), weights.sum(axis=0)
        scatter = np.sum(weights * (y - centre) ** 2)
        std, root = np.sqrt(seen.sum(axis=0) / total), scipy.sparse.diags_array(total**0.5)
    constant = np.nan if noise is None else -logs.sum() - count * np.log(2 * np.pi) / 2
    return Part(name, columns[kept], std, centre, root, scatter, count, constant)
