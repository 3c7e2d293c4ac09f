"""Gather what there is to draw of a head, its sensors and its sources."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import Transform, apply_trans, invert_transform

from ..adapter.heads.frames import Frames
from ..adapter.heads.loading import Bem, HeadOrSolution, load_anatomy
from ..adapter.heads.mended_layers import mended_layers
from ..adapter.heads.surface_input import Surfaces, gather
from ..adapter.heads.units import AmbiguousUnit, in_metres
from ..adapter.heads.walls import separate_walls
from ..adapter.info_trans_src import InfoLike, SourcesLike, load_info, load_src
from ..adapter.sensors.channel_frames import in_usual_frames
from ..adapter.sources.source_space import active_positions
from ..anatomy.anatomy import Anatomy
from ..head import read_head
from ..meshes.mesh import Mesh
from ..meshes.repair.tidy import width
from ..patches.curved import Patches
from ..patches.head_fit import fit_head
from ..solution import NystromSolution, fitted_patches
from ..solver.settings import make_settings
from ..support.arrays import Array, norm
from ..support.workers import Workers

_HEAD_FILES = ".npz", ".geom"
# The flat triangles that stand in for the patches of one surface, at most.
_MAX_FACETS = 100_000
# From the middle of the brain's box, over its sides: off the fissure, and up by some of
# what the cerebellum adds below.
_BESIDE = np.array([0.1, 0, 0.05])


@dataclass
class Scene:
    """What there is to draw, in metres in the MRI frame.

    Attributes
    ----------
    surfaces, fitted, before : list of Mesh
        The head's surfaces, their patches, and the originals of those that were mended.
    anatomy : Anatomy | None
        The tissues, unless the surfaces have faults or repairs to show.
    points : dict
        Positions, by the name of their kind.
    remarks : list of str
        What is wrong with the head, or was done to it.
    """

    surfaces: list[Mesh]
    fitted: list[Mesh] = field(default_factory=list)
    before: list[Mesh] = field(default_factory=list)
    anatomy: Anatomy | None = None
    points: dict[str, Array] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)

    @cached_property
    def size(self) -> float:
        """The width of the head."""
        return max(map(width, self.surfaces))

    def focus(self) -> Array:
        """Return the place that most deserves a look."""
        for kind in "faults", "repairs":
            if len(self.points.get(kind, ())):
                return self.points[kind][0]
        if self.anatomy and (walls := _last_added(self.anatomy)):
            rr = np.vstack([wall.rr for wall in walls])  # it may be in pieces
            return rr[norm(rr - rr[0]) < 0.15 * self.size].mean(axis=0)
        meshes = self.anatomy.brain_shells[::-1] if self.anatomy else self.surfaces
        return next((_middle(mesh.rr) for mesh in meshes if len(mesh.rr)), np.zeros(3))


def _last_added(anatomy: Anatomy) -> list[Mesh]:
    """Return the walls of the last hole or lesion; every head has eyes."""
    added = range(len(anatomy.shells), len(anatomy.tissues) * anatomy.in_layers)
    unusual = [k for k in added if anatomy.names[k] != "eyes"]
    return anatomy.walls(unusual[-1:])


def _middle(rr: Array) -> Array:
    """Return the middle of a brain, moved off its fissure unless it is a ball."""
    low, high = np.percentile(rr, [2, 98], axis=0)
    extent = np.ptp(rr, axis=0)
    if np.ptp(radii := norm(rr - (rr.min(axis=0) + extent / 2))) <= 0.05 * radii.max():
        return rr.min(axis=0) + extent / 2
    return (low + high) / 2 + _BESIDE * extent


def head_scene(bem: Bem, unit: str | float, patches: bool, repair: bool) -> Scene:
    """Describe a head, however broken."""
    if isinstance(bem, NystromSolution):
        scene = _tissues(load_anatomy(bem))
        scene.fitted = [_facets(one) for one in fitted_patches(bem) if patches]
        return scene
    if isinstance(bem, str | os.PathLike) and Path(bem).suffix.lower() in _HEAD_FILES:
        bem = read_head(bem, unit=unit)
    if isinstance(bem, HeadOrSolution):
        anatomy = load_anatomy(bem)
        scene = _tissues(anatomy)
    else:
        scene = _surfaces(bem, unit, repair)
        if "faults" in scene.points:
            return scene
        anatomy = Anatomy.nested(scene.surfaces, [1.0] * len(scene.surfaces))
        scene.anatomy = None if scene.before else anatomy
    if patches and not anatomy.folded:
        try:
            fits = fit_head(
                anatomy, make_settings(len(anatomy.shells)).goals, Workers()
            )
            scene.fitted = [_facets(one) for one in fits.patches.values()]
        except ValueError as error:  # this refusal sends the user here too
            scene.remarks.append(str(error))
    return scene


def _tissues(anatomy: Anatomy) -> Scene:
    return Scene([one.mesh for one in anatomy.interfaces], anatomy=anatomy)


def _facets(patches: Patches) -> Mesh:
    return patches.tessellate(int(np.clip(np.sqrt(_MAX_FACETS / len(patches)), 1, 8)))


def _surfaces(surfaces: Surfaces, unit: str | float, repair: bool) -> Scene:
    given = gather(surfaces)
    if unit == "auto" and all(surface.from_mne for surface in given):
        unit = "m"
    try:
        given, remarks = in_metres(given, unit), []
    except AmbiguousUnit:
        given = in_metres(given, "mm")
        remarks = ["The unit is ambiguous; the numbers are drawn as mm."]
    layers = mended_layers(separate_walls(Frames().place(given)), repair=repair)
    scene = Scene([layer.mesh for layer in layers], remarks=remarks)
    scene.points["small folds"] = np.vstack(
        [layer.surface.inversions for layer in layers]
    )
    if faults := [(layer.mesh.name, f) for layer in layers for f in layer.faults]:
        scene.remarks += [fault.describe(name) for name, fault in faults]
        scene.points["faults"] = np.vstack([fault.places for _, fault in faults])
    if changed := [layer.surface for layer in layers if layer.surface.changes]:
        scene.before = [surface.original for surface in changed]
        scene.remarks += [one.describe_changes(one.mesh.name) for one in changed]
        places = [change.places for one in changed for change in one.changes]
        scene.points["repairs"] = np.vstack(places)
    return scene


def sensor_points(info: InfoLike, head_to_mri: Transform) -> dict[str, Array]:
    """Return the positions of MEG sensors, scalp electrodes and contacts."""
    loaded = load_info(info)[0]
    coils, electrodes, contacts = (
        mne.pick_types(loaded, ref_meg=False, exclude=(), **dict.fromkeys(kinds, True))
        for kinds in (["meg"], ["eeg"], ["seeg", "ecog", "dbs"])
    )
    loaded = in_usual_frames(
        loaded, np.r_[coils, electrodes, contacts], invert_transform(head_to_mri)
    )

    def positions(picks: Array) -> Array:
        rr = np.reshape([loaded["chs"][k]["loc"][:3] for k in picks], (-1, 3))
        return rr[np.isfinite(rr).all(axis=1) & rr.any(axis=1)]

    if len(coils := positions(coils)):
        if loaded["dev_head_t"] is None:
            raise ValueError('MEG sensors cannot be placed without info["dev_head_t"].')
        coils = apply_trans(loaded["dev_head_t"], coils)
    return {
        "MEG sensors": apply_trans(head_to_mri, np.unique(coils, axis=0)),
        "electrodes": apply_trans(head_to_mri, positions(electrodes)),
        "contacts": apply_trans(head_to_mri, positions(contacts)),
    }


def source_points(src: SourcesLike, head_to_mri: Transform) -> Array:
    """Return the positions of the sources that are in use."""
    spaces = load_src(src)
    rr = active_positions(spaces)
    in_head = spaces[0]["coord_frame"] == FIFF.FIFFV_COORD_HEAD
    return apply_trans(head_to_mri, rr) if in_head else rr
