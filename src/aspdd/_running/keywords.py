"""Models that take their inputs by keyword."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from inspect import Parameter
from typing import Any, NamedTuple

import numpy as np

from .._base import Floats, some
from .._base.tables import text_labels
from .._inputs import Choice, Inputs, Marginal, Support
from .._inputs.modes import Modes
from .._inputs.reduce import fields_among, is_vector

_NAMED = Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY
_VARIADIC = Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD


class Column(NamedTuple):
    """How one coordinate of the points reaches the model."""

    position: int
    kind: type  # float, int or bool
    levels: np.ndarray | None

    def __call__(self, points: Floats) -> np.ndarray:
        values: np.ndarray = points[:, self.position].astype(self.kind)
        return values if self.levels is None else self.levels[values]


@dataclass(frozen=True)
class KeywordModel:
    """It holds none of the laws, so that it can go to a worker."""

    function: Callable[..., Any]
    arguments: dict[str, Column | list[Column]]
    fields: Mapping[str, Modes]

    def __call__(self, x: Floats) -> Any:
        return self.function(**self.keywords(x))

    def keywords(self, x: Floats) -> dict[str, Any]:
        points, given = np.atleast_2d(x), {}
        for name, own in self.arguments.items():
            if isinstance(own, Column):
                given[name] = own(points) if x.ndim == 2 else own(points).item()
                continue
            entries = [column(points) for column in own]
            # NumPy would turn numbers beside labels into text.
            mixed = len({entry.dtype.kind == "U" for entry in entries}) > 1
            vectors = np.stack(entries, axis=1, dtype=object if mixed else None)
            given[name] = vectors if x.ndim == 2 else vectors[0]
        return given | {name: field(given[name]) for name, field in self.fields.items()}


def by_keyword(
    function: Callable[..., Any], laws: Mapping[str, Any], inputs: Inputs
) -> KeywordModel:
    arguments: dict[str, Column | list[Column]] = {}
    position = 0
    for name, law in laws.items():
        law = [inputs.marginals[position]] * law.n_modes if isinstance(law, Modes) else law
        own = list(enumerate(law if is_vector(law) else [law], start=position))
        columns = [_column(i, entry, inputs.marginals[i]) for i, entry in own]
        arguments[name] = columns if is_vector(law) else columns[0]
        position += len(own)
    return KeywordModel(function, arguments, inputs.fields)


def examples(model: KeywordModel, inputs: Inputs) -> Iterator[dict[str, Any]]:
    """The keywords at the inputs' medians, and then with each level of each Choice."""
    median = inputs.quantiles_at([0.0])[0]
    yield model.keywords(median)
    for i in inputs.levels:
        for level in inputs.marginals[i].atoms[0]:
            yield model.keywords(np.where(np.arange(len(inputs)) == i, level, median))


def _column(position: int, law: Any, marginal: Marginal) -> Column:
    if isinstance(law, Choice):
        kinds = set(map(type, law.levels))
        levels = np.fromiter(law.levels, object)
        is_plain = len(kinds) == 1 and kinds <= {str, int, float, bool, np.str_}
        return Column(position, int, np.array(law.levels) if is_plain else levels)
    values = marginal.atoms[0]
    whole = marginal.is_discrete and (values == np.rint(values)).all()
    # A tail that runs past the integers' range would wrap round.
    whole = whole and (marginal.support == Support.LATTICE or np.abs(values).max() < 2**63)
    if isinstance(law, int | float | np.generic | list | tuple) or hasattr(law, "dtype"):
        # A plain number and measurements keep their type.
        kind = np.asarray(law).dtype.kind
        if kind == "b":
            return Column(position, bool, None)
        whole = whole and kind in "iu"
    return Column(position, int if whole else float, None)


def with_own_names(laws: Any, model: Any, by_name: bool) -> Any:
    """A joint law's own names serve only where x0, x1, ... cannot, since journals know those."""
    if not hasattr(laws, "getCopula") or not (names := text_labels(laws)):
        return laws
    signature = _signature(model)
    return {names: laws} if by_name or (signature and _refusal(signature, None)) else laws


def calling_convention(model: Any, laws: Any, by_name: bool | None) -> tuple[bool, tuple[str, ...]]:
    """Whether to call the model by keyword, and a note if that is in doubt."""
    if by_name and not isinstance(laws, Mapping):
        raise TypeError("by_name=True needs the inputs as a dict of laws by name")
    if by_name is False or not isinstance(laws, Mapping) or not (signature := _signature(model)):
        return bool(by_name), ()
    names, parameters = list(laws), list(signature.parameters.values())
    by_keyword = _refusal(signature, **dict.fromkeys(names))
    # Otherwise f(k) would get the modes of a field k, and take them for its values.
    if by_name or _refusal(signature, None) or (fields_among(laws) and not by_keyword):
        if by_keyword:
            raise TypeError(
                f"The model cannot be called with the inputs {some(names)} as keywords: "
                f"{by_keyword}. Name its parameters {signature} as the inputs are named, or let it "
                "take one array of points."
            )
        return True, ()
    named = {parameter.name for parameter in parameters if parameter.kind in _NAMED}
    if len(names) < 2 or by_keyword or not named >= set(names) or parameters[0].name not in names:
        return False, ()
    if parameters[0].default is not Parameter.empty:
        return True, ()
    return False, (
        f"The model got the whole array of points as {parameters[0].name!r}, although its "
        "parameters are named like the inputs. Pass by_name=True to call it by keyword, or "
        "by_name=False if the array is right.",
    )


def _signature(model: Any) -> inspect.Signature | None:
    """A decorator's own, unless it only passes its arguments on."""
    model = model.pyfunc if isinstance(model, np.vectorize) else model
    try:
        own = inspect.signature(model, follow_wrapped=False)
        passes_on = tuple(parameter.kind for parameter in own.parameters.values()) == _VARIADIC
        return inspect.signature(model) if passes_on else own
    except (TypeError, ValueError):  # a compiled function may have none
        return None


def _refusal(signature: inspect.Signature, /, *args: Any, **kwargs: Any) -> str:
    """Why the model cannot take those arguments, or "" if it can."""
    try:
        signature.bind(*args, **kwargs)
    except TypeError as problem:
        return str(problem)
    return ""
