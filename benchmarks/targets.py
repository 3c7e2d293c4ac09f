"""What each figure should reach, beside what it does. The manual leaves this out."""

from collections.abc import Iterator
from math import isnan, nan

from plan import FIRST, FOLDED, SAMPLE, SEGMENTED, T1, WHITE, WHOLE
from release import VERSION
from tables import Rows, find, table

#: A figure's name and value, and the least or the most that it may be.
Target = tuple[str, float, str, float]
_LEAST, _MOST = "at least", "at most"


def _get(
    rows: Rows, label: str, key: str = "seconds", solver: str = "nystrom"
) -> float:
    """Return a figure, or NaN; ``eeg.1`` is the second number of the entry ``eeg``."""
    row = find(rows, solver=solver, **(dict(label=label) if label else {})) or {}
    key, _, index = key.partition(".")
    if key not in row:
        return nan
    return row[key][int(index)] if index else row[key]


def _speed(rows: Rows) -> Iterator[Target]:
    def ours(label: str, key: str = "seconds") -> float:
        return _get(rows, label, key)

    def old(label: str, key: str = "seconds") -> float:
        return _get(rows, label, key, "release")

    mne = _get([r for r in rows if r["table"] == "full"], "", solver="mne")
    fem, kept = _get(rows, WHOLE, solver="fem"), f"{FOLDED}, again"
    yield "segmentation, speed over MNE's", mne / ours(WHOLE), _LEAST, 2
    yield "segmentation, over finite elements'", fem / ours(WHOLE), _LEAST, 4
    yield "segmentation, GiB", ours(WHOLE, "gib"), _MOST, 4
    white = _get([r for r in rows if r["table"] == "full"], WHITE)
    yield "white=True, speed over MNE's", mne / white, _LEAST, 2
    yield f"folded, speed over {VERSION}", old(kept) / ours(FOLDED), _LEAST, 1.6
    again = old(kept, "again_seconds") / ours(kept, "again_seconds")
    yield f"a further Forward, speed over {VERSION}", again, _LEAST, 3
    for label in FOLDED, SAMPLE:
        moving, still = (
            ours(one) - ours(one, "head_seconds")
            for one in (f"{label}, head_pos", label)
        )
        yield f"{label}, time with head_pos over without", moving / still, _MOST, 2
    yield f"sample job, speed over {VERSION}", old(SAMPLE) / ours(SAMPLE), _LEAST, 1.3
    yield "sample job, speed over MNE's", mne / ours(SAMPLE), _LEAST, 100
    yield f"first call, speed over {VERSION}", old(FIRST) / ours(FIRST), _LEAST, 1
    share = ours("shells") / (ours(T1) - ours(T1, "head_seconds"))
    yield "the T1's surfaces, time over the Forward's", share, _MOST, 0.1


def _accuracy(rows: Rows) -> Iterator[Target]:
    ladder = [row for row in rows if row["table"] == "ladder"]
    limits = {f"{name}, {WHOLE}": (0.1, 0.35) for name in SEGMENTED}
    for label, both in (limits | {WHITE: (0.04, 0.12)}).items():
        for kind in "eeg", "mag":
            for k, word in enumerate(["median", "95th percentile"]):
                value = _get(ladder, label, f"{kind}.{k}")
                yield f"{label}, {kind}, {word}", value, _MOST, both[k]
    for kind, limit in ("eeg", 0.16), ("mag", 0.19):
        value = _get(ladder, f"Ernie, {T1}", f"{kind}.0")
        yield f"Ernie, {T1}, {kind}, median", value, _MOST, limit
    yield "the T1's skull, Dice", _get(rows, "Dice", "dice"), _LEAST, 0.8
    for kind in "mag", "grad":
        value = _get(rows, "inner skull", f"{kind}.0")
        yield f"inner skull alone, {kind}, median", value, _MOST, 0.02
    yield "head_pos, worst source", _get(rows, "head_pos", "worst"), _MOST, 1e-3
    yield (
        "dipoles from sEEG, worst in mm",
        _get(rows, "dipoles", "worst_mm"),
        _MOST,
        0.5,
    )


def targets_table(rows: Rows) -> str:
    """Tabulate the targets, from the rows of all tables."""
    cells = []
    for name, value, side, limit in (*_speed(rows), *_accuracy(rows)):
        if not isnan(value):
            met = value >= limit if side == _LEAST else value <= limit
            cells.append(
                [name, f"{value:.3g}", f"{side} {limit:g}", "yes" if met else "NO"]
            )
        else:
            cells.append([name, "not measured", f"{side} {limit:g}", ""])
    return table(["figure", "measured", "target", "met"], cells)
