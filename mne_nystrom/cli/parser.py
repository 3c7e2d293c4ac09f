"""The flags of each subcommand. Nothing slow may be imported here."""

import argparse
import math
from pathlib import Path
from typing import Any, NoReturn

from .._version import __version__

DEMO_OUTPUT = "mne-nystrom-demo-fwd.fif"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # A script that relied on an abbreviation would break with the next new flag.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


class _Conductivities(argparse.Action):
    """Store a list of numbers, or a mapping from NAME=VALUE pairs."""

    def __call__(
        self, _: Any, namespace: argparse.Namespace, words: Any, flag: Any = None
    ) -> None:
        pairs = [word.rpartition("=") for word in words]
        try:
            values = [_finite(value) for *_, value in pairs]
        except argparse.ArgumentTypeError as error:
            raise argparse.ArgumentError(self, str(error)) from None
        names = [name for name, equals, _ in pairs if equals]
        if names and len(set(names) - {""}) < len(words):
            raise argparse.ArgumentError(
                self, "give only numbers, or only NAME=VALUE with each name once"
            )
        by_name = dict(zip(names, values, strict=False))
        setattr(namespace, self.dest, by_name or values)


def make_parser() -> argparse.ArgumentParser:
    """Describe the whole command line."""
    parser = _Parser(
        prog="mne-nystrom",
        description="EEG and MEG forward solutions from a high-order boundary element "
        "solver.",
    )
    parser.add_argument(
        "--version", action="version", version=f"%(prog)s {__version__}"
    )
    commands = parser.add_subparsers(dest="command", required=True)
    for name, add_flags, purpose in (
        (
            "demo",
            _demo,
            "compute a lead field on fsaverage, and check the installation",
        ),
        ("head", _head, "make a head from a FreeSurfer subject or a segmentation"),
        ("forward", _forward, "compute and write one forward solution"),
        ("cohort", _cohort, "compute and write one for each row of a table"),
        ("repair", _repair, "mend a FreeSurfer subject's BEM surfaces into new files"),
    ):
        command = commands.add_parser(
            name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}."
        )
        add_flags(command)
        _shared(command)
    return parser


def _demo(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        metavar="FILE",
        help=f"where to write (default: {DEMO_OUTPUT}, which each run replaces)",
    )


def _head(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--subject", metavar="NAME", help="the FreeSurfer subject")
    add("--subjects-dir", metavar="FOLDER", help="(default: SUBJECTS_DIR)")
    add(
        "--conductivity",
        action=_Conductivities,
        nargs="+",
        metavar="S_PER_M",
        help="one for each layer, inner to outer, or NAME=VALUE for some tissues",
    )
    add = parser.add_argument_group("as in Head.from_freesurfer").add_argument
    add(
        "--bem",
        nargs="+",
        metavar="FILE",
        help="the word T1, to find skull and scalp in the image, or their files "
        "(default: the subject's bem/*.surf, or T1 if it has none)",
    )
    add("--white", action="store_true", help="add the white matter")
    add(
        "--no-ventricles",
        dest="ventricles",
        action="store_false",
        help="count the ventricles as brain",
    )
    add("--repair", action="store_true", help="mend the skull's and scalp's surfaces")
    add = parser.add_argument_group("as in Head.from_segmentation").add_argument
    add(
        "--segmentation",
        nargs="+",
        metavar="FILE",
        help="a label volume, SimNIBS's m2m_ folder, or probability maps",
    )
    add(
        "--labels",
        nargs="+",
        metavar="NAME",
        help="simnibs, spm, roast, or pairs such as brain=2 skull=7,8",
    )
    add = parser.add_argument_group("outputs, at least one").add_argument
    add("--out", type=_path, metavar="FILE", help="the head, as a -head.npz file")
    add(
        "--surfaces",
        nargs="?",
        const=True,
        type=_path,
        metavar="FOLDER",
        help="inner_skull.surf, outer_skull.surf and outer_skin.surf, for "
        "mne.make_bem_model (default folder: the subject's bem)",
    )
    add("--plot", type=_path, metavar="FILE", help="a picture over the subject's T1")


def _forward(parser: argparse.ArgumentParser) -> None:
    files = parser.add_argument_group("files, all required")
    for flag, content in (
        ("--info", "a raw, epochs, evoked or info FIF file with the channels"),
        ("--trans", "the coregistration, or the word fsaverage or identity"),
        ("--src", "the source space"),
        (
            "--bem",
            "the head: a -bem.fif or -head.npz file, or any that read_head reads",
        ),
        ("--out", "where to write: a -fwd.fif, -fwd.fif.gz or -fwd.h5 file"),
    ):
        files.add_argument(flag, required=True, metavar="FILE", help=content)
    parser.add_argument(
        "--head-pos",
        metavar="FILE",
        help="MaxFilter's head positions; the MEG rows are the mean over them",
    )
    _model(parser)


def _cohort(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "table",
        metavar="TABLE",
        help="a CSV or TSV file with the columns info, trans, src, bem and out, and "
        "perhaps head_pos, its paths relative to itself; rows whose output is up to "
        "date are skipped",
    )
    parser.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="run on this Dask cluster, whose workers must see the same files",
    )
    _model(parser)


