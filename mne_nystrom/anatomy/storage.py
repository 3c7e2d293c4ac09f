"""An anatomy as plain arrays, which every later release reads.

Format 2 numbers the distinct meshes, and holds

    rr_<k>, tris_<k>, mesh_names     each mesh, in metres
    names, conductivities, layers    each tissue; its shell, or -1 for none
    roles                            each tissue's; format 1 has none
    interfaces                       rows of mesh, tissue behind, in front, and sheet
    shells                           meshes, inner to outer
"""

from collections.abc import Mapping

import numpy as np

from ..meshes.mesh import Mesh
from ..support.arrays import Array
from .anatomy import OUTSIDE, Anatomy, Interface, Tissue
from .roles import Role, layer_names, layer_roles, role_of

FORMAT = 2


class NewerFormat(ValueError):
    """A later release has stored the arrays."""


def to_arrays(anatomy: Anatomy) -> dict[str, Array]:
    """Describe a head in the current format."""
    used = [m for one in anatomy.interfaces for m in (one.mesh, one.sheet)]
    number = {m: k for k, m in enumerate(dict.fromkeys([*anatomy.shells, *used]))}
    arrays = dict(
        format=FORMAT,
        mesh_names=[mesh.name for mesh in number],
        names=anatomy.names,
        roles=[one.role.value for one in anatomy.tissues],
        conductivities=anatomy.conductivity,
        layers=[-1 if one.shell is None else one.shell for one in anatomy.tissues],
        interfaces=[
            (number[i.mesh], *i.sides, number[i.sheet]) for i in anatomy.interfaces
        ],
        shells=[number[mesh] for mesh in anatomy.shells],
    )
    for mesh, k in number.items():
        arrays |= {f"rr_{k}": mesh.rr, f"tris_{k}": mesh.tris}
    return {key: np.asarray(value) for key, value in arrays.items()}


def from_arrays(arrays: Mapping[str, Array]) -> Anatomy:
    """Return the head that `to_arrays` of any release so far has described."""
    if (found := int(arrays["format"])) > FORMAT:
        raise NewerFormat(
            f"It has format {found}, and this release reads up to {FORMAT}. Upgrade "
            "mne-nystrom."
        )
    meshes = {
        k: _mesh(arrays[f"rr_{k}"], arrays[f"tris_{k}"], name)
        for k, name in enumerate(arrays["mesh_names"].tolist())
    }
    names, sigma = arrays["names"].tolist(), arrays["conductivities"].tolist()
    roles = [*map(role_of, names)]
    if found > 1:
        roles = [*map(Role, arrays["roles"].tolist())]
    elif (n := len(arrays["shells"])) and names[:n] == layer_names(n):
        roles[:n] = layer_roles(sigma[:n])
    layers = [None if shell < 0 else shell for shell in arrays["layers"].tolist()]
    columns = zip(names, map(float, sigma), roles, layers, strict=True)
    tissues = tuple(Tissue(*values) for values in columns)
    interfaces = tuple(
        Interface(meshes[mesh], behind, front, meshes[sheet])
        for mesh, behind, front, sheet in arrays["interfaces"].tolist()
    )
    shells = tuple(meshes[k] for k in arrays["shells"].tolist())
    known = range(len(tissues))
    if not (
        shells and interfaces and all(0 <= t.conductivity < np.inf for t in tissues)
    ):
        raise ValueError("surfaces or conductivities are lacking")
    if not all(i.behind in known and i.front in (*known, OUTSIDE) for i in interfaces):
        raise ValueError("an interface lies beside an unknown tissue")
    indices = [arrays[key] for key in ("layers", "interfaces", "shells")]
    if found < 1 or any(each.dtype.kind not in "iu" for each in indices):
        raise ValueError("its format or its indices are no valid numbers")
    if len({*names}) < len(names) or any(i.behind == i.front for i in interfaces):
        raise ValueError("a tissue is listed twice")
    if not -1 <= indices[0].min() <= indices[0].max() < len(shells):
        raise ValueError("a tissue lies in a shell that does not exist")
    used = {*shells, *(m for one in interfaces for m in (one.mesh, one.sheet))}
    if len(used) < sum(key.startswith("rr_") for key in arrays):
        raise ValueError("a mesh belongs to no interface")
    return Anatomy(tissues, interfaces, shells)


def _mesh(rr: Array, tris: Array, name: str) -> Mesh:
    # The kernels check no index.
    shaped = rr.shape[1:] == tris.shape[1:] == (3,) and tris.dtype.kind in "iu"
    if not (
        shaped and np.isfinite(rr).all() and 0 <= tris.min() <= tris.max() < len(rr)
    ):
        raise ValueError(f"the arrays of the {name} are no mesh")
    return Mesh(
        np.array(rr, float, order="C"), np.array(tris, np.int64, order="C"), name
    )
