"""The measurements of each table, in the order in which they must run.

A measurement names a ``job`` and its ``input``, a ``solver`` with its ``options``, and
the files to ``save`` its gain in and to take as its ``reference``.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Spec = dict[str, Any]
HIGH = dict(resolution="high")
OURS = {
    "normal": {},
    "high": HIGH,
    "normal, geometry_order=2": dict(geometry_order=2),
    "n_patches=160": dict(n_patches=160),
}
ROUGH = {
    "The Virtual Brain": "tvb/*.zip",
    "NFT": "nft/*.mat",
    "FieldTrip's ICBM152": "fieldtrip/icbm152_mesh.mat",
}
_WITH_CSF = dict(radii=(0.085, 0.087, 0.092, 0.1), sigma=(0.3, 1.79, 0.006, 0.3))
GRIDS = {
    "in the skull": dict(grid=0.0895),
    "in the CSF": dict(grid=0.086, **_WITH_CSF),
    "in the skull, over CSF": dict(grid=0.0895, **_WITH_CSF),
}


@dataclass(frozen=True)
class Run:
    """What is there to be measured; a folder that is not is None.

    Attributes
    ----------
    counts : list of int
        The triangles a surface in each of the `head`'s models.
    openmeeg : int
        The most triangles that OpenMEEG gets.
    """

    out: Path
    head: Path | None
    counts: list[int]
    foreign: Path | None
    subject: Path | None
    openmeeg: int
    slow: bool

    def file(self, name: str) -> str:
        """Return where to keep a gain."""
        return str(self.out / f"{name}.npz")

    def real(self, **more: int) -> Spec:
        """Return the job on the real head's finest model."""
        given = dict(folder=str(self.head), triangles=self.counts[-1]) | more
        return dict(job="jobs.real_head", input=given)

    def checked(self, **more: int) -> Spec:
        """Return that job with its reference, which `_reference` may have to make."""
        stored = Path(str(self.head), "reference-gain.npz")
        reference = str(stored) if stored.exists() else self.file("three-layers")
        return self.real(**more) | dict(reference=reference)


def _sphere(**given: Any) -> Spec:
    return dict(job="jobs.sphere", input=given)


def _ours(label: str, **options: Any) -> Spec:
    return dict(solver="nystrom", label=label, options=options)


def _peer(solver: str, count: int) -> Spec:
    return dict(solver=solver, label=f"{count:,} triangles")


def _usual(label: str = "normal") -> Spec:
    """Return our default solver, for a row that others are divided by."""
    return _ours(label) | dict(repeats=3)


def _finer(n_patches: int, save: str) -> Spec:
    """Return a solution with three to four times the unknowns, which gets no row."""
    return _ours("", order=4, n_patches=n_patches) | dict(save=save, sources=600)


def _reference(run: Run) -> Iterator[Spec]:
    if run.checked()["reference"] == run.file("three-layers"):
        yield run.real() | _finer(600, run.file("three-layers"))


def _contest(run: Run, job: Callable[..., Spec], counts: list[int]) -> Iterator[Spec]:
    for label, options in OURS.items():
        solver = _ours(label, **options) if options else _usual()
        yield job(triangles=counts[-1]) | solver
    for count in counts:
        yield job(triangles=count) | _peer("mne", count)
        if count <= run.openmeeg:
            yield job(triangles=count) | _peer("openmeeg", count)


def head(run: Run) -> Iterator[Spec]:
    """Measure every solver on the real head."""
    if run.head:
        yield from _reference(run)
        yield from _contest(run, run.checked, run.counts)


def release(run: Run) -> Iterator[Spec]:
    """Measure each case with the earlier release, and with this checkout."""
    cases = []
    if run.head:
        yield from _reference(run)
        cases.append(run.checked() | _usual("the real head"))
        cases.append(run.checked() | _ours("its first call") | dict(cold=True))
    cases.append(_sphere(irregular=True) | _ours("sphere, normal"))
    cases.append(_sphere(irregular=True) | _ours("sphere, high", **HIGH))
    for case in cases:
        yield from (case | dict(solver="release"), case)


