"""Inputs as a few flat arrays, for saved files. Laws and tables that are shared are stored once."""

from collections.abc import Mapping, Sequence

import numpy as np

from .._base import Floats, Members, as_json, limits
from .marginal import InputMap, Label, Marginal, Support, Warp


def pack(names: Sequence[str], marginals: Sequence[Marginal]) -> dict[str, np.ndarray]:
    number = {law: k for k, law in enumerate(dict.fromkeys(marginals))}
    pool = bytearray()
    places: dict[bytes, tuple[int, int]] = {}

    def place(table: Floats) -> tuple[int, int]:
        content = table.tobytes()
        if content not in places:
            places[content] = len(pool) // 8, len(pool) // 8 + table.size
            pool.extend(content)
        return places[content]

    spans = [list(map(place, (m.a, m.b, m.map.knots, m.quantiles, m.atoms))) for m in number]
    arrays = {
        "names": as_json(list(names)),
        "law_of": np.array([number[m] for m in marginals], np.int64),
        "numbers": np.array(
            [(m.map.shift, m.map.scale, m.map.gain, m.low, m.high) for m in number], float
        ),
        "kinds": np.array([(m.map.warp, m.support) for m in number], np.int64),
        "spans": np.array(spans, np.int64),
        "tables": np.frombuffer(pool),
    }
    if any(m.levels for m in number):
        arrays["levels"] = as_json([m.levels for m in number])
    if any(m.point_masses for m in number):
        masses = [(k, value) for m, k in number.items() for value in m.point_masses]
        arrays["point_masses"] = np.array(masses, float)
    if any(m.n_rows for m in number):
        arrays["n_rows"] = np.array([m.n_rows for m in number], np.int64)
    return arrays


def unpack(arrays: Mapping[str, np.ndarray]) -> tuple[tuple[str, ...], tuple[Marginal, ...]]:
    member = Members(arrays)
    names, numbers = member.json("names"), member("numbers", "f", -1, 5)
    member.require(isinstance(names, list) and all(isinstance(n, str) for n in names), "names")
    member.require(1 <= len(set(names)) == len(names) <= limits.MAX_INPUTS, "names")
    law_of, kinds = member("law_of", "i", len(names)), member("kinds", "i", len(numbers), 2)
    member.require(((law_of >= 0) & (law_of < len(numbers))).all(), "law_of")
    spans, pool = member("spans", "i", len(numbers), 5, 2), member("tables", "f", -1)
    member.require(
        ((spans >= 0) & (spans <= len(pool))).all() and np.isfinite(pool).all(), "tables"
    )
    levels = member.json("levels") if "levels" in member else [[]] * len(numbers)
    member.require(isinstance(levels, list) and len(levels) == len(numbers), "levels")
    masses = member("point_masses", "f", -1, 2) if "point_masses" in member else np.empty((0, 2))
    n_rows = member("n_rows", "i", len(numbers)) if "n_rows" in member else np.zeros(len(numbers))
    member.require(np.isfinite(masses).all() and (n_rows >= 0).all(), "point_masses or n_rows")
    views: dict[tuple[int, ...], Floats] = {}  # so that laws share the tables that they shared

    def table(span: np.ndarray, shape: tuple[int, ...]) -> Floats:
        start, stop = span
        member.require(start <= stop and (stop - start) % np.prod(shape) == 0, "spans")
        return views.setdefault((start, stop, *shape), pool[start:stop].reshape(shape))

    laws, shapes = [], [(-1,), (-1,), (-1, 5), (-1, 5), (3, -1)]
    for k, (shift, scale, gain, low, high) in enumerate(numbers.tolist()):
        a, b, knots, quantiles, atoms = map(table, spans[k], shapes)
        forward = InputMap(shift, scale, Warp(kinds[k, 0]), gain, knots)
        support = Support(kinds[k, 1])
        member.require(isinstance(levels[k], list), "levels")
        optional = tuple(levels[k]), tuple(masses[masses[:, 0] == k, 1].tolist()), int(n_rows[k])
        laws.append(Marginal(forward, low, high, a, b, quantiles, support, atoms, *optional))
        member.require(_is_sound(laws[-1]), f"law {k} of the inputs")
    return tuple(names), tuple(laws[k] for k in law_of)


def _is_sound(law: Marginal) -> bool:
    forward, levels = law.map, law.levels
    return bool(
        1 <= len(law.a) == len(law.b) <= limits.MAX_ORDER + 1
        and np.isfinite([forward.shift, forward.scale, forward.gain]).all()
        and min(forward.scale, forward.gain, law.b.min()) > 0
        and law.low <= law.high
        and len(forward.knots) != 1
        and all((np.diff(knots[:, 0]) >= 0).all() for knots in (forward.knots, law.quantiles))
        and (law.atoms.size or not law.is_discrete)
        and all(isinstance(level, Label) for level in levels)
        and (not levels or np.isin(law.atoms[0], range(len(set(levels)))).all())
    )
