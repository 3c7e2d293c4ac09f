"""Seeded damage to a head, which is a list of Mesh, inner to outer, in metres.

Each function takes the head, the index of a surface and one of its vertices, and
returns another head.
"""

import igl
import numpy as np

from mne_nystrom.meshes.mesh import Mesh


def _with(head, k, rr=None, tris=None):
    rr, tris = head[k].rr if rr is None else rr, head[k].tris if tris is None else tris
    return [*head[:k], Mesh(rr, np.array(tris, np.int64)), *head[k + 1 :]]


def _distance(mesh, vertex):
    return np.linalg.norm(mesh.rr - mesh.rr[vertex], axis=1)


def _normal(mesh, vertex):
    near = mesh.vertex_normals[_distance(mesh, vertex) < 0.15 * mesh.radius].sum(axis=0)
    return near / np.linalg.norm(near)


def push(head, k, vertex, through, depth=0.003, radius=0.025):
    """Raise a bump until its top is `depth` beyond the surface `through`."""
    mesh = head[k]
    gap = head[through].closest(mesh.rr[[vertex]]).distance[0]
    bump = np.cos(np.minimum(_distance(mesh, vertex) / radius, 1) * np.pi / 2) ** 2
    heights = np.sign(through - k) * (gap + depth) * np.where(bump > 1e-9, bump, 0)
    return _with(head, k, mesh.rr + np.outer(heights, _normal(mesh, vertex)))


def hole(head, k, vertex, radius=0.02):
    gone = (_distance(head[k], vertex) <= radius)[head[k].tris].any(axis=1)
    return _with(head, k, tris=head[k].tris[~gone])


def neck(head, k, vertex=None):
    """Cut the bottom off, halfway to the surface within."""
    z = head[k].rr[:, 2]
    level = (z.min() + head[k - 1].rr[:, 2].min()) / 2 if k else np.quantile(z, 0.1)
    return _with(head, k, tris=head[k].tris[(z > level)[head[k].tris].all(axis=1)])


def sieve(head, k, vertex):
    """Lose one triangle in twenty."""
    kept = np.random.default_rng(vertex).random(len(head[k].tris)) > 0.05
    return _with(head, k, tris=head[k].tris[kept])


def _add(head, k, rr, tris):
    return _with(head, k, np.vstack([head[k].rr, rr]), np.vstack([head[k].tris, tris]))


def stray(head, k, vertex):
    rr, tris = igl.icosahedron()
    mesh = head[k]
    centre = mesh.rr[vertex] + 0.1 * mesh.radius * _normal(mesh, vertex)
    return _add(head, k, centre + 0.04 * mesh.radius * rr, tris + len(mesh.rr))


def _corners_and_tip(mesh, vertex):
    triangle = mesh.tris[(mesh.tris == vertex).any(axis=1)][0]
    tip = mesh.rr[triangle].mean(axis=0) + 0.03 * mesh.radius * _normal(mesh, vertex)
    return *triangle, len(mesh.rr), tip


def flap(head, k, vertex):
    a, b, _, new, tip = _corners_and_tip(head[k], vertex)
    return _add(head, k, tip, [a, b, new])


def blister(head, k, vertex):
    a, b, c, new, tip = _corners_and_tip(head[k], vertex)
    return _add(head, k, tip, [[a, b, new], [b, c, new], [c, a, new]])


def burr(head, k, vertex):
    """Hang a tetrahedron on a vertex."""
    *_, n, tip = _corners_and_tip(head[k], vertex)
    a, b, c = n, n + 1, n + 2
    tris = [[vertex, a, b], [vertex, b, c], [vertex, c, a], [a, c, b]]
    return _add(head, k, tip + 0.01 * head[k].radius * np.eye(3), tris)


def wall(head, k, vertex):
    """Span a membrane inside, from the rim of a cap."""
    mesh = head[k]
    rim = igl.boundary_facets(hole(head, k, vertex, 0.4 * mesh.radius)[k].tris)[0]
    tris = np.c_[rim, np.full(len(rim), len(mesh.rr))]
    return _add(head, k, mesh.rr[rim[:, 0]].mean(axis=0), tris)


def pinch(head, k, vertex):
    """Merge a vertex with another that is three edges away."""
    mesh, ring = head[k], np.array([vertex])
    for _ in range(3):
        inside, ring = ring, np.unique(mesh.tris[np.isin(mesh.tris, ring).any(axis=1)])
    other = np.setdiff1d(ring, inside)[0]
    rr = mesh.rr.copy()
    rr[vertex] = mesh.rr[[vertex, other]].mean(axis=0)
    rr[vertex] += 0.02 * mesh.radius * _normal(mesh, vertex)
    return _with(head, k, rr, np.where(mesh.tris == other, vertex, mesh.tris))


def spike(head, k, vertex):
    """Pull a vertex through the far side."""
    mesh, rr = head[k], head[k].rr.copy()
    far = rr[np.linalg.norm(rr + rr[vertex] - 2 * rr.mean(axis=0), axis=1).argmin()]
    rr[vertex] += 1.05 * (far - rr[vertex]) + 0.01 * mesh.radius
    return _with(head, k, rr)


def crumple(head, k, vertex, radius=0.03):
    """Shuffle the vertices of a patch."""
    rr, near = head[k].rr.copy(), _distance(head[k], vertex) < radius
    rr[near] = np.random.default_rng(vertex).permutation(rr[near])
    return _with(head, k, rr)
