"""Pictures of a head model."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import Transform, apply_trans, invert_transform

from .adapter.head import load_anatomy
from .adapter.info_trans_src import load_info, load_src, load_trans
from .adapter.log import private_level
from .adapter.solution import NystromSolution, fitted_patches
from .adapter.source_space import active_positions
from .adapter.surface_input import gather
from .adapter.units import AmbiguousUnit, in_metres
from .anatomy.anatomy import Anatomy
from .anatomy.nesting import inspect_layers
from .meshes.mesh import Mesh
from .meshes.section import section
from .meshes.tidy import width
from .patches.head_fit import fit_head
from .solver.settings import RESOLUTIONS
from .support.arrays import Array
from .support.workers import Workers

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["plot_head_model"]

# Each view's name, the axis that it cuts, and the two that it shows.
_VIEWS = (("Sagittal", 0, (1, 2)), ("Coronal", 1, (0, 2)), ("Axial", 2, (0, 1)))
_SURFACE_COLOURS = ("#56b4e9", "#e69f00", "#66c2a5", "#cc79a7", "#b3b35c")
# The style of each kind of point, and how far from a slice it counts as on it, as a
# part of the head's width.
_POINTS: dict[str, tuple[dict[str, Any], float]] = {
    "sources": (dict(marker=".", s=6, color="0.45", linewidths=0), 0.02),
    "MEG sensors": (dict(marker="s", s=12, color="#0050a0", linewidths=0), 0.08),
    "electrodes": (dict(marker="^", s=20, color="#6a3d9a", linewidths=0), 0.06),
    "small folds": (dict(marker="+", s=50, color="#a65628", linewidths=1.2), 0.02),
    "faults": (dict(marker="o", s=150, color="red", fc="none", linewidths=1.5), 0.02),
}


@dataclass
class _Scene:
    """What there is to draw, in metres in the MRI frame."""

    surfaces: list[Mesh]
    fitted: list[Mesh] = field(default_factory=list)
    points: dict[str, Array] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)


@private_level()
def plot_head_model(
    bem: Any,
    *,
    info: Any = None,
    trans: Any = None,
    src: Any = None,
    unit: str | float = "auto",
    at: Sequence[float] | None = None,
    patches: bool = True,
    show: bool = True,
) -> "Figure":
    """Draw three slices through a head, with its sensors, sources and faults.

    Parameters
    ----------
    bem : path-like | list | ConductorModel | NystromSolution
        Whatever :func:`~mne_nystrom.make_nystrom_solution` takes as ``bem``, or
        :func:`~mne_nystrom.make_head_model` as ``surfaces``, even if they refuse it
        for its shape or size.
    info : mne.Info | path-like | None
        The MEG sensors and the electrodes to draw.
    trans : mne.transforms.Transform | path-like | "fsaverage" | None
        The transform between the head and MRI frames. None is the identity.
    src : mne.SourceSpaces | path-like | None
        The sources to draw.
    unit : "auto" | "m" | "cm" | "mm" | float
        The unit of the surfaces, as in :func:`~mne_nystrom.make_head_model`. For
        MNE's surfaces, ``"auto"`` means metres.
    at : sequence of 3 float | None
        The point in which the slices meet, in mm in the MRI frame. None takes the
        first fault, or else the middle of the innermost surface.
    patches : bool
        Whether to fit curved patches and draw them. A head with faults has none.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The slices, in mm in the MRI frame. Sensors and faults away from a slice are
        drawn faintly, and sources only near it.
    """
    import matplotlib.pyplot as plt

    if at is not None and (np.shape(at) != (3,) or not np.isfinite(at).all()):
        raise ValueError(f"at must be three finite coordinates in mm, got {at!r}.")
    head_to_mri = invert_transform(load_trans(trans)[0])
    points = {} if info is None else _sensors(info, head_to_mri)
    if src is not None:
        points["sources"] = _sources(src, head_to_mri)
    scene = _inspect(bem, unit, patches)
    scene.points |= points
    centre = _focus(scene) if at is None else np.asarray(at, float) / 1e3

    remarks = "\n".join(textwrap.fill(remark, 115) for remark in scene.remarks)
    height = 4.0 + 0.17 * len(remarks.splitlines())
    fig, axes = plt.subplots(1, 3, figsize=(9.5, height), layout="constrained")
    for ax, view in zip(axes, _VIEWS, strict=True):
        _draw_slice(ax, scene, centre, *view)
    handles, labels = axes[0].get_legend_handles_labels()
    fig.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False)
    if remarks:
        fig.suptitle(remarks, color="firebrick", size="medium")
    if show and plt.get_backend().lower() != "agg":
        plt.show()
    return fig


def _inspect(bem: Any, unit: str | float, patches: bool) -> _Scene:
    if isinstance(bem, NystromSolution):
        fitted = [one.tessellate(8) for one in fitted_patches(bem) if patches]
        return _Scene([one.mesh for one in load_anatomy(bem).interfaces], fitted)
    given = gather(bem)
    if unit == "auto" and all(surface.from_mne for surface in given):
        unit = "m"
    try:
        given, remarks = in_metres(given, unit), []
    except AmbiguousUnit:
        given = in_metres(given, "mm")
        remarks = ["The unit is ambiguous; the numbers are drawn as mm."]
    layers = inspect_layers([each.mesh for each in given])
    scene = _Scene([layer.mesh for layer in layers], remarks=remarks)
    faults = [(layer.mesh.name, fault) for layer in layers for fault in layer.faults]
    scene.remarks += [fault.describe(name) for name, fault in faults]
    scene.points["small folds"] = np.vstack([layer.surface.folds for layer in layers])
    if faults:
        scene.points["faults"] = np.vstack([fault.places for _, fault in faults])
    elif patches:
        try:
            fits = fit_head(
                Anatomy.nested(scene.surfaces, [1] * len(layers)),
                RESOLUTIONS["normal"].goals,
                Workers(),
            )
            scene.fitted = [fit.patches.tessellate(8) for fit in fits.values()]
        except ValueError as error:  # this refusal sends the user here too
            scene.remarks.append(str(error))
    return scene


def _sensors(info: Any, head_to_mri: Transform) -> dict[str, Array]:
    info = load_info(info)[0]

    def positions(**kinds: bool) -> Array:
        picks = mne.pick_types(info, ref_meg=False, exclude=(), **kinds)
        rr = np.reshape([info["chs"][k]["loc"][:3] for k in picks], (-1, 3))
        return rr[np.isfinite(rr).all(axis=1)]

    coils = positions(meg=True)
    if len(coils):
        if info["dev_head_t"] is None:
            raise ValueError('MEG sensors cannot be placed without info["dev_head_t"].')
        coils = apply_trans(info["dev_head_t"], coils)
    electrodes = positions(eeg=True, seeg=True, ecog=True, dbs=True)
    return {
        "MEG sensors": apply_trans(head_to_mri, coils),
        "electrodes": apply_trans(head_to_mri, electrodes),
    }


def _sources(src: Any, head_to_mri: Transform) -> Array:
    src = load_src(src)
    rr = active_positions(src)
    in_head = src[0]["coord_frame"] == FIFF.FIFFV_COORD_HEAD
    return apply_trans(head_to_mri, rr) if in_head else rr


def _focus(scene: _Scene) -> Array:
    if len(scene.points.get("faults", ())):
        return scene.points["faults"][0]
    middles = (mesh.rr.mean(axis=0) for mesh in scene.surfaces if len(mesh.rr))
    return next(middles, np.zeros(3))


def _draw_slice(
    ax: "Axes",
    scene: _Scene,
    centre: Array,
    name: str,
    axis: int,
    shown: tuple[int, int],
) -> None:
    size = max(map(width, scene.surfaces))
    level = centre[axis]

    def draw(meshes: Sequence[Mesh], **style: Any) -> None:
        cuts = np.vstack([section(mesh, axis, level) for mesh in meshes])
        gaps = np.full((len(cuts), 1, 3), np.nan)
        ax.plot(*np.hstack([cuts, gaps]).reshape(-1, 3).T[[*shown]] * 1e3, **style)

    for k, mesh in enumerate(scene.surfaces):
        colour = _SURFACE_COLOURS[k % len(_SURFACE_COLOURS)]
        draw([mesh], color=colour, lw=2, solid_capstyle="round", label=mesh.name)
    if scene.fitted:
        draw(scene.fitted, color="black", lw=0.6, label="fitted patches")
    for label, (style, reach) in _POINTS.items():
        if not len(points := scene.points.get(label, np.zeros((0, 3)))):
            continue
        near = np.abs(points[:, axis] - level) <= reach * size
        flat = points[:, shown] * 1e3
        ax.scatter(flat[near, 0], flat[near, 1], label=label, zorder=3, **style)
        if label != "sources":
            faint = f"{label} off the slice"
            ax.scatter(flat[~near, 0], flat[~near, 1], alpha=0.15, label=faint, **style)

    # All views get one scale, and the whole head even where the slice grazes it.
    everything = [centre, *(mesh.rr for mesh in scene.surfaces), *scene.points.values()]
    rr = np.vstack(everything) * 1e3
    middle = (rr.min(axis=0) + rr.max(axis=0)) / 2
    half = 0.54 * np.ptp(rr, axis=0).max() or 1.0
    across, up = shown
    ax.set(
        title=f"{name}, {'xyz'[axis]} = {level * 1e3:z.1f} mm",
        xlabel=f"{'xyz'[across]} (mm)",
        ylabel=f"{'xyz'[up]} (mm)",
        xlim=(middle[across] - half, middle[across] + half),
        ylim=(middle[up] - half, middle[up] + half),
        aspect="equal",
    )
