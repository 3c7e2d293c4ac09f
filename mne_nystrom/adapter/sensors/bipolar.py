"""Find the cathodes of bipolar channels, on the scalp or under it.

``mne.set_bipolar_reference`` names a channel "anode-cathode" and copies the anode's
``loc``. Where a cathode should be, that holds nothing, or the recording's reference.
"""

import re
from collections.abc import Iterator, Sequence
from functools import cache

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans

from ...support.arrays import Array, norm
from ...support.wording import list_names
from ..log import logger, quiet_mne, warn
from .channels import has_position, has_reference, is_bipolar, is_coil

# Metres within which two stored positions are one electrode's.
_SAME = 1e-5
# A channel that is drawn between two contacts lies within this of one.
_BETWEEN = 0.008


def _among(point: Array, points: Sequence[Array]) -> bool:
    return bool((norm(np.reshape(points, (-1, 3)) - point) < _SAME).any())


def _only(points: Sequence[Array]) -> Array | None:
    """Return the position on which all `points` agree, if there is one."""
    agree = len(points) and (norm(np.array(points) - points[0]) < _SAME).all()
    return points[0] if agree else None


def _readings(name: str) -> Iterator[tuple[str, str]]:
    """Yield each way to read a name as anode and cathode, whose own may hold dashes."""
    for dash in re.finditer("-", name):
        yield name[: dash.start()].strip(), name[dash.end() :].strip()


@cache
@quiet_mne()
def _template(kind: str) -> dict[str, Array]:
    """Return the electrodes of one of MNE's montages, in the head frame."""
    montage = mne.channels.make_standard_montage(kind)
    to_head = mne.channels.compute_native_head_t(montage, on_missing="ignore")
    positions = montage.get_positions()["ch_pos"]
    return {name.lower(): apply_trans(to_head, r) for name, r in positions.items()}


class _Electrodes:
    """What an info tells of where electrodes are, by their names."""

    def __init__(self, info: mne.Info) -> None:
        digitised = {
            point["ident"]: np.array(point["r"], float)
            for point in info["dig"] or []
            if point["kind"] == FIFF.FIFFV_POINT_EEG
            and point["coord_frame"] == FIFF.FIFFV_COORD_HEAD
            and np.isfinite(point["r"]).all()
        }
        self.references = [digitised.pop(0)] if 0 in digitised else []
        self.digitised = digitised
        self.named: dict[str, list[Array]] = {}
        frames = FIFF.FIFFV_COORD_HEAD, FIFF.FIFFV_COORD_UNKNOWN
        for ch in info["chs"]:
            if is_coil(ch) or not has_position(ch) or ch["coord_frame"] not in frames:
                continue
            names = [ch["ch_name"]]
            if is_bipolar(ch):
                names = [anode for anode, _ in _readings(ch["ch_name"])]
                names *= self.is_at_anode(ch)
            elif ch["kind"] == FIFF.FIFFV_EEG_CH and has_reference(ch):
                self.references.append(ch["loc"][3:6].copy())
            for name in names:
                self.named.setdefault(name, []).append(ch["loc"][:3].copy())

    def is_at_anode(self, ch: dict) -> bool:
        """Tell a channel at an electrode from one that is drawn between its two."""
        points = [*self.digitised.values(), *self.references]
        if not self.digitised or _among(ch["loc"][:3], points):
            return True
        # All that was digitised may be on the scalp.
        far = norm(np.array(points) - ch["loc"][:3]).min() > _BETWEEN
        return bool(far) and ch["kind"] != FIFF.FIFFV_EEG_CH

    def _known(self) -> dict[str, Array]:
        agreed = {name: _only(points) for name, points in self.named.items()}
        return {name: point for name, point in agreed.items() if point is not None}

    def by_name(self, name: str) -> list[Array]:
        """Look among the other channels."""
        return self.named.get(name, [])

    def by_number(self, name: str) -> list[Array]:
        """Look up "EEG 060" as digitised point 60, if that holds for all its like."""

        def numbered(other: str) -> tuple[str, Array | None]:
            stem = other.rstrip("0123456789")
            return stem, self.digitised.get(int(other[len(stem) :] or 0))

        stem, point = numbered(name)
        trials = [
            (own is not None and _among(position, [own]))
            for other, position in self._known().items()
            for other_stem, own in [numbered(other)]
            if other_stem == stem
        ]
        return [point] if point is not None and len(trials) > 1 and all(trials) else []

    def by_order(self, name: str) -> list[Array]:
        """Look up "LA8" after "LA7", if all of LA were digitised in order."""
        stem = name.rstrip("0123456789")
        offsets = [
            {k - int(number) for k, at in self.digitised.items() if _among(at, [point])}
            for other, point in self._known().items()
            if other.startswith(stem) and (number := other[len(stem) :]).isdigit()
        ]
        if stem == name or len(offsets) < 2:
            return []
        idents = {k + int(name[len(stem) :]) for k in set.intersection(*offsets)}
        found = [self.digitised[k] for k in idents if k in self.digitised]
        return [point for point in found if _among(point, self.unclaimed())]

    def by_template(self, name: str) -> list[Array]:
        """Look in each standard montage that, at some size, gave all the others."""
        known = {other.lower(): point for other, point in self._known().items()}
        found = []
        for kind in mne.channels.get_builtin_montages() if self.digitised else ():
            template = _template(kind)
            shared = [other for other in known if other in template]
            if shared and name.lower() in template:
                ours, theirs = (
                    np.array([table[other] for other in shared])
                    for table in (known, template)
                )
                size = np.linalg.norm(ours) / np.linalg.norm(theirs)
                if norm(ours - size * theirs).max() < _SAME:
                    found.append(size * template[name.lower()])
        return [point for point in found if _among(point, [*self.digitised.values()])]

    def find(self, ch: dict) -> Array | None:
        """Return the position of the cathode that a channel's name gives."""
        last = self.by_template if ch["kind"] == FIFF.FIFFV_EEG_CH else self.by_order
        for search in self.by_name, self.by_number, last:
            names = [name for _, name in _readings(ch["ch_name"])]
            if found := [point for name in names for point in search(name)]:
                return _only(found)
        return None

    def unclaimed(self) -> list[Array]:
        """Return the digitised electrodes that no name stands for."""
        claimed = [p for points in self.named.values() for p in points]
        claimed += self.references
        return [p for p in self.digitised.values() if not _among(p, claimed)]


