"""Curve the triangles of a layout until they follow a surface."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..support.arrays import Array, dot, unit
from . import reference
from .mesh import Mesh
from .patches import Patches
from .smooth import SmoothSurface


def assemble(numbers: Array, local: Array) -> sparse.csc_array:
    """Add each patch's matrix, shape (n_patches, k, k), at its `numbers`."""
    rows, columns, values = np.broadcast_arrays(
        numbers[:, :, None], numbers[:, None, :], local
    )
    return sparse.csc_array((values.ravel(), (rows.ravel(), columns.ravel())))


def divider(mass: sparse.csc_array) -> Callable[[Array], Array]:
    """Return the function that solves with a positive definite matrix."""
    return splu(mass, "MMD_AT_PLUS_A", 0.0, options=dict(SymmetricMode=True)).solve


def _heights(
    patches: Patches, surface: SmoothSurface, uv: Array
) -> tuple[Array, Array]:
    """Return where each patch's points belong, and how far along its normal that is.

    The step follows the patch's own normal and never exceeds the distance to the
    surface, so no fold or noise in the input can throw a point far.
    """
    points, normals = patches.sample(uv)
    normals = unit(normals)
    heights = dot(surface.project(points) - points, normals)
    return points + heights[..., None] * normals, heights


def _least_squares(
    patches: Patches, surface: SmoothSurface, degree: int, rules: list[reference.Rule]
) -> Patches:
    """Fit continuous patches of `degree` to the surface, once for each rule."""
    numbers = reference.number_lattice(patches.tris, degree)
    basis = reference.lagrange(reference.lattice(degree), degree)
    areas = patches.sizes[:, None, None] ** 2
    exact = reference.gauss_rule(2 * degree)
    values = basis @ reference.monomials(exact.uv, degree).T
    divide = divider(assemble(numbers, areas * (values * exact.weights @ values.T)))
    for uv, weights in rules:
        tests = basis @ reference.monomials(uv, degree).T * weights
        moments = areas * (tests @ _heights(patches, surface, uv)[0])
        sums = [
            np.bincount(numbers.ravel(), m.ravel()) for m in moments.transpose(2, 0, 1)
        ]
        nodes = divide(np.transpose(sums))
        patches = Patches.through(patches.tris, nodes[numbers], degree, patches.name)
    return patches


def flat_nodes(layout: Mesh, degree: int) -> Array:
    """Return the lattice on each flat triangle: shape (n_patches, n_lattice, 3)."""
    return reference.barycentric(reference.lattice(degree)) @ layout.rr[layout.tris]


def fit_patches(layout: Mesh, surface: SmoothSurface, degree: int) -> Patches:
    """Fit one patch of `degree` for each triangle of `layout`.

    Up to degree 2 the nodes lie on the surface, as in the paper. Above it they
    minimise the distance from it, which leaves an error of zero mean on every patch
    and so barely moves the lead field.
    """
    low = min(degree, 2)
    numbers = reference.number_lattice(layout.tris, low)
    nodes, normals = np.empty((2, numbers.max() + 1, 3))
    nodes[numbers] = flat_nodes(layout, low)
    normals[numbers] = flat_nodes(Mesh(layout.vertex_normals, layout.tris), low)
    normals = unit(normals)
    # Going straight to the closest point would slide a midpoint off a ridge.
    for _ in range(3):
        nodes += normals * dot(surface.project(nodes) - nodes, normals)[:, None]
    patches = Patches.through(
        layout.tris, surface.project(nodes)[numbers], low, layout.name
    )
    if degree == low:
        return patches
    rough = fine = reference.gauss_rule(2 * degree)
    # Detail that the samples miss would come back as noise in the fit.
    if 2 * len(surface.mesh.tris) > len(layout.tris) * len(fine.weights):
        fine = fine.quartered()
    return _least_squares(patches, surface, degree, [rough, fine])


def misfit(patches: Patches, surface: SmoothSurface) -> Array:
    """Return the patches' distance from the surface, at points of equal weight.

    The shape is (n_patches, n_points).
    """
    uv = reference.lattice(5)[reference.lattice_triangles(5)].mean(axis=1)
    return np.abs(_heights(patches, surface, uv)[1])


def folded(patches: Patches) -> Array:
    """Tell which patches fail to be a graph over their corners' flat triangle."""
    a, b, c = patches.positions(reference.lattice(1)).transpose(1, 0, 2)
    flat = np.cross(b - a, c - a)[:, None]
    normals = patches.sample(reference.lattice(2 * patches.degree))[1]
    return ~(dot(normals, flat) > 0.1 * dot(flat, flat)).all(axis=1)


def unfold(patches: Patches, layout: Mesh) -> Patches:
    """Draw folded patches towards their flat triangles until none is folded."""
    nodes, flat = (
        patches.positions(reference.lattice(patches.degree)),
        flat_nodes(layout, patches.degree),
    )
    shares = reference.barycentric(reference.lattice(patches.degree))
    kept = np.ones(len(layout.rr))
    while (corners := layout.tris[folded(patches)]).size and kept[corners].any():
        kept[corners] = np.maximum(kept[corners] - 0.25, 0)
        blend = flat + (kept[layout.tris] @ shares.T)[..., None] * (nodes - flat)
        patches = Patches.through(layout.tris, blend, patches.degree, patches.name)
    return patches
