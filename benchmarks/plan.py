"""The measurements of each table, in the order in which they must run.

A measurement names a ``job`` and its ``input``, a ``solver`` with its ``options``, and
the files to ``save`` its gain in and to take as its ``reference``. One with a ``task``
calls that function on the input instead.
"""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Spec = dict[str, Any]
HIGH = dict(resolution="high")
ROUGH = {
    "The Virtual Brain": "tvb/*.zip",
    "NFT": "nft/*.mat",
    "FieldTrip's ICBM152": "fieldtrip/icbm152_mesh.mat",
}
_WITH_CSF = dict(radii=(0.085, 0.087, 0.092, 0.1), sigma=(0.3, 1.79, 0.006, 0.3))
SHELLS = {
    "EEG, with 2 mm of CSF": _WITH_CSF,
    "EEG, an infant with 1 mm of skull": dict(
        radii=(0.055, 0.056, 0.06), sigma=(0.3, 0.04, 0.3)
    ),
    "EEG, 1 mm of scalp": dict(radii=(0.087, 0.092, 0.093)),
    "a grid in the skull": dict(grid=0.0895),
    "a grid in the CSF": dict(grid=0.086, **_WITH_CSF),
    "a grid in the skull, over CSF": dict(grid=0.0895, **_WITH_CSF),
}
#: Each head's image, its labels, and its reference.
SEGMENTED = {
    "Ernie": ("ernie-tissues.nii.gz", "simnibs", "ernie"),
    "scatterBrains": ("scatterbrains03-tissues.nii.gz", "simnibs", "scatterbrains03"),
    "New York": ("nyhead_T1orT2_SPM_masks.nii.gz", "roast", "nyhead"),
}
FILLINGS = {
    "sphere, burr hole": ("holes", "burr"),
    "sphere, craniotomy": ("holes", "craniotomy"),
    "sphere, small metal plate": ("plates", "small"),
    "sphere, large metal plate": ("plates", "large"),
    "sphere, metal mesh": ("plates", "mesh"),
}
# The labels by which tables find their rows.
LAYERS, GREY, T1, WHOLE = (
    "three layers",
    "folded, no white matter",
    "T1",
    "segmentation",
)
WHITE, FOLDED, SAMPLE, FIRST = (
    "white=True",
    "folded",
    "the sample job",
    "its first call",
)


def key_of(spec: Spec) -> str:
    """Return what tells one measurement from another."""
    return json.dumps(spec | dict(label=None), sort_keys=True)


@dataclass(frozen=True)
class Run:
    """What is there to be measured.

    Attributes
    ----------
    triangles : int
        Those of a surface in the `head`'s finest model.
    openmeeg : int
        The triangles that OpenMEEG gets, or 0.
    """

    out: Path
    data: Path
    head: Path | None
    triangles: int
    fem: Path | None
    openmeeg: int
    slow: bool

    def file(self, name: str) -> str:
        """Return where to keep a gain."""
        return str(self.out / f"{name}.npz")

    def find(self, name: str) -> str | None:
        """Return the path of some of the data, if it exists."""
        return str(self.data / name) if (self.data / name).exists() else None

    def real(self, **more: int) -> Spec:
        """Return the job on the real head's finest model."""
        given = dict(folder=str(self.head), triangles=self.triangles) | more
        return _job("jobs.real_head", **given)

    def checked(self, **more: int) -> Spec:
        """Return that job with its reference, which `_reference` may have to make."""
        stored = Path(str(self.head), "reference-gain.npz")
        reference = str(stored) if stored.exists() else self.file("three-layers")
        return self.real(**more) | dict(reference=reference)

    def mne(self) -> Spec:
        """Return MNE's three layers, whose cost is the unit for all real heads."""
        return self.checked() | _peer("mne", self.triangles)

    def subject(self, **options: Any) -> Spec:
        """Return the job on a FreeSurfer subject, or nothing without its data."""
        if not (self.head and (folder := self.find("subjects/sample_ecog"))):
            return {}
        given = dict(folder=folder, recording=str(self.head))
        return _job("anatomies.subject", **given, **options)


def _job(name: str, /, **given: Any) -> Spec:
    return dict(job=name, input=given)


def _task(name: str, label: str, **given: Any) -> Spec:
    return dict(task=name, input=given, solver="nystrom", label=label)


def _sphere(**given: Any) -> Spec:
    return _job("jobs.sphere", **given)


