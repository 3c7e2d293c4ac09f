"""Curve the triangles of a layout until they follow a surface."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from ..meshes.mesh import Mesh
from ..meshes.smooth import SmoothSurface
from ..meshes.topology import Sides
from ..support.arrays import Array, dot, norm, unit
from . import reference
from .curved import Patches
from .domain import Domain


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
    surface, so no crease or noise in the input can throw a point far.
    """
    points, normals = patches.sample(uv)
    normals = unit(normals)
    heights = dot(surface.project(points) - points, normals)
    return points + heights[..., None] * normals, heights


def _on_rim(tris: Array, degree: int) -> Array:
    """Tell which nodes lie on a side of the rim: shape (n_patches, n_lattice)."""
    on_side = (
        np.roll(reference.barycentric(reference.lattice(degree)), 1, axis=1) < 1e-9
    )
    return (Sides(tris).sharing.reshape(-1, 3) == 1) @ on_side.T


def _mass_step(
    numbers: Array, areas: Array, mass: Array, sums: Array, nodes: Array, free: Array
) -> Array:
    """Return the step of the `free` nodes that gives the patches' tested `sums`.

    Each patch's own answer, averaged at the shared nodes, is nearly right already, so
    conjugate gradients are far quicker than factoring.
    """
    order = np.ascontiguousarray(numbers.T)  # so that all patches make one product
    entries = np.tile(areas, len(mass)), order.ravel(), np.arange(order.size + 1)
    at_nodes = sparse.csc_array(entries, (len(nodes), order.size))
    inverse, mask = np.linalg.inv(mass), free[:, None]
    over = mask / (at_nodes @ np.ones((order.size, 1)))

    def times(matrix: Array, x: Array) -> Array:
        local = x.take(order, axis=0).reshape(len(order), -1)
        return at_nodes @ (matrix @ local).reshape(-1, 3)

    def operator(matrix: Array, scale: Array) -> LinearOperator:
        def product(x: Array) -> Array:
            return (scale * times(matrix, scale * x.reshape(-1, 3))).ravel()

        return LinearOperator((nodes.size, nodes.size), product, dtype=float)

    tested = at_nodes @ sums.transpose(1, 0, 2).reshape(-1, 3)
    right = (mask * (tested - times(mass, nodes))).ravel()
    step = cg(operator(mass, mask), right, rtol=1e-4, M=operator(inverse, over))[0]
    return step.reshape(-1, 3)


def _least_squares(
    like: Patches, domain: Domain, degree: int, rule: reference.Rule, points: Array
) -> Patches:
    """Fit continuous patches of `degree` to `points`, given at a rule on each patch.

    Nodes on a rim lie exactly on it, so that the interfaces there leave no gap.
    """
    numbers = reference.number_lattice(like.tris, degree)
    basis = reference.lagrange(reference.lattice(degree), degree)
    values = basis @ reference.monomials(rule.uv, degree).T
    tests, count = values * rule.weights, numbers.max() + 1
    nodes, free = np.zeros((count, 3)), np.ones(count, bool)
    nodes[numbers] = start = like.positions(reference.lattice(degree))
    if domain.rim is not None:
        held = _on_rim(like.tris, degree)
        nodes[numbers[held]] = domain.rim.project(start[held])
        free[numbers[held]] = False
    mass, sums = tests @ values.T, tests @ points
    nodes += _mass_step(numbers, like.sizes**2, mass, sums, nodes, free)
    return Patches.through(like.tris, nodes[numbers], degree, like.name)


def _blend(plain: Array, curved: Patches, kept: Array) -> Patches:
    """Go from the nodes `plain` to `curved`, as far as `kept` says at each corner."""
    lattice = reference.lattice(curved.degree)
    shares = kept[curved.tris] @ reference.barycentric(lattice).T
    nodes = plain + shares[..., None] * (curved.positions(lattice) - plain)
    return Patches.through(curved.tris, nodes, curved.degree, curved.name)


def flat_nodes(layout: Mesh, degree: int) -> Array:
    """Return the lattice on each flat triangle: shape (n_patches, n_lattice, 3)."""
    return reference.barycentric(reference.lattice(degree)) @ layout.rr[layout.tris]


