"""Each table of the manual, from the rows of its measurements.

A row that was not measured is absent, and every table must do without it.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from jobs import DEPTHS_MM
from plan import FOLDED, GREY, LAYERS, SAMPLE, T1, WHITE, WHOLE
from release import VERSION

SOLVERS = dict(
    nystrom="mne-nystrom", mne="MNE", openmeeg="OpenMEEG", fem="finite elements"
)
_MODELS = {
    LAYERS: "three layers",
    GREY: "folded, no white matter",
    T1: "from the T1, with white matter",
    WHOLE: "from the segmentation",
    WHITE: "``white=True``",
}
_CALLS = {
    WHOLE: ("a segmentation", "``Head.from_segmentation(image, labels)``"),
    T1: (
        "a FreeSurfer subject",
        '``Head.from_freesurfer(subject, bem="T1", white=True)``',
    ),
    LAYERS: ("three BEM surfaces", "``make_forward_nystrom(info, trans, src, bem)``"),
}
_FULL = {
    FOLDED: "subject, folded",
    WHITE: "subject, ``white=True``",
    T1: 'subject, ``bem="T1", white=True``',
    WHOLE: "segmentation",
}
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


def find(rows: Rows, **wanted: str) -> Row | None:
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


def _percent(values: Iterable[float]) -> str:
    return ", ".join(f"{value:.1%}" for value in values)


def _span(values: Sequence[float]) -> str:
    low, high = (round(100 * end(values)) for end in (min, max))
    return f"{low}%" if low == high else f"{low} to {high}%"


def contest_table(rows: Rows) -> str:
    """Tabulate solvers on one head; speed is relative to MNE's finest model."""
    peer, depths = find(rows, solver="mne"), (40, 20, 10, 5, 3, 1)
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


def ladder_table(rows: Rows) -> str:
    """Tabulate how far each model is from its whole segmented head."""
    cells = [
        [
            *(r["head"], _MODELS[r["model"]], _percent(r["eeg"])),
            *(_percent(r["rescaled"]), _percent(r["mag"])),
        ]
        for r in rows
        if r["model"] != WHITE
    ]
    return table(["head", "model", "EEG", "EEG, rescaled", "MEG"], cells)


def models_table(rows: Rows) -> str:
    """Tabulate what to call, with the range of its medians over the ladder's heads."""
    cells = []
    for model, words in _CALLS.items():
        if own := [row for row in rows if row["model"] == model]:
            kind, note = ("rescaled", ", rescaled") if model == LAYERS else ("eeg", "")
            eeg, meg = (_span([row[key][0] for row in own]) for key in (kind, "mag"))
            cells.append([*words, eeg + note, meg, str(len(own))])
    return table(["you have", "call", "EEG error", "MEG error", "heads tried"], cells)


def folded_error_table(rows: Rows) -> str:
    """Tabulate the error of folded heads against other solvers on the same anatomy."""
    cells = [
        [
            _FULL[WHITE] if "model" in r else f"one folded mesh, {r['label']}",
            *(f"{r['seconds']:.1f}", f"{r['gib']:.2f}"),
            *(_percent(r[kind]) for kind in ("eeg", "mag")),
        ]
        for r in rows
        if r.get("model", WHITE) == WHITE
    ]
    return table(["head", "s", "GiB", "EEG", "MEG"], cells)


def full_table(rows: Rows) -> str:
    """Tabulate the cost of folded heads."""
    peer = find(rows, solver="mne")
    cells = [
        [
            *(SOLVERS[r["solver"]], _FULL.get(r["label"], LAYERS), *_cost(r, peer)),
            "" if r is peer else f"{r['head_seconds']:.1f}",
        ]
        for r in rows
    ]
    return table(["solver", "head", "s", "speed", "GiB", "s for the head"], cells)


def movement_table(rows: Rows) -> str:
    """Tabulate the times of one call, of ``head_pos``, and of a further Forward."""

    def seconds(key: str = "seconds", **wanted: str) -> str:
        return f"{row[key]:.1f}" if (row := find(rows, **wanted)) else ""

    cells = [
        [
            *(title, seconds(label=label), seconds(label=f"{label}, head_pos")),
            seconds("again_seconds", label=f"{label}, again"),
        ]
        for title, label in ((LAYERS, SAMPLE), (_FULL[FOLDED], FOLDED))
    ]
    first, again = (seconds(key, solver="mne") for key in ("seconds", "again_seconds"))
    cells.append([f"MNE, {LAYERS}", first, "", again])
    header = ["head", "s, one call", "s, with ``head_pos``", "s, a further Forward"]
    return table(header, cells)


def release_table(rows: Rows) -> str:
    """Tabulate each figure of the earlier release beside ours."""
    cells = []
    for old in (row for row in rows if row["solver"] == "release"):
        if not (new := find(rows, solver="nystrom", label=old["label"])):
            continue
        for key in "seconds", "again_seconds", "gib", "eeg", "mag":
            if key in new and key in old and not (key != "seconds" and "cold" in new):
                before, now = (np.ravel(row[key])[0] for row in (old, new))
                figures = f"{before:.3g}", f"{now:.3g}", f"{before / now:.2f}"
                cells.append([new["label"], key, *figures])
    return table(["case", "figure", VERSION, "now", "ratio"], cells)


def shells_table(rows: Rows) -> str:
    """Tabulate the errors on spheres by the sources' depth."""
    depths = 20, 10, 5, 3
    cells = [[row["label"], *_at_depths(row, depths)] for row in rows]
    return table(["case", *(f"{depth} mm" for depth in depths)], cells)


def heads_table(rows: Rows) -> str:
    """Tabulate our cost and error on several heads."""
    kinds = ["eeg", "mag"]
    cells = [
        [r["label"], f"{r['seconds']:.1f}", f"{r['gib']:.2f}", *_errors(r, kinds)]
        for r in rows
    ]
    return table(["head", "s", "GiB", *kinds], cells)


def growth_table(rows: Rows) -> str:
    """Tabulate how our cost grows."""
    cells = [
        [r["label"], f"{r['seconds']:.1f}", f"{r['gib']:.2f}", f"{r['result_gib']:.2f}"]
        for r in rows
    ]
    return table(["job", "s", "peak GiB", "GiB of one gain"], cells)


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