def _ours(label: str, **options: Any) -> Spec:
    return dict(solver="nystrom", label=label, options=options)


def _peer(solver: str, count: int) -> Spec:
    return dict(solver=solver, label=f"{count:,} triangles")


def _usual(label: str = "normal") -> Spec:
    """Return our default solver, for a short row that others are divided by."""
    return _ours(label) | dict(repeats=3)


def _finer(n_patches: int, save: str) -> Spec:
    """Return a solution with three to four times the unknowns, which gets no row."""
    return _ours("", order=4, n_patches=n_patches) | dict(save=save, sources=600)


def _reference(run: Run) -> Iterator[Spec]:
    if run.checked()["reference"] == run.file("three-layers"):
        yield run.real() | _finer(600, run.file("three-layers"))


def _folded(run: Run) -> Spec:
    return run.subject() | _ours(FOLDED) | dict(save=run.file("folded"))


def _settings(job: Callable[[], Spec]) -> Iterator[Spec]:
    yield job() | _usual()
    yield job() | _ours("high", **HIGH)
    yield job() | _ours("geometry_order=2", geometry_order=2)


def head(run: Run) -> Iterator[Spec]:
    """Measure every solver on the real head."""
    if run.head:
        yield from _reference(run)
        yield from _settings(run.checked)
        if run.openmeeg and run.slow:
            count = min(run.openmeeg, run.triangles)
            yield run.checked(triangles=count) | _peer("openmeeg", count)
        yield run.mne()


def ladder(run: Run) -> Iterator[Spec]:
    """Measure each model of a head against finite elements on all its voxels."""
    untimed = dict(untimed=True)
    if folder := run.find("segmented"):
        for name, (image, labels, stem) in SEGMENTED.items():
            given = dict(stored=f"{folder}/{stem}-reference.npz", labels=labels)
            given["image"], shared = f"{folder}/{image}", untimed | dict(head=name)
            for model in (LAYERS, GREY, WHOLE) if stem == "ernie" else (LAYERS, WHOLE):
                job = _job("segmented.model", **given, kind=model)
                yield job | _ours(f"{name}, {model}") | shared | dict(model=model)
            if subject := run.find(f"subjects/{stem}"):
                given = dict(folder=subject, stored=given["stored"], scanner=True)
                job = _job("anatomies.with_white", **given, bem=T1)
                yield job | _ours(f"{name}, {T1}") | shared | dict(model=T1)
    if stored := run.find("subjects/sample_ecog-white.npz"):
        folder = stored.removesuffix("-white.npz")
        job = _job("anatomies.with_white", folder=folder, stored=stored)
        yield job | _ours(WHITE) | dict(head="sample_ecog", model=WHITE)


def full(run: Run) -> Iterator[Spec]:
    """Measure the cost of folded heads, from their files to the Forward."""
    if run.subject():
        yield _folded(run)
        yield run.subject(white=True) | _ours(WHITE)
        yield run.subject(white=True, bem=T1) | _ours(T1)
    if run.head and (image := run.find(f"segmented/{SEGMENTED['Ernie'][0]}")):
        given = dict(image=image, recording=str(run.head))
        yield _job("segmented.recorded", **given) | _ours(WHOLE)
        if run.fem:
            task = _task("segmented.finite_elements", WHOLE, **given, tool=str(run.fem))
            yield task | dict(solver="fem")
    if run.subject():
        yield run.mne()


def movement(run: Run) -> Iterator[Spec]:
    """Measure one call, one with many head positions, and one from a kept solution."""
    if not run.head:
        return
    cases = [run.checked() | _usual(SAMPLE), *([_folded(run)] if run.subject() else [])]
    for case in cases:
        yield case
        job = {key: case[key] for key in ("job", "input")}
        yield job | _ours(f"{case['label']}, head_pos") | dict(positions=1000)
        yield job | _ours(f"{case['label']}, again") | dict(again=True)
    yield run.mne()


def release(run: Run) -> Iterator[Spec]:
    """Measure each case with the earlier release, and with this checkout."""
    cases = [_sphere(triangles=5120) | _usual("the sphere")]
    if run.head:
        yield from _reference(run)
        cases = [run.checked() | _usual(SAMPLE)]
        cases.append(run.checked() | _ours(FIRST) | dict(cold=True))
    if run.subject():
        cases.append(run.subject() | _ours(f"{FOLDED}, again") | dict(again=True))
    for case in cases:
        yield from (case | dict(solver="release"), case)


