"""Give part of a mesh the smoothest shape that its surroundings allow."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...support.arrays import Array, norm
from ...support.progress import step
from ..crossings import find_crossings
from ..mesh import Mesh

_ROUNDS = 40
# Beyond this part of the vertices, the result would be another surface.
_MAX_SHARE = 0.3
# A vertex this many usual edges from the middle of its neighbours is a spike's tip.
_SPIKE = 1.5


def neighbours(mesh: Mesh) -> sparse.csr_array:
    """Return the matrix with a 1 for each pair of vertices that an edge joins."""
    a, b, n = mesh.tris.ravel(), mesh.tris[:, [1, 2, 0]].ravel(), len(mesh.rr)
    links = sparse.csr_array((np.ones(len(a)), (a, b)), (n, n))
    return sparse.csr_array(links + links.T > 0, dtype=float)


def usual_edge(mesh: Mesh) -> float:
    """Return the median length of the edges."""
    return float(np.median(norm(mesh.rr[mesh.tris] - mesh.rr[mesh.tris[:, [1, 2, 0]]])))


def _umbrella(links: sparse.csr_array) -> sparse.csr_array:
    """Return the matrix that takes the way from a vertex to its neighbours' middle."""
    mean = sparse.diags_array(1 / np.maximum(links.sum(axis=1), 1)) @ links
    return sparse.csr_array(mean - sparse.eye_array(links.shape[0]))


def faired(mesh: Mesh, free: Array) -> Mesh:
    """Place the `free` vertices so that the mesh bends least, with no kink around."""
    if not free.any():
        return mesh
    umbrella = _umbrella(neighbours(mesh))
    part, rr = umbrella.tocsc()[:, np.flatnonzero(free)], mesh.rr.copy()
    rr[free] -= splu(sparse.csc_matrix(part.T @ part)).solve(part.T @ (umbrella @ rr))
    return Mesh(rr, mesh.tris, mesh.name)


def untangled(mesh: Mesh, within: Array | None = None) -> Mesh | None:
    """Fair a closed mesh where it passes through itself, ever wider until it does not.

    Only tangles that involve a vertex marked in `within` count, if that is given. The
    result is None if too much of the mesh would have to change.
    """
    links = neighbours(mesh)
    spiky = norm(_umbrella(links) @ mesh.rr) > _SPIKE * usual_edge(mesh)
    result, free = mesh, np.zeros(len(mesh.rr), bool)
    for k in range(1, _ROUNDS + 1):
        step(f"smoothing where a surface crosses itself, round {k} of up to {_ROUNDS}")
        corners = mesh.tris[find_crossings(result).pairs].reshape(-1, 6)
        if within is not None:
            corners = corners[(within | free)[corners].any(axis=1)]
        if not len(corners):
            return result
        tangled = np.bincount(corners.ravel(), minlength=len(free)) > 0
        if (tips := tangled & spiky & ~free).any():
            # What a spike pierces is sound, and may stay where it is.
            offsets = norm(_umbrella(links) @ result.rr) * tips
            free |= offsets >= offsets.max() / 2
        elif (tangled & ~free).any():
            free |= tangled
        else:
            free |= links @ _connected(links, tangled, free) > 0
        if free.mean() > _MAX_SHARE:
            break
        result = faired(mesh, free)
    return None


def _connected(links: sparse.csr_array, seeds: Array, region: Array) -> Array:
    """Mark the parts of a region of vertices that hold any of `seeds`."""
    members = np.flatnonzero(region)
    part = sparse.csgraph.connected_components(links[members][:, members])[1]
    found = np.zeros(len(region), bool)
    found[members] = np.isin(part, part[seeds[members]])
    return found
