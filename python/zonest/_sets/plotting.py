"""Zonotopes, drawn with matplotlib."""

from __future__ import annotations

from typing import Any

import numpy as np

from zonest._base.extras import require
from zonest._base.types import Array
from zonest._sets import geometry


def plot_zonotope(center: Array, generators: Array, ax: Any, style: dict[str, Any]) -> Any:
    """Do the work of `Zonotope.plot`."""
    pyplot = require("matplotlib.pyplot")
    if center.size not in (2, 3):
        way_out = "try .project([0, 1]).plot()" if center.size > 3 else "an interval is its .lower and .upper"
        raise ValueError(f"plot needs a set in 2 or 3 dimensions, not {center.size}; {way_out}")
    corners = geometry.vertices(center, generators)
    projection = "3d" if center.size == 3 else None
    if ax is None:
        fits = pyplot.get_fignums() and pyplot.gcf().axes and (pyplot.gca().name == "3d") == bool(projection)
        ax = pyplot.gca() if fits else pyplot.figure().add_subplot(projection=projection)
    if not isinstance(ax, pyplot.Axes):
        raise TypeError(f"ax must be matplotlib axes, not {type(ax).__name__}")
    if (ax.name == "3d") != bool(projection):
        raise ValueError(f"a set in {center.size} dimensions needs ax from add_subplot(projection={projection!r})")

    style = require("matplotlib.cbook").normalize_kwargs(style, require("matplotlib.patches").Patch)
    color = style.pop("color", None)
    color = next_color(ax) if color is None else color
    to_rgba = require("matplotlib.colors").to_rgba
    fill = to_rgba(style.pop("facecolor", color), style.pop("alpha", 0.15 if projection else 0.3))
    style = {"facecolor": fill, "edgecolor": color, "linewidth": 1.0} | style
    if "label" in style:
        style["label"] = literal(str(style["label"]))
    if projection:
        _draw_in_space(ax, corners, geometry.solid_edges(center, generators), style)
    else:
        ax.fill(*corners.T, **style)
    if len(corners) == 1:
        ax.plot(*corners.T, "o", color=style["edgecolor"])
    return ax


def _draw_in_space(ax: Any, corners: Array, edges: Array | None, style: dict[str, Any]) -> None:
    art = require("mpl_toolkits.mplot3d.art3d")
    had_data = ax.has_data()
    if edges is None:
        faces, edges = corners[None], np.stack([corners, np.roll(corners, 1, axis=0)], axis=1)
    else:
        from scipy.spatial import ConvexHull

        offsets = corners - corners[0]
        faces = corners[ConvexHull(offsets / np.abs(offsets).max(axis=0), qhull_options="QJ").simplices]
    # The faces are triangles, so the true edges are drawn apart from them.
    ax.add_collection3d(art.Poly3DCollection(faces, **(style | {"linewidth": 0})))
    ax.add_collection3d(art.Line3DCollection(edges, colors=[style["edgecolor"]], linewidths=style["linewidth"]))
    ax.auto_scale_xyz(*corners.T, had_data)


def next_color(ax: Any) -> Any:
    """Take the next colour of the axes' own cycle, through a line that is never shown."""
    (line,) = require("matplotlib.axes").Axes.plot(ax, [], [], scalex=False, scaley=False)
    line.remove()
    return line.get_color()


def literal(text: str) -> str:
    """Escape a name. Matplotlib reads text between two $ as maths, and a legend skips a label that starts with _."""
    return ("\N{ZERO WIDTH SPACE}" if text.startswith("_") else "") + text.replace("$", r"\$")
