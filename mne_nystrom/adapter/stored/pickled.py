"""A solution's pickle, whose anatomy, settings and patches every release can read."""

import io
import pickle
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from ..._version import __version__
from ...anatomy import storage
from ...anatomy.anatomy import Anatomy
from ...meshes.mesh import Mesh
from ...patches.curved import Patches
from ...patches.sizing import PatchGoals
from ...solver.settings import SolverSettings
from ...solver.system import SolvedHead, factor_head
from ..log import logger
from ..runtime import make_workers

State = dict[str, Any]


def to_state(anatomy: Anatomy, solved: SolvedHead) -> State:
    """Return plain data, and beside it the factors, which only this release reads."""
    bases = solved.conductor.bases
    return dict(
        release=__version__,
        anatomy=storage.to_arrays(anatomy),
        settings=asdict(solved.settings),
        patches=[asdict(basis.patches) for basis in bases],
        factors=pickle.dumps(solved, pickle.HIGHEST_PROTOCOL),
    )


def from_state(state: State) -> tuple[Anatomy, SolvedHead]:
    """Take the factors of this release, or factor the patches of another one again."""
    if "anatomy" not in state:
        state = _from_first_release(state)
    anatomy = storage.from_arrays(state["anatomy"])
    if state["release"] == __version__:
        return anatomy, pickle.loads(state["factors"])
    logger.info(f"Factoring a solution of release {state['release']} again")
    goals = PatchGoals(**state["settings"]["goals"])
    settings = SolverSettings(**state["settings"] | dict(goals=goals))
    faces = enumerate(anatomy.interfaces)
    solved = [k for k, face in faces if any(map(anatomy.conducts, face.sides))]
    patches = {k: Patches(**p) for k, p in zip(solved, state["patches"], strict=True)}
    return anatomy, factor_head(anatomy, patches, settings, make_workers(None))


def _from_first_release(state: State) -> State:
    """Migrate from release 0.1.0, whose patches lie within its factors."""
    meshes = [Mesh(np.array(r), np.array(t), name) for r, t, name in state["meshes"]]
    settings = dict(state["settings"])
    settings["goals"] = settings.pop("plan")
    spaces = _ArraysAlone(io.BytesIO(state["factors"])).load().layers.spaces
    names = {field.name for field in fields(Patches)}
    return dict(
        release=state["release"],
        anatomy=storage.to_arrays(Anatomy.nested(meshes, state["conductivity"])),
        settings=settings,
        patches=[
            {k: v for k, v in vars(space.patches).items() if k in names}
            for space in spaces
        ],
    )


class _Attributes:
    """Stands in for an object whose class may be gone."""

    def __init__(self, *_: object) -> None:
        pass

    def __setstate__(self, state: object) -> None:
        if isinstance(state, dict):
            vars(self).update(state)


class _ArraysAlone(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if module.partition(".")[0] == "numpy":
            if np.__version__.startswith("1."):  # and NumPy 2 may have written it
                module = module.replace("._core", ".core")
            return super().find_class(module, name)
        return _Attributes
