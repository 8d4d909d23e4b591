"""Tables and bars, as text or as HTML. Whatever a user wrote stays text."""

import html
import math
import textwrap
from typing import NamedTuple

FIRST_COLOUR, TOTAL_COLOUR = "#1f5fa8", "#a9c8ea"
MAX_NAME = 32


class Markup(str):
    """HTML that was made here, and so is not escaped again."""


class Bar(str):
    """An input's first-order and total index: a row of # as text, and two colours as HTML."""

    html: str

    def __new__(cls, first: float, total: float) -> "Bar":
        bar = super().__new__(cls, "#" * round(16 * total))
        # Styled in place, since a notebook has no style sheet of ours.
        bar.html = (
            f'<div class="bar" title="first {first:.3f}, total {total:.3f}" '
            'style="display:flex;min-width:8em;height:0.9em">'
            f'<div style="width:{max(first, 0):.1%};background:{FIRST_COLOUR}"></div>'
            f'<div style="width:{max(total - first, 0):.1%};background:{TOTAL_COLOUR}"></div></div>'
        )
        return bar


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]


Part = str | Table  # of a page: a paragraph or a table


def short_name(name: str, most: int = MAX_NAME) -> str:
    """On one line, and cut in the middle, since long names tend to differ at their ends."""
    name = "".join(c if c.isprintable() else " " for c in name)
    keep = (most - 3) // 2
    return name if len(name) <= most else f"{name[:keep]}...{name[-keep:]}"


def digits_for(centre: float, spread: float) -> int:
    """The significant digits of values near `centre` that show four of their `spread`."""
    return 4 + int(min(math.log10(max(abs(centre) / spread, 1)), 11)) if spread else 4


def rounded(value: float, half_width: float) -> str:
    """At the first digit of its interval's half-width, with at most five digits."""
    digits = -math.floor(math.log10(half_width)) if 0 < half_width < math.inf else 300
    return f"{round(value, digits) + 0.0:.5g}"


def escaped(text: str) -> str:
    if isinstance(text, Markup):
        return text
    return html.escape("".join(c if c.isprintable() or c == "\n" else " " for c in text))


def as_text(part: Part) -> str:
    if isinstance(part, str):
        return "\n".join(textwrap.fill(line, 88) for line in part.splitlines())
    rows = [part.header, *part.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def as_html(part: Part) -> str:
    if isinstance(part, str):
        return "<p>" + escaped(part).replace("\n", "<br>") + "</p>"
    body = "".join(_row("td", row) for row in part.rows)
    return f"<table><thead>{_row('th', part.header)}</thead><tbody>{body}</tbody></table>"


def _row(tag: str, cells: list[str]) -> str:
    contents = (cell.html if isinstance(cell, Bar) else escaped(cell) for cell in cells)
    row = "".join(f'<{tag} style="text-align:left">{content}</{tag}>' for content in contents)
    return f"<tr>{row}</tr>"