def _repair(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "bem",
        metavar="FOLDER",
        help="the subject's bem folder, with inner_skull.surf and, if there are any, "
        "outer_skull.surf and outer_skin.surf; these are never changed",
    )
    parser.add_argument(
        "--out",
        metavar="FOLDER",
        help="where to write the surfaces (default: a folder named repaired in bem)",
    )


def _model(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("as in make_forward_nystrom").add_argument
    add("--no-meg", dest="meg", action="store_false", help="leave MEG channels out")
    add("--no-eeg", dest="eeg", action="store_false", help="leave EEG channels out")
    add(
        "--ieeg",
        action="store_true",
        help="add sEEG, ECoG and DBS channels; the output must be a -fwd.h5 file",
    )
    add(
        "--mindist",
        type=_finite,
        default=0.0,
        metavar="MM",
        help="drop sources this close to the innermost surface (default: 0)",
    )
    add("--ignore-ref", action="store_true", help="leave MEG reference channels out")
    add(
        "--on-inside",
        choices=("raise", "warn", "ignore"),
        default="raise",
        help="what to do about MEG sensors inside the head (default: raise)",
    )
    add(
        "--conductivity",
        action=_Conductivities,
        nargs="+",
        metavar="S_PER_M",
        help="one for each layer, inner to outer, or NAME=VALUE for some tissues "
        "(default: those in the head's file)",
    )
    add(
        "--source-tissues",
        nargs="+",
        metavar="NAME",
        help="the tissues in which sources are kept (default: brain)",
    )
    add(
        "--resolution",
        choices=("normal", "high"),
        default="normal",
        help="high is more accurate near the skull, and slower (default: normal)",
    )
    parser.add_argument_group("as in make_head_model").add_argument(
        "--repair",
        action="store_true",
        help="mend surfaces that cross, have holes or carry stray pieces",
    )
    add = parser.add_argument_group("as in make_nystrom_solution").add_argument
    for flag, meaning in (
        ("--order", "the degree of the unknown on a patch, 0 to 4"),
        ("--geometry-order", "the degree of a patch's shape, 1 to 8"),
        ("--n-patches", "patches on each surface"),
        ("--skull-layer", "the skull's index among the layers, inner to outer from 0"),
    ):
        add(flag, type=int, metavar="N", help=meaning)
    add("--formulation", metavar="NAME", help="isadl (the default), dl, adl or iadl")
    add("--coupling", metavar="NAME", help="integral (the default) or nodal")


def _shared(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--overwrite", action="store_true", help="replace an output that exists")
    add(
        "--n-jobs",
        type=_n_jobs,
        metavar="N",
        help="cores to use; -1 means all, -2 all but one (default: all, or on a "
        "cluster one for each worker)",
    )
    add("--quiet", action="store_true", help="print no progress")
    add("--traceback", action="store_true", help="show where an error arose")


def _path(text: str) -> Path:
    return Path(text).expanduser()


def _finite(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a finite number")


def _n_jobs(text: str) -> int:
    if not text.removeprefix("-").isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of cores")
    return int(text)
