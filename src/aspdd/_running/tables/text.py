"""Telling a column of categories from one of numbers that a file has left as text."""

import re
from typing import Any

import numpy as np

from ..._base import Flags, Floats, cells_of, checks, is_missing, note, some
from ..._inputs.choice import MAX_LEVELS, Choice, encode, label_of

_NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
_WITH_COMMA = re.compile(r"[-+]?(\d[\d. \u00a0\u202f']*)?,\d[\d,.]*([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?\d{1,3}([ .\u00a0\u202f'’]\d{3})+(\.\d+)?")
_DECORATED = re.compile(r"[-+−(]?\s?[$€£¥]?\s?[-+−]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?\s?[$€£¥%)-]?")
_WITH_UNIT = re.compile(r"[-+]?[\d.,]*\d\s*(\D\S*)")
_PLACEHOLDER = re.compile(r"[-–—?.*/]+|#.*|n\.?/?[ad]\.?|nan|null|missing|[<>]\s?[\d.,]+", re.I)
_JOINED = re.compile(r"(?![-+]?\d{1,3}(_\d{3})+(\.\d*)?$).*_.*")  # Python's float reads 1_11 as 111
_DATES = "Turn them into numbers, such as days since the first, or drop that column."
_MOST_GRADES = 10  # whole numbers that may be names among others, such as 304, 316 and 316L


def blanks(column: Any) -> Flags:
    array = np.asarray(column)
    if array.dtype.kind in "biufc":
        return np.isnan(array)
    return np.vectorize(_is_blank, [bool])(cells_of(column))


def _is_blank(cell: Any) -> bool:
    return is_missing(cell) or (isinstance(cell, str) and not cell.strip())


def as_numbers(name: str, column: Any) -> Floats:
    """Raises TypeError with the cause and the remedy."""
    if (numbers := _numbers(name, column)) is not None:
        return numbers
    _refuse_misread_numbers(name, column)
    texts = [cell for cell in cells_of(column).flat if not _is_blank(cell) and not _is_number(cell)]
    raise TypeError(
        f"{name} must hold real numbers, got {some(list(dict.fromkeys(texts)), 3)}. Mend or drop "
        "those rows. Only an input can hold categories, and its law is then an aspdd.Choice."
    )


def as_input(name: str, column: Any) -> tuple[Floats, Choice | None]:
    """Numbers, or else the categories with their shares and each row's number among them."""
    declared = getattr(getattr(column, "dtype", None), "categories", None)
    cells = cells_of(column) if np.asarray(column).dtype.kind in "OUT" else ()
    texts = {cell.strip() for cell in cells if isinstance(cell, str)}
    if (numbers := _numbers(name, column)) is None:
        _refuse_misread_numbers(name, column, trusted=declared is not None)
    elif not any(map(_JOINED.fullmatch, texts)):
        if len({float(text or "nan") for text in texts}) < len(texts):
            note(
                f"{name} was read as numbers, so labels such as '1.1' and '1.10' became one. If "
                "they are categories, give that input an aspdd.Choice."
            )
        return numbers, None
    if any(hasattr(cell, "strftime") or hasattr(cell, "total_seconds") for cell in cells):
        note(f"{name} has dates or times, and they were taken as categories. {_DATES}", False)
    known = ~blanks(column)
    labels = [label_of(c.strip() if isinstance(c, str) else c) for c in cells_of(column)[known]]
    levels = sorted(set(labels), key=str)
    if declared is not None:
        places = {label_of(level): place for place, level in enumerate(declared)}
        levels.sort(key=lambda level: places.get(level, len(places)))
    if len(levels) == len(labels) > 1:
        raise ValueError(
            f"{name} is different in every row ({some(labels, 3)}), like a name or a date, so "
            "nothing can be learnt from it. Drop that column."
        )
    if len(levels) > MAX_LEVELS:
        raise ValueError(
            f"{name} has {len(levels):,} different values ({some(levels, 3)}), and a category can "
            f"have {MAX_LEVELS}. Drop that column, or merge its rare values."
        )
    numbers = np.full(len(known), np.nan)
    numbers[known] = encode(labels, levels, name)
    return numbers, Choice(levels, np.bincount(numbers[known].astype(int)) / len(labels))


def _numbers(name: str, column: Any) -> Floats | None:
    array = np.asarray(column)
    if array.dtype.kind in "mM":
        raise TypeError(f"{name} must hold real numbers, got dates or times. {_DATES}")
    if array.dtype.kind not in "OUST":
        return checks.real_array(name, column)
    try:
        return np.where(blanks(column), np.nan, cells_of(column)).astype(float)
    except (TypeError, ValueError):
        return None


def _is_number(cell: Any) -> bool:
    return re.fullmatch(_NUMBER, str(cell).strip()) is not None


def _refuse_misread_numbers(name: str, column: Any, trusted: bool = False) -> None:
    """As categories they would give a fit, and a wrong one. A `category` column is `trusted`."""
    cells = cells_of(column).ravel()
    rows = {
        str(cell).strip(): row for row, cell in [*enumerate(cells)][::-1] if not _is_blank(cell)
    }
    plain = [text for text in rows if _is_number(text)]
    others = sorted(set(rows) - set(plain), key=rows.__getitem__)

    def refusal(text: str, cause: str) -> TypeError:
        return TypeError(
            f"{name} must hold real numbers, but row {rows[text]} has {text!r}. {cause}"
        )

    commas = [text for text in others if _WITH_COMMA.fullmatch(text)]
    if commas and 2 * (len(commas) + len(plain)) >= len(rows):
        for text in commas:
            if (
                len(marks := re.findall(r"(?<=\d)[^\deE](?=\d)", text)) > 1
                and marks[0] != marks[-1]
            ):
                advice = f"Read the file with thousands={marks[0]!r} and decimal={marks[-1]!r}."
                raise refusal(text, advice)
        raise refusal(
            commas[0],
            "Read the file with decimal=',' if that is a decimal comma, or with thousands=',' if "
            "it parts the thousands.",
        )
    if trusted or not others:
        return
    categories = "If the column holds categories, give it astype('category')."
    if all(_GROUPED.fullmatch(text) for text in others):
        raise refusal(others[0], f"Read the file with its separator as thousands=. {categories}")
    units = {match and match[1] for match in map(_WITH_UNIT.fullmatch, others)}
    is_measured = (
        len(units) == 1
        and None not in units
        and (len(others) > _MOST_GRADES or all(" " in text for text in others))
    )
    if is_measured or all(map(_DECORATED.fullmatch, others)):
        raise refusal(others[0], f"Strip the unit or sign, and convert the column. {categories}")
    are_grades = len(plain) <= _MOST_GRADES and all(text.isdigit() for text in plain)
    is_stray = np.isin([str(cell).strip() for cell in cells], others).sum() == len(others) <= 2
    if plain and (
        all(map(_PLACEHOLDER.fullmatch, others))
        or (len(plain) >= len(others) and (is_stray or not are_grades))
    ):
        raise refusal(
            others[0],
            "If that row is a title, a header or units, read the file with skiprows=. If it marks "
            f"a missing value, read it with na_values= and drop such rows. {categories}",
        )
