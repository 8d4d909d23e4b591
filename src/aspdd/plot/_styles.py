"""A figure's own style, under the user's."""

from typing import Any


def styled(style: dict[str, Any], **defaults: Any) -> dict[str, Any]:
    """For a line. Short names such as ``ls`` override the defaults too."""
    from matplotlib import cbook, lines

    return defaults | cbook.normalize_kwargs(style, lines.Line2D)


def contour_style(style: dict[str, Any], **defaults: Any) -> dict[str, Any]:
    """The same for contours, whose properties have plural names."""
    own = styled(style, **({} if "cmap" in style else defaults))
    return {k + "s" * (k in ("color", "linestyle", "linewidth")): v for k, v in own.items()}
