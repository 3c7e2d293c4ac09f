"""MATLAB files of FieldTrip, EEGLAB, Brainstorm and NFT.

They are told apart by their fields, whatever their variables are called.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..support.arrays import Array
from .matlab_file import Struct, load_variables
from .stored import Stored

_VERTICES, _FACES = ("pos", "pnt", "vertices"), ("tri", "faces")
_VOLUMES = {"tet", "hex", "elements"}


def read_matlab(path: Path) -> list[Stored]:
    """Read the one head model in a file, or else all of its meshes."""
    structs = dict(_structs(load_variables(path), ""))
    heads = {
        name: surfaces
        for name, struct in structs.items()
        if (surfaces := _fieldtrip_head(path, name, struct))
    }
    # A variable that is just called bnd does not rival a model made from it.
    heads = {name: head for name, head in heads.items() if name} or heads
    if len(heads) > 1:
        raise ValueError(
            f"{path}: it holds several head models ({', '.join(heads)}). Save the one "
            "that you want in a file of its own."
        )
    if heads:
        return heads.popitem()[1]
    surfaces = [
        surface
        for name, struct in structs.items()
        for surface in _mesh(path, name, struct) or _nft_meshes(path, struct)
    ]
    if not surfaces:
        raise ValueError(f"{path}: {_why_none(structs)}")
    return surfaces


def _structs(value: Any, name: str) -> Iterator[tuple[str, Struct]]:
    """Yield every struct in `value`, with its name as MATLAB would write it."""
    if isinstance(value, list):
        for k, item in enumerate(value, 1):
            yield from _structs(item, f"{name}({k})")
    elif isinstance(value, dict):
        yield name, value
        for field, item in value.items():
            yield from _structs(item, f"{name}.{field}" if name else field)


def _fieldtrip_head(path: Path, name: str, head: Struct) -> list[Stored]:
    """Read ``bnd``, with ``cond`` in the same order."""
    surfaces = [
        replace(surface, unit=surface.unit or _unit(head))
        for label, struct in _structs(head.get("bnd"), f"{name}.bnd".lstrip("."))
        for surface in _mesh(path, label, struct)
    ]
    if not surfaces:
        return []
    if _unit(head) and (units := {each.unit for each in surfaces}) != {_unit(head)}:
        # The adapter does not know such a unit, and so asks for one.
        both = " and ".join(sorted(units | {_unit(head)}))
        surfaces = [replace(each, unit=both) for each in surfaces]
    sigmas = np.ravel(head.get("cond", []))
    if sigmas.dtype.kind in "iuf" and len(sigmas) == len(surfaces):
        pairs = zip(surfaces, sigmas.tolist(), strict=True)
        return [replace(each, sigma=float(sigma)) for each, sigma in pairs]
    if len(sigmas):
        why = (
            f"{path}: cond is not one number for each of its {len(surfaces)} surfaces."
        )
        return [replace(each, why_no_sigma=why) for each in surfaces]
    return surfaces


def _mesh(path: Path, name: str, struct: Struct) -> list[Stored]:
    """Read FieldTrip's mesh, Brainstorm's surface or MATLAB's patch."""
    fields = {key.lower(): value for key, value in struct.items() if _filled(value)}
    rr, tris = (
        next((fields[key] for key in keys if key in fields), None)
        for keys in (_VERTICES, _FACES)
    )
    if rr is None or tris is None:
        return []
    # Brainstorm has no field for the unit, since it knows only one.
    unit = "m" if {"Vertices", "Faces", "Comment"} <= set(struct) else _unit(struct)
    rr, tris = (_table(path, name, each, 3) for each in (rr, tris))
    return [Stored(rr, _from_one(path, name, tris, len(rr)), name, unit)]


def _nft_meshes(path: Path, struct: Struct) -> list[Stored]:
    """Read pairs such as ``Cscalp`` and ``Escalp``, whose rows begin with a number."""
    surfaces = []
    for key in struct:
        name = key[1:]
        pair = struct[key], struct.get(f"E{name}", ())
        if key[0] == "C" and all(_filled(each) and each.ndim == 2 for each in pair):
            rr, tris = (_table(path, name, each, 4) for each in pair)
            if not np.array_equal(rr[:, 0], np.arange(len(rr)) + 1):
                raise ValueError(f"{path}: the rows of {key} are not numbered from 1.")
            tris = _from_one(path, name, tris[:, 1:], len(rr))
            surfaces.append(Stored(rr[:, 1:], tris, name))
    return surfaces


def _filled(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.size > 0


def _unit(struct: Struct) -> str:
    unit = struct.get("unit")
    return unit.strip().lower() if isinstance(unit, str) else ""


def _table(path: Path, name: str, values: Array, columns: int) -> Array:
    if (
        values.dtype.kind not in "iuf"
        or values.ndim != 2
        or columns not in values.shape
    ):
        raise ValueError(
            f"{path}: the vertices and faces of {name or 'its mesh'} must be numbers "
            f"in {columns} columns, got {values.dtype} of shape {values.shape}."
        )
    return values if values.shape[1] == columns else values.T


def _from_one(path: Path, name: str, tris: Array, n_vertices: int) -> Array:
    wrong = tris[(tris < 1) | (tris > n_vertices) | (tris != np.round(tris))]
    if len(wrong):
        raise ValueError(
            f"{path}: vertex index {wrong[0]:g} of {name or 'its mesh'} is out of "
            f"range (1 to {n_vertices}, as MATLAB counts)."
        )
    return tris.astype(np.int64) - 1


def _why_none(structs: dict[str, Struct]) -> str:
    for struct in structs.values():
        fields = {key.lower() for key in struct}
        if fields & _VOLUMES and fields & set(_VERTICES):
            return (
                "it holds a volume mesh for finite elements. Export the boundary of "
                "each tissue as triangles."
            )
        if "r" in fields and fields & {"o", "c", "cond"}:
            return (
                "it holds spheres, which have no mesh. Give their radii to "
                "mne.make_sphere_model or mne_nystrom.analytic.make_sphere_surfaces."
            )
    return (
        f"no surface is among its variables ({', '.join(structs[''])}). One needs the "
        "fields pos (or pnt) and tri, or Vertices and Faces. Otherwise load the arrays "
        "yourself, and pass pairs (rr, tris - 1)."
    )
