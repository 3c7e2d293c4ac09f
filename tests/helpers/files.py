"""A file's one mesh as arrays."""

from mne_nystrom.readers.formats import read_one


def read_mesh(path):
    surface = read_one(path)
    return surface.rr, surface.tris
