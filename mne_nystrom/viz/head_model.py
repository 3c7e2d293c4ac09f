"""Three slices through a head."""

import os
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from mne.transforms import invert_transform

from ..adapter.heads.loading import Bem
from ..adapter.info_trans_src import InfoLike, SourcesLike, TransLike, load_trans
from ..adapter.log import public
from ..support.arrays import Array
from .mri import load_mri
from .scene import Scene, head_scene, sensor_points, source_points
from .slices import draw_slice
from .window import Window

if TYPE_CHECKING:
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
    show: bool = True,
) -> "Figure":
    """Draw three slices through a head, with its sensors, sources and faults.

    Parameters
    ----------
    bem : path-like | list | ConductorModel | Head | NystromSolution
        Whatever :func:`~mne_nystrom.make_nystrom_solution` takes as ``bem``, or
        :func:`~mne_nystrom.make_head_model` as ``surfaces``, even if they refuse it
        for its shape or size. The tissues of a :class:`~mne_nystrom.Head` or a
        solution are drawn in colour.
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
        first fault or repair, the tissue that was added last, or else the middle of
        the innermost surface.
    patches : bool
        Whether to fit curved patches and draw them. A head with faults has none,
        and one with a folded brain only if it is a solution.
    repair : bool
        Whether to mend the surfaces as :func:`~mne_nystrom.make_head_model` would,
        and draw them before and after, with a second row of close-ups.
    mri : path-like | nibabel image | None
        A volume to draw beneath, such as FreeSurfer's ``T1.mgz``. It is placed in its
        surface RAS frame, which is MNE's MRI frame.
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

    remarks = "\n".join(textwrap.fill(remark, 115) for remark in scene.remarks)
    rows = len(windows) // 3
    height = 0.8 + 3.2 * rows + 0.17 * len(remarks.splitlines())
    fig, axes = plt.subplots(rows, 3, figsize=(9.5, height), layout="constrained")
    for ax, window in zip(np.ravel(axes), windows, strict=True):
        legend = draw_slice(ax, scene, window, volume)
    # Over an MRI the patches are white, so the legend needs a ground.
    fig.legend(
        handles=legend,
        loc="outside lower center",
        ncols=4,
        frameon=volume is not None,
        facecolor="0.75",
    )
    if remarks:
        fig.suptitle(remarks, color="firebrick", size="medium")
    if show and plt.get_backend().lower() != "agg":
        plt.show()
    return fig


def _whole_head(scene: Scene, centre: Array) -> list[Window]:
    """Give all views one scale, and the whole head even where a slice grazes it."""
    rr = np.vstack([centre, *(m.rr for m in scene.surfaces), *scene.points.values()])
    middle = (rr.min(axis=0) + rr.max(axis=0)) / 2
    half = 0.54 * np.ptp(rr, axis=0).max() or 1e-3
    return [
        Window(k, np.where(np.arange(3) == k, centre, middle), half) for k in range(3)
    ]