def _named_cathodes(chs: Sequence[dict]) -> set[str]:
    """Return the second half of each name; empty for a name that has no halves."""
    readings = [list(_readings(ch["ch_name"])) for ch in chs]
    return {each[len(each) // 2][1] if each else "" for each in readings}


def _holds_its_cathode(ch: dict, eeg: Sequence[dict], known: _Electrodes) -> bool:
    """Tell a position that was put there for this channel from an inherited one."""
    if not has_reference(ch) or _among(ch["loc"][3:6], known.references):
        return False
    alike = [other for other in eeg if norm(other["loc"][3:6] - ch["loc"][3:6]) < _SAME]
    if len(alike) < len(eeg):
        return len(_named_cathodes(alike)) == 1
    # The recording's reference is in every channel, so only another one rules it out.
    return bool(known.references)


def find_cathodes(info: mne.Info, picks: Array) -> list[str]:
    """Store the cathodes of the bipolar `picks` as their references; name the rest."""
    chs = [info["chs"][k] for k in picks]
    _report_unmarked([ch for ch in chs if not is_bipolar(ch)])
    if not any(map(is_bipolar, chs)):
        return []
    known, kinds = _Electrodes(info), {ch["kind"] for ch in chs}
    eeg = [c for c in info["chs"] if c["kind"] in kinds and has_position(c)]
    open_ = [c for c in eeg if is_bipolar(c) and not _holds_its_cathode(c, eeg, known)]
    cathodes = {ch["ch_name"]: known.find(ch) for ch in open_ if known.is_at_anode(ch)}
    # The end of a chain is no channel's anode, but may be the one point left over.
    rest = [ch for ch in open_ if cathodes.get(ch["ch_name"]) is None]
    names, spare = _named_cathodes(rest), known.unclaimed()
    if len(names) == len(spare) == 1 and "" not in names:
        for ch in filter(known.is_at_anode, rest):
            logger.info(f"The cathode of {ch['ch_name']} is the spare digitised point")
            cathodes[ch["ch_name"]] = spare[0]
    wanted, missed = {ch["ch_name"] for ch in chs}, []
    for ch in (ch for ch in open_ if ch["ch_name"] in wanted):
        if (cathode := cathodes.get(ch["ch_name"])) is None:
            missed.append(ch["ch_name"])
        else:
            ch["loc"] = np.r_[ch["loc"][:3], cathode, ch["loc"][6:]]
    return missed


def place_cathodes(info: mne.Info, picks: Array) -> None:
    """Store the cathodes of bipolar EEG channels as their references, or warn."""
    if missed := find_cathodes(info, picks):
        warn(
            f"{len(missed)} EEG channel(s) are bipolar, but hold the position of one "
            "electrode only, and nothing shows where the other is, so their rows do "
            f"not match the data: {list_names(missed)}. Call set_bipolar_reference "
            "with its own names and drop_refs=False, or use the channels as they were."
        )


def _report_unmarked(chs: Sequence[dict]) -> None:
    """Warn of a chain such as "Fp1-F7", "F7-T7" whose channels pass for monopolar."""
    chs = [ch for ch in chs if ch["ch_name"].count("-") == 1]
    pairs = {ch["ch_name"]: next(_readings(ch["ch_name"])) for ch in chs}
    anodes = {anode for anode, _ in pairs.values() if re.search("[A-Za-z]", anode)}
    names = [name for name, (_, cathode) in pairs.items() if cathode in anodes]
    # One stored position for all is a recording's reference, and no cathode.
    stored = [ch["loc"][3:6] for ch in chs if has_reference(ch)]
    if len({pairs[name][1] for name in names}) > 1 and (
        not stored or _only(stored) is not None
    ):
        warn(
            f"By their names, {list_names(names)} are bipolar, but they are not marked "
            "so, and their rows are those of single electrodes. If they are bipolar, "
            "set each channel's coil_type to FIFFV_COIL_EEG_BIPOLAR."
        )
