"""Draw one slice of a scene."""

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from ..anatomy.anatomy import Anatomy
from ..meshes.mesh import Mesh
from .mri import Volume
from .scene import Scene
from .window import Window

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_VIEWS = "Sagittal", "Coronal", "Axial"
_SURFACE_COLOURS = "#56b4e9", "#e69f00", "#66c2a5", "#cc79a7", "#b3b35c"
_TISSUE_COLOURS = dict(brain="#e3a6b8", csf="#56b4e9", skull="#f0dc82", scalp="#d9a273")
_ADDED_COLOURS = (
    "#009e73",
    "#d55e00",
    "#7b5cc4",
    "#0060a0",
    "#a6d854",
    "#e7298a",
    "#666",
)
# The style of each kind of point, and how far from a slice it counts as on it, as a
# part of the head's width.
_POINTS: dict[str, tuple[dict[str, Any], float]] = {
    "sources": (dict(marker=".", s=6, color="0.45", linewidths=0), 0.02),
    "MEG sensors": (dict(marker="s", s=12, color="#0050a0", linewidths=0), 0.08),
    "electrodes": (dict(marker="^", s=20, color="#6a3d9a", linewidths=0), 0.06),
    "small folds": (dict(marker="+", s=50, color="#a65628", linewidths=1.2), 0.02),
    "repairs": (
        dict(marker="o", s=150, color="green", fc="none", linewidths=1.5),
        0.02,
    ),
    "faults": (dict(marker="o", s=150, color="red", fc="none", linewidths=1.5), 0.02),
}


def draw_slice(
    ax: "Axes", scene: Scene, window: Window, mri: Volume | None
) -> list["Artist"]:
    """Draw what a window shows, and return the artists that belong in the legend."""
    legend: list[Artist] = []
    place: dict[str, Any] = dict(extent=window.extent, origin="lower")
    if mri is not None:
        ax.imshow(mri.sample(window.pixels()), cmap="gray", vmin=0, vmax=1, **place)
    if scene.anatomy is not None:
        colours, legend = _tissue_colours(scene.anatomy, 1.0 if mri is None else 0.35)
        ax.imshow(colours[window.tissues(scene.anatomy)], label="tissues", **place)

    def draw(meshes: Sequence[Mesh], **style: Any) -> list["Artist"]:
        cuts = np.vstack([window.cut(mesh) for mesh in meshes])
        gaps = np.full((len(cuts), 1, 2), np.nan)
        return [*ax.plot(*np.hstack([cuts, gaps]).reshape(-1, 2).T * 1e3, **style)]

    ink = "black" if mri is None else "white"
    for mesh, colour in zip(scene.surfaces, cycle(_SURFACE_COLOURS)):
        style = dict(solid_capstyle="round", label=mesh.name)
        if scene.anatomy is None:
            legend += draw([mesh], color=colour, lw=2 if mri is None else 1.2, **style)
        else:
            draw([mesh], color="0.45" if mri is None else "0.8", lw=0.4, **style)
    if scene.before:
        legend += draw(scene.before, color="red", lw=0.6, label="before repair")
    if scene.fitted:
        legend += draw(scene.fitted, color=ink, lw=0.6, label="fitted patches")
    legend += _draw_points(ax, scene, window)

    axis, (across, up) = window.axis, window.shown
    ax.set(
        title=f"{_VIEWS[axis]}, {'xyz'[axis]} = {window.level * 1e3:z.1f} mm",
        xlabel=f"{'xyz'[across]} (mm)",
        ylabel=f"{'xyz'[up]} (mm)",
        xlim=window.extent[:2],
        ylim=window.extent[2:],
        aspect="equal",
    )
    return legend


def _tissue_colours(
    anatomy: Anatomy, alpha: float
) -> tuple[np.ndarray, list["Artist"]]:
    """Return the RGBA of each tissue and lastly of the outside, and their legend."""
    from matplotlib.colors import to_rgba_array
    from matplotlib.patches import Patch

    added, colours = cycle(_ADDED_COLOURS), []
    legend: list[Artist] = []
    for tissue in anatomy.tissues:
        sigma = tissue.conductivity
        colour = (_TISSUE_COLOURS.get(tissue.name) or next(added)) if sigma else "white"
        colours.append(colour)
        legend.append(Patch(fc=colour, ec="0.45", lw=0.4, label=tissue.name))
    return np.vstack([to_rgba_array(colours, alpha), np.zeros(4)]), legend


def _draw_points(ax: "Axes", scene: Scene, window: Window) -> list["Artist"]:
    drawn: list[Artist] = []
    for label, (style, reach) in _POINTS.items():
        if not len(points := scene.points.get(label, np.zeros((0, 3)))):
            continue
        near = np.abs(points[:, window.axis] - window.level) <= reach * scene.size
        x, y = points[:, window.shown].T * 1e3
        drawn.append(ax.scatter(x[near], y[near], label=label, zorder=3, **style))
        if label != "sources":
            faint = f"{label} off the slice"
            drawn.append(
                ax.scatter(x[~near], y[~near], alpha=0.15, label=faint, **style)
            )
    return drawn
