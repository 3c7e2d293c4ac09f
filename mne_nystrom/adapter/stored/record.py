"""How a Forward was made, as data that MNE's files keep.

The only free text that survives all of them is ``info["command_line"]``. It holds a
call for people to read, then `_MARK`, then the record as JSON.
"""

import ast
import gzip
import hashlib
import json
import re
import struct
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
from numpy.typing import ArrayLike

from ..._version import __version__
from ...anatomy.anatomy import Anatomy
from ...anatomy.roles import layer_names
from ...solver.settings import SolverSettings
from ...support.wording import option
from ..sensors.movement import Movement

FORMAT = 1
_MARK = "  # mne-nystrom record: "
_COILS = FIFF.FIFFV_MEG_CH, FIFF.FIFFV_REF_MEG_CH
_ELECTRODES = (
    FIFF.FIFFV_EEG_CH,
    FIFF.FIFFV_SEEG_CH,
    FIFF.FIFFV_ECOG_CH,
    FIFF.FIFFV_DBS_CH,
)
_INPUTS = dict(info="the channels", src="the sources", head="the head")
_SENTENCE = re.compile(
    r"make_forward_nystrom\((?P<options>.*)\) of mne-nystrom (?P<release>\S+), with "
    r"conductivity (?P<conductivity>\(.*?\)) and Settings\((?P<settings>.*)\)"
)


@dataclass(frozen=True)
class ForwardRecord:
    """All that decides a Forward's numbers.

    Attributes
    ----------
    release : str
        The version of this package that made it.
    settings, options : mapping
        The keywords of ``make_nystrom_solution``, with their defaults filled in, and
        those of ``make_forward_nystrom``.
    conductivity : mapping
        In S/m, by the tissue's name.
    digests : mapping
        Of "info", "src" and "head", and any "head_pos". Empty for release 0.1.0.
    mri_head_t : list of float
        The coregistration's first three rows; empty for release 0.1.0. No digest would
        do, since a file may hold the rounded inverse.
    """

    release: str
    settings: Mapping[str, Any]
    options: Mapping[str, Any]
    conductivity: Mapping[str, float]
    digests: Mapping[str, str] = field(default_factory=dict)
    mri_head_t: list[float] = field(default_factory=list)

    def changes(self, now: "ForwardRecord") -> list[str]:
        """Name what differs `now`, as far as this record goes; a release does not."""
        was, wanted = ({**r.settings, **r.options} for r in (self, now))
        changed = [
            option(name) for name in was | wanted if was.get(name) != wanted.get(name)
        ]
        if self.conductivity.keys() != now.conductivity.keys() or not np.allclose(
            [self.conductivity[tissue] for tissue in now.conductivity],
            list(now.conductivity.values()),
            rtol=1e-6,  # files hold single precision
            atol=0,
        ):
            changed.append("the conductivities")
        if self.mri_head_t and not np.allclose(
            self.mri_head_t, now.mri_head_t, rtol=0, atol=1e-6
        ):
            changed.append("the coregistration")
        if self.digests.get("head_pos") != now.digests.get("head_pos"):
            changed.append("the head positions")
        return changed + [
            words
            for name, words in _INPUTS.items()
            if name in self.digests and self.digests[name] != now.digests[name]
        ]


def make_record(
    *,
    settings: Mapping[str, Any],
    options: Mapping[str, Any],
    conductivity: Mapping[str, float],
    info: mne.Info,
    mri_head_t: mne.Transform,
    src: mne.SourceSpaces,
    head: Iterable[ArrayLike],
    movement: Movement | None = None,
) -> ForwardRecord:
    """Describe a computation; `src` is unpruned, and `head` its shape's arrays."""
    parts = dict(info=_channel_parts(info), src=_source_parts(src), head=head)
    # Through JSON, so that a record equals the one that is read back.
    plain = json.loads(
        json.dumps(
            [dict(settings), dict(options), dict(conductivity)],
            default=lambda value: np.asarray(value).tolist(),
        )
    )
    return ForwardRecord(
        __version__,
        settings=plain[0],
        options=plain[1],
        conductivity=plain[2],
        digests={name: _digest(arrays) for name, arrays in parts.items()}
        | movement_digests(movement),
        mri_head_t=mri_head_t["trans"][:3].round(9).ravel().tolist(),
    )


def record_for(
    anatomy: Anatomy,
    settings: SolverSettings,
    source_tissues: Iterable[int],
    info: mne.Info,
    mri_head_t: mne.Transform,
    src: mne.SourceSpaces,
    options: Mapping[str, Any],
    movement: Movement | None = None,
) -> ForwardRecord:
    """Describe a call of ``make_forward_nystrom``, whose keywords are `options`."""
    flags = "meg", "eeg", "ieeg", "ignore_ref"
    return make_record(
        settings=dict(
            resolution=settings.resolution,
            formulation=settings.formulation,
            coupling=settings.coupling,
            order=settings.order,
            skull_layer=settings.skull,
            geometry_order=settings.goals.degree,
            n_patches=settings.goals.count,
        ),
        options={name: bool(options[name]) for name in flags}
        | dict(
            mindist=float(options["mindist"]),
            source_tissues=sorted(anatomy.names[k] for k in source_tissues),
        ),
        conductivity=dict(zip(anatomy.names, anatomy.conductivity, strict=True)),
        info=info,
        mri_head_t=mri_head_t,
        src=src,
        head=[
            array
            for one in anatomy.interfaces
            for array in (one.mesh.rr, one.mesh.tris, one.sides)
        ],
        movement=movement,
    )


