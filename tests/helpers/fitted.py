"""Fitted patches from plain meshes, for the tests below the adapter."""

from dataclasses import replace
from functools import cache

from shapes import ball

from mne_nystrom.anatomy.anatomy import Anatomy
from mne_nystrom.meshes.mesh import Mesh
from mne_nystrom.patches.head_fit import fit_head
from mne_nystrom.solver.settings import RESOLUTIONS
from mne_nystrom.support.workers import Workers


def as_mesh(rr, tris):
    mesh = Mesh(rr.astype(float), tris.astype("int64"))
    return mesh if mesh.volume > 0 else Mesh(mesh.rr, mesh.tris[:, ::-1].copy())


def fit(head, **goals):
    meshes = [as_mesh(*surface) for surface in head]
    anatomy = Anatomy.nested(meshes, [1.0] * len(meshes))
    goals = replace(RESOLUTIONS["normal"].goals, **goals)
    return list(fit_head(anatomy, goals, Workers(2)).smooth.values())


@cache
def sphere_patches(radii=(1.0,), count=80, degree=6):
    rr, tris = ball(1280, seed=0)
    fits = fit([(rr * radius, tris) for radius in radii], count=count, degree=degree)
    return [one.patches for one in fits]
