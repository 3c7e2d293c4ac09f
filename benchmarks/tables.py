"""Each table of the manual, from the rows of its measurements."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jobs import DEPTHS_MM
from release import VERSION

SOLVERS = dict(nystrom="mne-nystrom", mne="MNE", openmeeg="OpenMEEG")
Row = dict[str, Any]
Rows = list[Row]


def table(header: list[str], rows: list[list[str]]) -> str:
    """Lay out a simple table."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    rule = ["=" * width for width in widths]
    lines = [map(str.ljust, row, widths) for row in (rule, header, rule, *rows, rule)]
    return "".join("  ".join(line).rstrip() + "\n" for line in lines)


def sci(*values: float) -> str:
    """Format errors like 1.2e-3."""
    return ", ".join(
        f"{v:.1e}".replace("e-0", "e-").replace("e+0", "e")
        if np.isfinite(v)
        else "dropped"
        for v in values
    )


def name(row: dict[str, Any]) -> str:
    """Return a measurement's solver and setting."""
    return f"{SOLVERS[row['solver']]}, {row['label']}"


def _find(rows: Rows, **wanted: str) -> Row | None:
    """Return the last of `rows` with these entries."""
    return next((row for row in rows[::-1] if wanted.items() <= row.items()), None)


def _ratio(above: Row | None, below: Row | None, key: str = "seconds") -> str:
    return f"{above[key] / below[key]:.1f}×" if above and below else ""


def _cost(row: Row, peer: Row | None) -> list[str]:
    return [f"{row['seconds']:.1f}", _ratio(peer, row), f"{row['gib']:.2f}"]


def _errors(row: Row, kinds: Sequence[str]) -> list[str]:
    return [sci(*row.get(kind, ())) for kind in kinds]


def _at_depths(row: Row, depths: Sequence[int]) -> list[str]:
    return [sci(row["by_depth"][DEPTHS_MM.index(depth)]) for depth in depths]


def _pairs(rows: Rows) -> list[tuple[Row, Row]]:
    """Return the cases that both the release and this checkout have solved."""
    ours = [row for row in rows if row["solver"] == "nystrom"]
    found = [(_find(rows, solver="release", label=r["label"]), r) for r in ours]
    return [(old, new) for old, new in found if old]


def contest_table(rows: Rows) -> str:
    """Tabulate solvers on one head; speed is relative to MNE's finest model."""
    peer, depths = _find(rows, solver="mne"), (40, 20, 10, 5, 3, 1)
    if "by_depth" in rows[0]:
        header = [f"{depth} mm" for depth in depths]
        errors = [_at_depths(row, depths) for row in rows]
    else:
        header = [
            kind for kind in ("eeg", "mag", "grad") if any(kind in r for r in rows)
        ]
        errors = [_errors(row, header) for row in rows]
    cells = [[name(r), *_cost(r, peer), *e] for r, e in zip(rows, errors, strict=True)]
    return table(["solver", "s", "speed", "GiB", *header], cells)


def reuse_table(rows: Rows) -> str:
    """Tabulate a further Forward from a solution that is already made."""
    peer = _find(rows, solver="mne")
    cells = [
        [name(r), f"{r['forward_seconds']:.2f}", _ratio(peer, r, "forward_seconds")]
        for r in (*rows[:2], peer)
        if r
    ]
    return table(["solver", "s", "speed"], cells)


def release_table(rows: Rows) -> str:
    """Tabulate each figure of the earlier release beside ours."""
    cells = []
    for old, new in _pairs(rows):
        figures = [("s", "{:.1f}".format, old["seconds"], new["seconds"])]
        figures.append(("GiB", "{:.2f}".format, old["gib"], new["gib"]))
        if "by_depth" in new:
            for depth in 5, 3, 1:
                errors = (row["by_depth"][DEPTHS_MM.index(depth)] for row in (old, new))
                figures.append((f"error at {depth} mm", sci, *errors))
        elif "eeg" in new and not new.get("cold"):
            figures.append(("EEG error", sci, old["eeg"][0], new["eeg"][0]))
        cells += [
            [new["label"], what, show(before), show(now), f"{before / now:.2f}"]
            for what, show, before, now in figures
        ]
    return table(["case", "figure", VERSION, "now", "ratio"], cells)


def contacts_table(rows: Rows) -> str:
    """Tabulate the grids' errors, and the earlier release's at the least depth."""
    depths = 20, 10, 5, 3
    cells = [
        [new["label"], *_at_depths(new, depths), *_at_depths(old, [3])]
        for old, new in _pairs(rows)
    ]
    return table(["grid", *(f"{d} mm" for d in depths), f"3 mm in {VERSION}"], cells)