def folded_error(run: Run) -> Iterator[Spec]:
    """Measure a folded mesh against its stored lead field."""
    if folder := run.find("subjects/sample_ecog"):
        job = _job("anatomies.folded_reference", folder=folder)
        yield job | _ours("normal")
        if run.slow:
            yield job | _ours("high", **HIGH)
            for count in 185, 740, 1480:
                yield job | _ours(f"n_patches={count}", n_patches=count)


def checks(run: Run) -> Iterator[Spec]:
    """Measure what only the targets ask for."""
    yield _task("checks.dipoles", "dipoles")
    if run.head:
        yield _task("checks.mean_forward", "head_pos", **run.real()["input"])
    image = run.find(f"segmented/{SEGMENTED['Ernie'][0]}")
    if image and (folder := run.find("subjects/ernie")):
        yield _task("checks.skull_dice", "Dice", folder=folder, image=image)
    if run.subject():
        folder = run.subject()["input"]["folder"]
        yield _task("checks.shells_time", "shells", folder=folder)
        yield _folded(run)
        alone = run.subject(bem=[f"{folder}/bem/inner_skull.surf"], eeg=False)
        against = dict(reference=run.file("folded"), untimed=True)
        yield alone | _ours("inner skull") | against


def sphere(run: Run) -> Iterator[Spec]:
    """Measure every solver on three spheres."""
    yield from _settings(lambda: _sphere(triangles=5120))
    if run.openmeeg:
        yield _sphere(triangles=run.openmeeg) | _peer("openmeeg", run.openmeeg)
    for count in 1280, 5120:
        yield _sphere(triangles=count) | _peer("mne", count)


def holes(run: Run) -> Iterator[Spec]:
    """Measure holes and plates in spheres, and a real head with eyes and a hole."""
    for label, (stem, name) in FILLINGS.items():
        if stored := run.find(f"exact/{stem}.npz"):
            yield _job("anatomies.filling", stored=stored, name=name) | _ours(label)
    if run.head:
        job, finer = run.real() | dict(job="anatomies.patient"), run.file("holes")
        yield job | _ours("", **HIGH) | dict(save=finer)
        job["reference"] = finer
        yield job | _ours("real head, eyes and a burr hole")
        job["input"] = job["input"] | dict(intact=True)
        yield job | _ours("the same, ignoring them")


def shells(run: Run) -> Iterator[Spec]:
    """Measure thin layers, and grids of contacts within skull and CSF."""
    for label, given in SHELLS.items():
        yield _sphere(**given) | _ours(label) | dict(untimed=True)


def meg(run: Run) -> Iterator[Spec]:
    """Measure MEG on the inner skull alone."""
    if run.head:
        yield run.real(layers=1) | _finer(1000, run.file("one-layer"))
        job = run.real(layers=1) | dict(reference=run.file("one-layer"))
        yield from (job | _usual(), job | _peer("mne", run.triangles))


def stages(run: Run) -> Iterator[Spec]:
    """Measure our time by stage."""
    job = run.real() if run.head else _sphere()
    yield _task("stages.profile", "stages", **job, sources=8200)


def growth(run: Run) -> Iterator[Spec]:
    """Measure more sources, triangles and electrodes."""
    job, finest = (run.real, run.triangles) if run.head else (_sphere, 5120)
    for count in 8200, 82000:
        yield job() | _ours(f"{count:,} sources") | dict(sources=count)
    usual = dict(sources=8200)
    yield job(triangles=16 * finest) | _ours(f"{16 * finest:,} triangles") | usual
    for count in 64, 1024:
        yield _sphere(electrodes=count) | _ours(f"sphere, {count:,} electrodes") | usual


def rough(run: Run) -> Iterator[Spec]:
    """Measure other tools' thin and rough heads."""
    if folder := run.find("foreign"):
        for k, (label, pattern) in enumerate(ROUGH.items()):
            job = _job("anatomies.rough_head", folder=folder, pattern=pattern)
            finer = run.file(f"rough{k}")
            yield job | _ours("", **HIGH) | dict(save=finer, sources=600)
            yield job | _ours(label) | dict(reference=finer)


#: What matters most comes first, in case a run is cut short. The ladder, which is not
#: timed, compiles the kernels for the folded heads after it.
TABLES = {
    table.__name__.replace("_", "-"): table
    for table in (
        *(head, ladder, full, movement, release, folded_error, checks),
        *(sphere, holes, shells, meg, stages, growth, rough),
    )
}
