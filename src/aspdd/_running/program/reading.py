"""Finding numbers in what a solver wrote, which may be larger than the memory."""

import re
from pathlib import Path

_WINDOW, _OVERLAP = 2**24, 2**20  # bytes searched at once, and those shared with the next window
_EDGE = 4096  # characters beside a cut, where a match may have lost its start or its end
_TAIL_BYTES, _TAIL_LINES = 1000, 5
# Fortran writes D or Q for E, and leaves the letter out before an exponent of three digits.
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[deq]([-+]?\d+)|([-+]\d{3}))?", re.IGNORECASE)


def last_match(path: Path, pattern: re.Pattern[str]) -> re.Match[str] | None:
    """Windows of the file are searched from its end backwards."""
    size = path.stat().st_size
    for stop in range(size, 0, _OVERLAP - _WINDOW):
        start, last = max(stop - _WINDOW, 0), None
        text = _text(path, start, stop)
        for match in pattern.finditer(text):
            is_cut = start and match.start() < _EDGE
            if not is_cut and (stop == size or match.end() < len(text) - _EDGE):
                last = match
        if last or not start:
            return last
    return None


def read_numbers(path: Path, pattern: re.Pattern[str]) -> float | list[float]:
    """One for each group of the pattern."""
    if not (match := last_match(path, pattern)):
        raise ValueError(f"nothing in {path.name} matches '{pattern.pattern}'")
    numbers = []
    for text in match.groups("") or [match[0]]:
        if not (parts := _NUMBER.fullmatch(text.strip())) or (parts[3] and "." not in parts[1]):
            raise ValueError(f"{path.name} has {text[:80]!r} where a number should be")
        numbers.append(float(f"{parts[1]}e{parts[2] or parts[3] or 0}"))
    return numbers if len(numbers) > 1 else numbers[0]


def last_lines(path: Path) -> str:
    """For a message. It is empty if the file is."""
    size = path.stat().st_size if path.exists() else 0
    lines = _text(path, max(size - _TAIL_BYTES, 0), size).splitlines() if size else []
    shown = [f"\n    {line.rstrip()}" for line in lines if line.strip()][-_TAIL_LINES:]
    return f"\n  {path.name} ends with:{''.join(shown)}" if shown else ""


def _text(path: Path, start: int, stop: int) -> str:
    with path.open("rb") as file:
        file.seek(start)
        return file.read(stop - start).decode(errors="replace").replace("\r\n", "\n")