def rough_table(rows: Rows) -> str:
    """Tabulate other tools' heads; time is also given over the real head's."""
    unit = _find(rows, job="jobs.real_head")
    cells = [
        [
            *(r["label"], f"{r['unknowns']:,}", f"{r['seconds']:.1f}", _ratio(r, unit)),
            *(f"{r['gib']:.2f}", *_errors(r, ["eeg", "mag"])),
        ]
        for r in rows
    ]
    return table(["head", "unknowns", "s", "time", "GiB", "eeg", "mag"], cells)


def holes_table(rows: Rows) -> str:
    """Tabulate the head with eyes and a hole; MNE's errors are of other sources."""
    peer, kinds = _find(rows, solver="mne"), ["eeg", "mag", "grad"]
    cells = [
        [name(r), *_cost(r, peer), *_errors({} if r is peer else r, kinds)]
        for r in rows
    ]
    return table(["solver", "s", "speed", "GiB", *kinds], cells)


def folded_table(rows: Rows) -> str:
    """Tabulate the cost of a subject's models."""
    peer = _find(rows, solver="mne")
    cells = [
        [name(r), *_cost(r, peer), f"{r['head_seconds']:.1f}", f"{r['kept']:,}"]
        for r in rows
    ]
    return table(["model", "s", "speed", "GiB", "s for the head", "sources"], cells)


def models_table(rows: Rows) -> str:
    """Tabulate how far a subject's smooth models are from its folded one."""
    cells = [
        [
            name(r),
            f"{1 / r['factor']:.2f}×",
            *(
                ", ".join(f"{value:.0%}" for value in r[kind])
                for kind in ("eeg", "rescaled", "mag", "grad")
            ),
        ]
        for r in rows
        if "factor" in r
    ]
    header = ["model", "EEG strength", "eeg", "eeg, rescaled", "mag", "grad"]
    return table(header, cells)


def folded_error_table(rows: Rows) -> str:
    """Tabulate a folded head by its size, then the growth to four times that."""
    rows = sorted(rows, key=lambda r: (not r["input"]["own_mesh"], r["unknowns"]))
    rows = [r | dict(solving=r["seconds"] - r["head_seconds"]) for r in rows]
    header = ["setting", "unknowns", "cm²", "s", "GiB", "eeg", "mag"]
    cells = [
        [
            *(r["label"], f"{r['unknowns']:,}", f"{r['cm2']:,.0f}"),
            *(f"{r['solving']:.1f}", f"{r['gib']:.2f}", *_errors(r, ["eeg", "mag"])),
        ]
        for r in rows
    ]
    if any("finer" in row for row in rows):
        header.append("eeg, against the finest")
        for line, r in zip(cells, rows, strict=True):
            line += _errors({} if "save" in r else r.get("against_finer", {}), ["eeg"])
    text = table(header, cells)
    for labels in ("n_patches=185", "n_patches=740"), ("normal", "n_patches=1480"):
        small, large = (_find(rows, label=label) for label in labels)
        if small and large:
            size, time, memory = (
                _ratio(large, small, key) for key in ("unknowns", "solving", "gib")
            )
            text += (
                f"\nFrom {labels[0]} to {labels[1]}, {size} the unknowns take {time} "
                f"the time and {memory} the memory.\n"
            )
    return text


def growth_table(rows: Rows) -> str:
    """Tabulate how our cost grows."""
    cells = [
        [
            r["label"],
            f"{r['seconds']:.1f}",
            f"{r['gib']:.2f}",
            f"{r['result_gib']:.2f}",
            sci(*r.get("eeg", ())),
        ]
        for r in rows
    ]
    return table(["job", "s", "peak GiB", "GiB of one gain", "eeg"], cells)


def stage_table(rows: Rows) -> str:
    """Tabulate our stages."""
    (row,) = rows
    cells = [
        [
            stage,
            f"{one:.2f}",
            f"{two:.2f}",
            f"{one / two:.2f}",
            f"{floor:.2f}" if floor else "",
        ]
        for stage, (one, two, floor) in row["stages"].items()
    ]
    return table(
        ["stage", "s, n_jobs=1", "s, n_jobs=2", "ratio", "floor, s"], cells
    ) + (
        f"\nThe floors take {row['flops'] / 1e9:.0f} GFLOP/s for matrix products and "
        f"{row['evaluations'] / 1e9:.1f} billion kernel evaluations a second.\n"
    )