def holes(run: Run) -> Iterator[Spec]:
    """Measure the real head with two eyes and a burr hole, and without."""
    if run.head:
        job, finer = run.real() | dict(job="anatomies.patient"), run.file("holes")
        yield job | _ours("high", **HIGH) | dict(save=finer)
        job["reference"] = finer
        yield job | _usual()
        job["input"] = job["input"] | dict(intact=True)
        yield job | _ours("without them")
        yield run.checked() | _peer("mne", run.counts[-1])


def folded_error(run: Run) -> Iterator[Spec]:
    """Measure a subject against its stored lead field, at several sizes."""
    stored = f"{run.subject}-folded.npz"
    if not Path(stored).exists():
        return
    given = dict(folder=str(run.subject), own_mesh=True)
    job = dict(job="anatomies.folded_reference", input=given, reference=stored)
    built = job | dict(input=given | dict(own_mesh=False))
    if run.slow:
        job["finer"] = finer = run.file("folded-finer")
        yield job | _ours("n_patches=1480", n_patches=1480) | dict(save=finer)
        yield job | _ours("high", **HIGH)
    yield job | _ours("n_patches=185", n_patches=185)
    yield job | _ours("normal")
    yield job | _ours("n_patches=740", n_patches=740)
    yield built | _ours("from_freesurfer")


def folded(run: Run) -> Iterator[Spec]:
    """Measure a subject's folded head, then its smooth models against that."""
    if not (run.head and run.subject):
        return

    def job(model: str) -> Spec:
        given = dict(folder=str(run.subject), recording=str(run.head), model=model)
        return dict(job="anatomies.subject", input=given)

    against = dict(reference=run.file("folded"))
    yield job("folded") | _ours("folded") | dict(save=run.file("folded"))
    yield job("shell") | _ours("smooth CSF shell") | against
    yield job("layers") | _ours("three layers") | against
    yield job("layers") | dict(solver="mne", label="three layers") | against


def sphere(run: Run) -> Iterator[Spec]:
    """Measure every solver on three spheres."""
    yield from _contest(run, _sphere, [320, 1280, 5120])


def rough(run: Run) -> Iterator[Spec]:
    """Measure other tools' thin and rough heads, after the real head as their unit."""
    if not (run.head and run.foreign):
        return
    yield from _reference(run)
    yield run.checked() | _usual("the real head")
    for k, (label, pattern) in enumerate(ROUGH.items()):
        given = dict(folder=str(run.foreign), pattern=pattern)
        job, finer = (
            dict(job="anatomies.rough_head", input=given),
            run.file(f"rough{k}"),
        )
        yield job | _ours("", **HIGH) | dict(save=finer, sources=600)
        yield job | _ours(label) | dict(reference=finer)


def contacts(run: Run) -> Iterator[Spec]:
    """Measure grids within skull and CSF, with both releases."""
    for label, given in GRIDS.items():
        case = _sphere(**given) | _ours(label)
        yield from (case | dict(solver="release"), case)


def meg(run: Run) -> Iterator[Spec]:
    """Measure MEG on the inner skull alone."""
    if run.head:
        yield run.real(layers=1) | _finer(1000, run.file("one-layer"))
        job = run.real(layers=1) | dict(reference=run.file("one-layer"))
        yield from (job | _usual(), job | _peer("mne", run.counts[-1]))


def growth(run: Run) -> Iterator[Spec]:
    """Measure more sources, triangles and electrodes."""
    job, finest = (run.checked, run.counts[-1]) if run.head else (_sphere, 5120)
    if run.head:
        yield from _reference(run)
    for count in 820, 8200, 82000:
        yield job() | _ours(f"{count:,} sources") | dict(sources=count)
    usual = dict(sources=8200)
    for count in 4 * finest, 16 * finest:
        yield job(triangles=count) | _ours(f"{count:,} triangles") | usual
    for count in 64, 256, 1024:
        yield _sphere(electrodes=count) | _ours(f"sphere, {count:,} electrodes") | usual


def stages(run: Run) -> Iterator[Spec]:
    """Measure our time by stage."""
    job = run.real() if run.head else _sphere()
    yield job | _ours("stages") | dict(task="stages", sources=8200)


#: What matters most comes first, in case a run is cut short.
TABLES = {
    table.__name__.replace("_", "-"): table
    for table in (
        *(head, release, holes, folded_error, folded, sphere),
        *(rough, contacts, meg, growth, stages),
    )
}
