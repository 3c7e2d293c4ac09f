"""Three slices through a head."""

import os
import textwrap
from collections.abc import Sequence
from math import ceil
from typing import TYPE_CHECKING, Any

import numpy as np
from mne.transforms import invert_transform

from ..adapter.heads.loading import Bem
from ..adapter.info_trans_src import InfoLike, SourcesLike, TransLike, load_trans
from ..adapter.log import public, warn
from ..support.arrays import Array
from .mri import load_mri
from .scene import Scene, head_scene, sensor_points, source_points
from .slices import draw_slice
from .window import Window

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from nibabel.spatialimages import SpatialImage

# Half the width of a close-up, over that of the head.
_CLOSE_UP = 0.2


@public
def plot_head_model(
    bem: Bem,
    *,
    info: InfoLike | None = None,
    trans: TransLike = None,
    src: SourcesLike | None = None,
    unit: str | float = "auto",
    at: Sequence[float] | None = None,
    patches: bool = True,
    repair: bool = False,
    mri: "str | os.PathLike[str] | SpatialImage | None" = None,
    axes: "Sequence[Axes] | None" = None,
    show: bool = True,
) -> "Figure":
    """Draw three slices through a head, with its sensors, sources and faults.

    Parameters
    ----------
    bem : path-like | list | ConductorModel | Head | NystromSolution
        Whatever :func:`~mne_nystrom.make_nystrom_solution` takes as ``bem``, or
        :func:`~mne_nystrom.make_head_model` as ``surfaces``, even if they refuse it
        for its shape or size. Each tissue of a sound head gets its own colour.
    info : mne.Info | path-like | None
        The MEG sensors, scalp electrodes and intracranial contacts to draw.
    trans : mne.transforms.Transform | path-like | "fsaverage" | None
        The transform between the head and MRI frames. None is the identity.
    src : mne.SourceSpaces | path-like | None
        The sources to draw.
    unit : "auto" | "m" | "cm" | "mm" | float
        The unit of the surfaces, as in :func:`~mne_nystrom.make_head_model`. For
        MNE's surfaces, ``"auto"`` means metres.
    at : sequence of 3 float | None
        The point in which the slices meet, in mm in the MRI frame. None takes the
        first fault or repair, the hole or lesion that was added last, or else the
        middle of the brain, to the right of its fissure.
    patches : bool
        Whether to fit the solver's patches, and draw them beneath the contours. A head
        with faults has none, and one with a folded brain only if it is a solution.
    repair : bool
        Whether to mend the surfaces as :func:`~mne_nystrom.make_head_model` would,
        and draw them before and after, with a second row of close-ups.
    mri : path-like | nibabel image | None
        A volume to draw beneath, such as FreeSurfer's ``T1.mgz``. It is placed in its
        surface RAS frame, which is MNE's MRI frame.
    axes : sequence of matplotlib.axes.Axes | None
        Three, for the sagittal, coronal and axial slice, or six to have a repair's
        close-ups too. The legend goes under the second last, and faults are warned of.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The slices, in mm in the MRI frame, with the head's left on the left. Sensors
        and faults away from a slice are drawn faintly, and sources only near it.
    """
    import matplotlib.pyplot as plt

    if at is not None and (np.shape(at) != (3,) or not np.isfinite(at).all()):
        raise ValueError(f"at must be three finite coordinates in mm, got {at!r}.")
    panels = None if axes is None else _as_axes(axes, repair)
    head_to_mri = invert_transform(load_trans(trans)[0])
    points = {} if info is None else sensor_points(info, head_to_mri)
    if src is not None:
        points["sources"] = source_points(src, head_to_mri)
    volume = None if mri is None else load_mri(mri)
    scene = head_scene(bem, unit, patches, repair)
    scene.points |= points
    centre = scene.focus() if at is None else np.asarray(at, float) / 1e3
    windows = _whole_head(scene, centre)
    if repair and scene.before:
        windows += [Window(axis, centre, _CLOSE_UP * scene.size) for axis in range(3)]

    if panels is None:
        fig, panels = _new_figure(len(windows) // 3, scene.remarks)
    else:
        fig = panels[0].figure.figure
        for remark in scene.remarks:
            warn(remark)
    for ax, window in zip(panels, windows, strict=False):
        legend = draw_slice(ax, scene, window, volume)
    style: dict[str, Any] = dict(handles=legend, frameon=False, columnspacing=1.2)
    if axes is None:
        columns = ceil(len(legend) / ceil(len(legend) / 6))
        fig.legend(loc="outside lower center", ncols=columns, **style)
    else:
        style.update(bbox_to_anchor=(0.5, 0), borderaxespad=4, handlelength=1)
        panels[-2].legend(loc="upper center", ncols=3, fontsize="small", **style)
    if show and plt.get_backend().lower() != "agg":
        plt.show()
    return fig


def _as_axes(axes: "Sequence[Axes]", repair: bool) -> "list[Axes]":
    from matplotlib.axes import Axes

    given = list(np.ravel(np.array(axes, object)))
    if wrong := [type(ax).__name__ for ax in given if not isinstance(ax, Axes)]:
        raise TypeError(f"axes must hold matplotlib's Axes, got {wrong[0]}.")
    if len(given) not in (3, 6 if repair else 3):
        raise ValueError(
            f"axes must be 3, one for each slice, or 6 with repair; got {len(given)}."
        )
    return given


def _new_figure(rows: int, remarks: Sequence[str]) -> "tuple[Figure, list[Axes]]":
    import matplotlib.pyplot as plt

    text = "\n".join(textwrap.fill(remark, 115) for remark in remarks)
    height = 0.7 + 3.1 * rows + 0.17 * len(text.splitlines())
    fig, axes = plt.subplots(
        rows,
        3,
        figsize=(9.5, height),
        layout="constrained",
        gridspec_kw=dict(wspace=0.05),
    )
    if text:
        fig.suptitle(text, color="firebrick", size="medium")
    return fig, list(np.ravel(axes))


def _whole_head(scene: Scene, centre: Array) -> list[Window]:
    """Give all views one scale, and the whole head even where a slice grazes it."""
    rr = np.vstack([centre, *(m.rr for m in scene.surfaces), *scene.points.values()])
    middle = (rr.min(axis=0) + rr.max(axis=0)) / 2
    half = 0.54 * np.ptp(rr, axis=0).max() or 1e-3
    return [
        Window(k, np.where(np.arange(3) == k, centre, middle), half) for k in range(3)
    ]
