"""``mne-nystrom head``: a head from a subject or a segmentation, into files."""

import os
from argparse import Namespace
from pathlib import Path
from uuid import uuid4

from ..adapter.heads.images import subject_image
from ..adapter.heads.subject.files import BEM_FILES, find_subject
from ..adapter.stored.head_files import check_head_path
from ..cohort.job import computing
from ..head import Head
from ..support.writing import drafted
from ..viz import plot_head_model
from .messages import say
from .surf_files import volume_geometry, write_surfaces

_PICTURES = ".png", ".pdf", ".svg", ".jpg"


def run(args: Namespace) -> int:
    """Check the outputs, make the head, and write them."""
    _check_flags(args)
    subject = args.subject and find_subject(args.subject, args.subjects_dir)
    surfaces = []
    if args.surfaces:
        folder = subject / "bem" if args.surfaces is True else args.surfaces
        surfaces = [folder / name for name in BEM_FILES]
    _check_outputs(args, surfaces)
    with computing(args.n_jobs, args.quiet):
        head = _make(args)
    mri = subject_image(subject) if subject else None
    if surfaces:
        anatomy = head._anatomy
        shells = [anatomy.inner_skull]
        if anatomy.outer_skull is not None:
            shells += [anatomy.outer_skull, anatomy.skin]
        surfaces = surfaces[: len(shells)]
        geometry = volume_geometry(mri) if mri else None
        write_surfaces(shells, surfaces, [geometry] * len(shells))
    if args.out:
        head.save(args.out, args.overwrite)
    if args.plot:
        _draw(head, mri if mri and mri.stem != "aseg" else None, args.plot)
    for path in () if args.quiet else filter(None, [*surfaces, args.out, args.plot]):
        say(f"Wrote {path}")
    return 0


def _check_flags(args: Namespace) -> None:
    if not (args.subject or args.segmentation):
        raise ValueError("Pass --subject, --segmentation or both.")
    if not (args.out or args.surfaces or args.plot):
        raise ValueError("Say what to write, with --out, --surfaces or --plot.")
    if bool(args.segmentation) != bool(args.labels):
        raise ValueError("--segmentation and --labels need each other.")
    for_subject = args.bem or args.white or args.repair or not args.ventricles
    if args.segmentation and for_subject:
        raise ValueError(
            "A segmentation gives all tissues itself. Leave out --bem, --white, "
            "--no-ventricles and --repair."
        )
    if args.surfaces is True and not args.subject:
        raise ValueError("Without --subject, --surfaces needs a folder.")


def _check_outputs(args: Namespace, surfaces: list[Path]) -> None:
    if args.out:
        check_head_path(args.out, args.overwrite)
    if args.plot and args.plot.suffix.lower() not in _PICTURES:
        raise ValueError(f"--plot must end in one of {', '.join(_PICTURES)}.")
    if args.plot and not args.plot.parent.is_dir():
        raise FileNotFoundError(f"The folder {args.plot.parent} does not exist.")
    if surfaces and surfaces[0].parent.is_file():
        raise NotADirectoryError(f"--surfaces is a file: {surfaces[0].parent}")
    for path in filter(None, [*surfaces, args.plot]):
        if path.is_dir():
            raise IsADirectoryError(f"{path} is a folder. Choose another name.")
        if os.path.lexists(path) and not args.overwrite:
            raise FileExistsError(f"{path} exists. Pass --overwrite to replace it.")


def _make(args: Namespace) -> Head:
    shared = {k: vars(args)[k] for k in ("subject", "subjects_dir", "conductivity")}
    if images := args.segmentation:
        image = images if images[1:] else images[0]
        return Head.from_segmentation(image, _labels(args.labels), **shared)
    flags = {k: vars(args)[k] for k in ("white", "ventricles", "repair")}
    bem = args.bem[0] if args.bem and not args.bem[1:] else args.bem
    return Head.from_freesurfer(bem=bem, **shared, **flags)


def _labels(words: list[str]) -> str | dict[str, list[int]]:
    if len(words) == 1 and "=" not in words[0]:
        return words[0]
    labels: dict[str, list[int]] = {}
    for word in words:
        name, _, numbers = word.partition("=")
        if not all(number.isdecimal() for number in numbers.split(",")):
            raise ValueError(
                f"--labels takes a tool's name, or pairs such as skull=7,8; got {word}."
            )
        labels.setdefault(name, []).extend(map(int, numbers.split(",")))
    return labels


def _draw(head: Head, mri: Path | None, path: Path) -> None:
    import matplotlib.pyplot as plt

    # Colours would hide the bone that the lines are to be compared with.
    figure = plot_head_model(
        head.as_bem() if mri else head, mri=mri, patches=False, show=False
    )
    draft = path.with_name(f".{uuid4().hex[:8]}.partial{path.suffix}")
    try:
        with drafted(path, draft):
            figure.savefig(draft, dpi=200)
    finally:
        plt.close(figure)
