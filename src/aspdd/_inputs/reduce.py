"""From what a user gives as inputs to plain data."""

import math
import numbers
import reprlib
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base import limits, silenced
from . import classical
from .choice import Choice, reduce_choice
from .dependence.block import Dependent
from .dependence.statements import Link, block_statement, whole_statement
from .discrete import reduce_listed
from .inputs import Inputs
from .law import LawError
from .marginal import Marginal
from .modes import Modes
from .points import default_names, entry_names

# Doubles per standard deviation, below which rounding the points would distort the law.
_LEAST_RESOLUTION = 4096
_MOST_LEFT_OUT = 0.25  # of a field's variance at a point; an even mesh loses less at its corners


def reduce_inputs(laws: Any) -> Inputs:
    """From a list of laws, a dict of them by name, or a joint law."""
    if isinstance(laws, Inputs):
        return laws
    laws, links = separated(laws)
    reducer, named = _Reducer(), flattened(laws)
    apart = Inputs(tuple(named), tuple(reducer(law, name) for name, law in named.items()))
    blocks: list[Dependent] = []
    for names, link in links:
        positions = np.array([apart.position(name) for name in names or apart.names])
        own = apart.take(positions)
        found = link(own.names, own.marginals)
        blocks += [replace(block, positions=positions[block.positions]) for block in found]
    if (np.bincount([i for block in blocks for i in block.positions], minlength=1) > 1).any():
        raise ValueError("an input of a block cannot also be correlated by the Joint around it")
    if blocks:
        way_out = "Write them as functions of independent inputs, inside the model."
        limits.require("A block", max(map(len, blocks)), "inputs", limits.MAX_BLOCK, way_out)
        most = limits.MAX_BESIDE_DEPENDENT
        limits.require("A model with dependent inputs", len(apart), "inputs", most, way_out)
    return replace(apart, blocks=tuple(blocks), fields=fields_among(laws))


def separated(laws: Any) -> tuple[Any, list[tuple[tuple[str, ...], Link]]]:
    """Each input's own law, in a list or a dict, and what links some names or, if none, all."""
    if isinstance(laws, Inputs):
        named: Any = dict(zip(laws.by_field.names, laws.by_field.marginals, strict=True))
        named |= laws.fields
        return [*named.values()] if laws.names == default_names(len(laws)) else named, []
    if whole := whole_statement(laws):
        own, links = separated(whole.laws)
        return own, [*links, ((), whole.link)]
    if not isinstance(laws, Mapping):
        return laws, []
    named, links = {}, []
    for key, law in laws.items():
        entries = [(key, law)]
        if isinstance(key, tuple) and key and all(isinstance(name, str) for name in key):
            members, link = block_statement(key, law)
            entries = list(zip(key, members, strict=True))
            links.append((key, link))
        for name, entry in entries:
            if name in named:
                raise ValueError(f"two inputs are named {name!r}")
            named[name] = entry
    return named, links


def as_plain_data(laws: Any) -> Any:
    """The same inputs without SciPy's objects, and still in a list or a dict if independent."""
    inputs = reduce_inputs(laws)
    if inputs.blocks or inputs.fields:
        return inputs
    named = dict(zip(inputs.names, inputs.marginals, strict=True))
    return named if is_named(laws) else list(inputs.marginals)


def is_named(laws: Any) -> bool:
    return isinstance(separated(laws)[0], Mapping)


def is_vector(law: Any) -> bool:
    """A list with a law in it. One of numbers alone is measurements."""
    return isinstance(law, list | tuple) and any(map(_is_law, law))


def fields_among(laws: Any) -> dict[str, Modes]:
    names = laws if isinstance(laws, Mapping) else default_names(len(laws))
    pairs = zip(names, laws.values() if isinstance(laws, Mapping) else laws, strict=True)
    return {name: law for name, law in pairs if isinstance(law, Modes)}


def _is_law(law: Any) -> bool:
    return isinstance(law, Choice | Marginal) or hasattr(law, "cdf") or hasattr(law, "computeCDF")


def hints_on(laws: Any) -> tuple[str, ...]:
    """Notes on inputs that are valid, but may not be what was meant."""
    laws = separated(laws)[0]
    pairs = {
        name: np.asarray(law).tolist()
        for name, law in flattened(laws).items()
        if getattr(law, "shape", None) == (2,)
    }
    return tuple(
        f"Input {name!r} takes only the two values {low:g} and {high:g}. If those are its bounds, "
        f"give stats.uniform({low:g}, {high - low:g})."
        for name, (low, high) in pairs.items()
        if low < high
    ) + tuple(
        f"The modes of {name!r} leave out {field.left_out.max():.0%} of its variance at "
        f"{field.points[field.left_out.argmax()]}. If that matters, raise its variance_share."
        for name, field in fields_among(laws).items()
        if field.left_out.max() > _MOST_LEFT_OUT
    )


