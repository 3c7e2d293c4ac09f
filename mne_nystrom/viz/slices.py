"""Draw one slice of a scene."""

from collections.abc import Iterator, Sequence
from colorsys import hsv_to_rgb
from itertools import count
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
# The sides of the head at the left and right of each view.
_SIDES = "PA", "LR", "LR"
_SURFACE_COLOURS = "#56b4e9", "#e69f00", "#66c2a5", "#cc79a7", "#b3b35c"
_TISSUE_COLOURS = dict(
    white="#f7ecef",
    brain="#d99bb0",
    csf="#56b4e9",
    skull="#f0dc82",
    spongy="#b8a23e",
    scalp="#d9a273",
    eyes="#8fe0d8",
    blood="#b2182b",
    muscle="#a0522d",
)
_ADDED_COLOURS = "#009e73", "#d55e00", "#7b5cc4", "#0060a0", "#a6d854", "#e7298a"
_RIM = dict(edgecolors="white", linewidths=0.5)
# The style of each kind of point, and how far from a slice it counts as on it, as a
# part of the head's width.
_POINTS: dict[str, tuple[dict[str, Any], float]] = {
    "sources": (dict(marker=".", s=7, color="#007a3d", linewidths=0), 0.01),
    "MEG sensors": (dict(marker="s", s=18, color="#0050a0", **_RIM), 0.07),
    "electrodes": (dict(marker="^", s=34, color="#6a3d9a", **_RIM), 0.06),
    "contacts": (dict(marker="o", s=13, color="black", **_RIM), 0.025),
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
        ax.imshow(
            colours[window.tissues(scene.anatomy)], label="tissues", zorder=1, **place
        )

    def draw(meshes: Sequence[Mesh], **style: Any) -> list["Artist"]:
        cuts = np.vstack([window.cut(mesh) for mesh in meshes])
        gaps = np.full((len(cuts), 1, 2), np.nan)
        return [*ax.plot(*np.hstack([cuts, gaps]).reshape(-1, 2).T * 1e3, **style)]

    for mesh, colour in zip(scene.surfaces, _palette(_SURFACE_COLOURS), strict=False):
        style = dict(solid_capstyle="round", label=mesh.name)
        if scene.anatomy is None:
            legend += draw([mesh], color=colour, lw=1.2, **style)
        else:
            draw([mesh], color="0.3" if mri is None else "0.9", lw=0.4, **style)
    if scene.before:
        legend += draw(scene.before, color="red", lw=0.6, label="before repair")
    if scene.fitted:
        # Beneath the contours, they show only where they leave them.
        legend += draw(
            scene.fitted, color="#5b2bd9", lw=0.35, zorder=1.5, label="fitted patches"
        )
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
    for side, x, align in zip(
        _SIDES[axis], (0.03, 0.97), ("left", "right"), strict=True
    ):
        font: dict[str, Any] = dict(
            color="black" if mri is None else "white", weight="bold"
        )
        ax.text(x, 0.97, side, ha=align, va="top", transform=ax.transAxes, **font)
    return legend


def _palette(first: Sequence[str]) -> Iterator[Any]:
    """Yield colours without end, none of them twice."""
    yield from first
    for k in count():
        yield hsv_to_rgb((0.1 + 0.618034 * k) % 1, 0.75, 0.45 + 0.2 * (k % 3))


def _tissue_colours(
    anatomy: Anatomy, alpha: float
) -> tuple[np.ndarray, list["Artist"]]:
    """Return the RGBA of each tissue and lastly of the outside, and their legend."""
    from matplotlib.colors import to_rgba_array
    from matplotlib.patches import Patch

    added = _palette(_ADDED_COLOURS)
    colours: list[Any] = []
    legend: list[Artist] = []
    for tissue in anatomy.tissues:
        usual = _TISSUE_COLOURS.get(tissue.name) if tissue.conductivity else "white"
        colour = next(added) if usual is None or usual in colours else usual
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
            # The head hides those of the sensors around it that lie before or behind.
            level = 0.5 if label in ("MEG sensors", "electrodes") else 2.5
            faint: dict[str, Any] = dict(
                alpha=0.2, zorder=level, label=f"{label} off the slice"
            )
            if level < 1 or label == "contacts":
                faint.update(s=style["s"] / 3, linewidths=0, alpha=0.3)
            ax.scatter(x[~near], y[~near], **style | faint)
    return drawn