def fit_patches(layout: Mesh, domain: Domain, degree: int) -> tuple[Patches, Array]:
    """Fit one patch of `degree` for each triangle of `layout`.

    Up to degree 2 the nodes lie on the surface, as in the paper. Above it they
    minimise the distance from it, which leaves an error of zero mean on every patch
    and so barely moves the lead field.

    Also returns each patch's detail: the RMS of what it has beyond a cubic's shape.
    """
    low, surface = min(degree, 2), domain.surface
    numbers = reference.number_lattice(layout.tris, low)
    nodes, normals = np.empty((2, numbers.max() + 1, 3))
    nodes[numbers] = flat_nodes(layout, low)
    normals[numbers] = flat_nodes(Mesh(layout.vertex_normals, layout.tris), low)
    normals = unit(normals)
    # Going straight to the closest point would slide a midpoint off a ridge.
    for _ in range(3):
        nodes += normals * dot(surface.project(nodes) - nodes, normals)[:, None]
    nodes = surface.project(nodes)
    if domain.rim is not None:
        held = _on_rim(layout.tris, low)
        nodes[numbers[held]] = domain.rim.project(flat_nodes(layout, low)[held])
    patches = Patches.through(layout.tris, nodes[numbers], low, layout.name)
    if degree == low:
        return patches, np.zeros(len(patches))
    rule = reference.gauss_rule(6)
    patches = _least_squares(
        patches, domain, 3, rule, _heights(patches, surface, rule.uv)[0]
    )
    rule = reference.gauss_rule(2 * degree + 1)
    # Detail that the samples miss would come back as noise in the fit.
    if 2 * len(domain.mesh.tris) > len(layout.tris) * len(rule.weights):
        rule = rule.quartered()
    points = _heights(patches, surface, rule.uv)[0]
    cubic, full = (
        _least_squares(patches, domain, d, rule, points) for d in (3, degree)
    )
    # Where the higher terms explain little, they chase noise, such as a voxel
    # staircase, and raise spikes at the corners. Keep the share that they explain.
    left = [
        norm(p.positions(rule.uv) - points) ** 2 @ rule.weights for p in (cubic, full)
    ]
    before, after = layout.sum_at_vertices(np.transpose(left)[:, None]).T
    kept = np.clip(1 - after / np.maximum(before, np.finfo(float).tiny), 0, 1)
    kept[domain.ranks(layout) > 0] = 1
    patches = _upright(
        cubic.positions(reference.lattice(degree)),
        full,
        kept,
        domain.ranks(layout) == 0,
    )
    detail = norm(patches.positions(rule.uv) - cubic.positions(rule.uv))
    return patches, np.sqrt(2 * detail**2 @ rule.weights)


def misfit(patches: Patches, surface: SmoothSurface) -> Array:
    """Return the patches' distance from the surface, at points of equal weight.

    The shape is (n_patches, n_points).
    """
    uv = reference.lattice(5)[reference.lattice_triangles(5)].mean(axis=1)
    return np.abs(_heights(patches, surface, uv)[1])


def adrift(patches: Patches, domain: Domain) -> Array:
    """Tell which patches leave a gap at the rim."""
    gaps = np.zeros((len(patches), len(lattice := reference.lattice(8))))
    if domain.rim is not None:
        points = patches.positions(lattice)[held := _on_rim(patches.tris, 8)]
        gaps[held] = norm(domain.rim.project(points) - points) - domain.rim.step / 10
    return gaps.max(axis=1) > 0.02 * patches.sizes


def _upright(plain: Array, curved: Patches, kept: Array, free: Array) -> Patches:
    """Apply `_blend`, and keep less at the `free` corners of inverted patches."""
    while True:
        result = _blend(plain, curved, kept)
        corners = curved.tris[result.inverted].ravel()
        if not kept[corners := corners[free[corners]]].any():
            return result
        kept[corners] = np.maximum(kept[corners] - 0.25, 0)


def set_upright(patches: Patches, layout: Mesh) -> Patches:
    """Draw inverted patches towards their flat triangles until none is inverted."""
    if not patches.inverted.any():
        return patches
    kept = np.ones(len(layout.rr))
    return _upright(flat_nodes(layout, patches.degree), patches, kept, kept > 0)