def flattened(laws: Any) -> dict[str, Any]:
    """Each input's law by its name, with an input for each entry of a vector."""
    if isinstance(laws, Mapping):
        names, laws = tuple(laws), list(laws.values())
        if wrong := [name for name in names if not isinstance(name, str)]:
            raise TypeError(f"the names of the inputs must be strings, got {wrong[0]!r}")
    elif isinstance(laws, str | bytes) or not (
        isinstance(laws, Sequence) or (isinstance(laws, np.ndarray) and laws.dtype == object)
    ):
        raise TypeError(
            "inputs must be a list of laws or a dict of them by name, even for one input, "
            f"got {reprlib.repr(laws)}"
        )
    else:
        names = default_names(min(len(laws), limits.MAX_INPUTS))
    if len(laws) == 0:
        raise ValueError("inputs must hold at least one law, got none")
    limits.require("The model", len(laws), "inputs", limits.MAX_INPUTS, "Fix or group some.")
    named: dict[str, Any] = {}
    for name, law in zip(map(str, names), laws, strict=True):
        if isinstance(law, Modes):
            law = list(law._mode_laws) or [classical.normal()] * law.n_modes
        entries = zip(entry_names(name, len(law)), law, strict=True) if is_vector(law) else None
        for key, entry in entries or [(name, law)]:
            if key in named:
                raise ValueError(f"two inputs are named {key!r}, one as the entry of a vector")
            named[key] = entry
    limits.require("The model", len(named), "inputs", limits.MAX_INPUTS, "Fix or group some.")
    return named


def reduce_law(law: Any, name: str) -> Marginal:
    return _Reducer()(law, name)


class _Reducer:
    """Reduces equal laws once, and once too those that differ only in location and scale."""

    def __init__(self) -> None:
        self._by_identity: dict[int, tuple[Any, Marginal]] = {}  # holding a law keeps its id unique
        self._known: dict[Hashable, Marginal] = {}

    def __call__(self, law: Any, name: str) -> Marginal:
        if isinstance(law, Marginal):
            return law
        if id(law) not in self._by_identity:
            try:
                self._by_identity[id(law)] = law, self._reduce(law, name)
            except LawError as reason:
                raise ValueError(f"input {name!r} cannot be used: {reason}") from reason.__cause__
        return self._by_identity[id(law)][1]

    def _reduce(self, law: Any, name: str) -> Marginal:
        # scipy.stats takes long to import.
        from .openturns_laws import is_openturns, openturns_form
        from .scipy_laws import standard_form

        if isinstance(law, Choice):
            return reduce_choice(law)
        if not is_openturns(law) and whole_statement(law):
            raise TypeError(
                f"input {name!r} must be a univariate law, got a joint one. Put that in the dict "
                "of inputs under a tuple of names, as in {('a', 'b'): law}"
            )
        if (form := openturns_form(law) if is_openturns(law) else standard_form(law)) is None:
            return self._from_numbers(law, name)
        placed = form.key, form.loc, form.scale
        if placed not in self._known:
            if form.key not in self._known:
                # Formulae are tried far outside the range in which they are well behaved.
                with np.errstate(all="ignore"), silenced():
                    try:
                        self._known[form.key] = form.reduce()
                    except (ArithmeticError, RuntimeError, TypeError, ValueError) as problem:
                        raise LawError(f"evaluating it raised {problem!r}") from problem
            self._known[placed] = _resolvable(self._known[form.key].moved(form.loc, form.scale))
        return self._known[placed]

    def _from_numbers(self, law: Any, name: str) -> Marginal:
        values = _numbers(law, name)
        key = "values", values.tobytes()
        if key not in self._known:
            with np.errstate(all="ignore"):
                self._known[key] = reduce_listed(*np.unique(values, return_counts=True))
        return self._known[key]


def _numbers(law: Any, name: str) -> np.ndarray:
    """A fixed value, or measurements."""
    is_pair = isinstance(law, list | tuple) and len(law) == 2
    if is_pair and all(isinstance(value, numbers.Real) for value in law):
        raise LawError(
            f"the pair {law} could mean bounds or two measurements. Give "
            f"scipy.stats.uniform({law[0]}, {law[1] - law[0]}) or numpy.array({list(law)})"
        )
    if isinstance(law, np.ma.MaskedArray) and law.ndim == 1:
        law = law.compressed()
    try:
        values = np.asarray(float(law) if isinstance(law, numbers.Real) else law)
    except (ValueError, OverflowError):
        values = np.asarray(None)
    if values.dtype.kind not in "biuf":
        is_text = values.ndim == 1 and all(isinstance(value, str) for value in values)
        hint = ". For categories, give aspdd.Choice(levels)" if is_text else ""
        raise TypeError(
            f"input {name!r} must be a univariate law of scipy.stats or OpenTURNS, a real number "
            f"or a one-dimensional array of measurements, got {reprlib.repr(law)}{hint}"
        )
    if values.ndim > 1 or values.size == 0:
        raise LawError(f"measurements must have shape (n,) with n above 0, got {values.shape}")
    if not np.isfinite(values).all():
        bad = np.flatnonzero(~np.isfinite(values))[0]
        where = f" at position {bad}" if values.ndim else ""
        raise LawError(f"its values must be finite, got {values.flat[bad]}{where}")
    return values.astype(float)


def _resolvable(marginal: Marginal) -> Marginal:
    """Refuse a law that doubles cannot tell from a constant, or cannot hold."""
    if marginal.max_order == 0:
        return marginal
    with np.errstate(all="ignore"):
        low, high = marginal.map.inverse([-1.0, 1.0]).tolist()
    size = max(abs(low), abs(high))
    if not size < 1e300:
        raise LawError("its values are too large for doubles; change its units")
    least = 0 if marginal.is_discrete else 2 * _LEAST_RESOLUTION * math.ulp(size)
    if not high - low > least:
        raise LawError(
            f"its spread is lost in the round-off of {size:g}. Give its deviation from that as the "
            "input, or a plain number to fix it"
        )
    return marginal
