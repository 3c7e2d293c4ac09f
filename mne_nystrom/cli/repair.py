"""``mne-nystrom repair``: a FreeSurfer subject's surfaces, mended into new files."""

import os
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from mne.io.constants import FIFF

from ..adapter.heads.bem_surfaces import check_layers
from ..adapter.heads.surface_input import gather
from ..adapter.log import private_level
from ..adapter.runtime import make_workers
from .messages import say
from .surf_files import surface_geometry, write_surfaces

# The files that mne.make_bem_model reads, inner to outer.
_IDS = {
    "inner_skull.surf": FIFF.FIFFV_BEM_SURF_ID_BRAIN,
    "outer_skull.surf": FIFF.FIFFV_BEM_SURF_ID_SKULL,
    "outer_skin.surf": FIFF.FIFFV_BEM_SURF_ID_HEAD,
}


def run(args: Namespace) -> int:
    """Mend the surfaces, and write them all."""
    originals = _find_surfaces(Path(args.bem).expanduser())
    out = Path(args.out).expanduser() if args.out else originals[0].parent / "repaired"
    _check_outputs(originals, out, args.overwrite)
    given = [
        replace(gather(path)[0].scaled(1e-3), id=_IDS[path.name]) for path in originals
    ]
    with private_level("warning" if args.quiet else "info"):
        layers = check_layers(given, make_workers(args.n_jobs), repair=True)
    found = [originals[layer.index].name for layer in layers]
    if found != [path.name for path in originals]:
        raise ValueError(
            f"From the inside out, the surfaces are {', '.join(found)}, which "
            "contradicts their names. Check that the files are not mixed up."
        )
    write_surfaces(
        [layer.mesh for layer in layers],
        [out / path.name for path in originals],
        [surface_geometry(path) for path in originals],
    )
    if not args.quiet:
        for layer, path in zip(layers, originals, strict=True):
            state = "repaired" if layer.surface.changes else "same shape"
            say(f"Wrote {out / path.name} ({state})")
    return 0


def _find_surfaces(folder: Path) -> list[Path]:
    if not folder.is_dir():
        raise FileNotFoundError(f"There is no folder {folder}.")
    for place in folder, folder / "bem":
        # A dead link counts, so that it is reported and not passed over.
        found = [place / name for name in _IDS if os.path.lexists(place / name)]
        if found and found[0].name == "inner_skull.surf":
            return found
    raise FileNotFoundError(
        f"There is no inner_skull.surf in {folder}. Name a FreeSurfer subject's bem "
        "folder, as mne watershed_bem or mne flash_bem fills it."
    )


def _check_outputs(originals: list[Path], out: Path, overwrite: bool) -> None:
    if out.exists() and not out.is_dir():
        raise NotADirectoryError(f"The output must be a folder, but is a file: {out}")
    existing = [out / p.name for p in originals if os.path.lexists(out / p.name)]
    for target in existing:
        # The originals are often links into another folder.
        if any(_same_file(target, original) for original in originals):
            raise ValueError(
                f"{target} is an original, and those are never replaced. Name another "
                "folder with --out."
            )
    if existing and not overwrite:
        raise FileExistsError(f"{existing[0]} exists. Pass --overwrite to replace it.")


def _same_file(first: Path, second: Path) -> bool:
    return first.exists() and second.exists() and first.samefile(second)