def movement_digests(movement: Movement | None) -> dict[str, str]:
    """Return what a record's digests hold of head positions."""
    if movement is None:
        return {}
    return dict(head_pos=_digest([movement.weights, movement.poses]))


def store_record(fwd: mne.Forward, record: ForwardRecord) -> None:
    """Put the record where MNE has noted a call of its own solver."""
    call = ", ".join(f"{name}={value!a}" for name, value in record.options.items())
    data = json.dumps(dict(format=FORMAT, **asdict(record)))
    text = f"make_forward_nystrom({call}){_MARK}{data}"
    dict.__setitem__(fwd["info"], "command_line", text)  # MNE locks this entry


def record_of(fwd: mne.Forward) -> ForwardRecord | None:
    """Return a Forward's record, or None if another solver made it."""
    return _parse(fwd["info"].get("command_line") or "")


def read_record(path: Path) -> ForwardRecord | None:
    """Return the record in a file, if it has one, without reading the gain."""
    reader = _command_line_in_hdf5 if path.suffix == ".h5" else _command_line_in_fif
    try:
        text = reader(path)
    except (PermissionError, FileNotFoundError, ImportError, MemoryError):
        raise
    except Exception:  # a file of another kind fails in many ways
        return None
    return _parse(text)


def _digest(parts: Iterable[ArrayLike]) -> str:
    """Hash words and numbers, the latter as exactly as a FIF file holds them."""
    total = hashlib.sha256()
    for array in map(np.asarray, parts):
        if array.dtype.kind == "U":
            data = json.dumps(array.tolist()).encode()
        elif array.dtype.kind == "f":
            # Neither zero nor NaN has only one pattern of bits.
            single = array.astype(np.float32) + np.float32(0)
            data = np.where(np.isnan(single), np.inf, single).astype("<f4").tobytes()
        else:
            data = array.astype("<i4").tobytes()
        total.update(f"{array.shape}".encode() + data)
    return total.hexdigest()[:16]


def _channel_parts(info: mne.Info) -> Iterator[ArrayLike]:
    chs = [ch for ch in info["chs"] if ch["kind"] in _COILS + _ELECTRODES]
    yield [ch["ch_name"] for ch in chs]
    yield [(ch["kind"], ch["coil_type"], ch["ch_name"] in info["bads"]) for ch in chs]
    yield np.array([ch["loc"] for ch in chs], float)
    if coils := [ch for ch in chs if ch["kind"] in _COILS]:
        yield [ch["coord_frame"] == FIFF.FIFFV_COORD_HEAD for ch in coils]
        pose = info["dev_head_t"]
        yield np.eye(4) if pose is None else pose["trans"]
        for comp in info["comps"]:
            matrix = comp["data"]["data"]
            if not comp.get("save_calibrated", True):  # the numbers that a file holds
                matrix = matrix / np.outer(comp["rowcals"], comp["colcals"])
            yield matrix


def _source_parts(src: mne.SourceSpaces) -> Iterator[ArrayLike]:
    for space in src:
        used = np.flatnonzero(space["inuse"])
        yield from (space["type"], np.ravel(space["coord_frame"]), used)
        yield from (np.asarray(space[key][used], float) for key in ("rr", "nn"))


def _command_line_in_fif(path: Path) -> str:
    """Look through the first tags, where MNE writes it."""
    with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
        for _ in range(16):
            kind, _, size, _ = struct.unpack(">iiIi", file.read(16))
            if size > 2**20:
                break
            data = file.read(size)
            if kind == FIFF.FIFF_MNE_ENV_COMMAND_LINE:
                return data.decode("latin1")
    return ""


def _command_line_in_hdf5(path: Path) -> str:
    from h5io import read_hdf5

    return str(read_hdf5(path, title="h5io/key_fwd/key_info/key_command_line"))


def _parse(text: str) -> ForwardRecord | None:
    try:
        if _MARK not in text:
            found = _SENTENCE.fullmatch(text)
            return _from_sentence(found) if found else None
        entries = json.loads(text.partition(_MARK)[2])
        if entries.pop("format") <= FORMAT:
            return ForwardRecord(**entries)
        release = entries["release"]
    except (ValueError, TypeError, LookupError, AttributeError, SyntaxError) as error:
        raise ValueError(
            "The record of how the Forward was made is damaged. Compute it again."
        ) from error
    raise ValueError(
        f"The Forward was made by mne-nystrom {release}, whose record {__version__} "
        "cannot read. Upgrade mne-nystrom."
    )


def _from_sentence(found: re.Match[str]) -> ForwardRecord:
    """Read the sentence that release 0.1.0 wrote."""
    options, held = (
        {
            name: ast.literal_eval(value)
            for name, value in re.findall(r"(\w+)=([^,()]+)(?=[,)]|$)", found[part])
        }
        for part in ("options", "settings")
    )
    kept = "resolution", "formulation", "coupling", "order"
    settings = {name: held[name] for name in kept} | dict(
        skull_layer=held["skull"],
        geometry_order=held["degree"],
        n_patches=held["count"],
    )
    values = ast.literal_eval(found["conductivity"])
    conductivity = dict(zip(layer_names(len(values)), values, strict=True))
    options["source_tissues"] = ["brain"]
    return ForwardRecord(found["release"], settings, options, conductivity)
