"""Turn a run's results.json into reStructuredText tables and two plots.

``python benchmarks/report.py benchmarks/results docs/measured`` updates the manual.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
from jobs import DEPTHS_MM
from matplotlib.figure import Figure

SOLVERS = dict(nystrom="mne-nystrom", mne="MNE", openmeeg="OpenMEEG")
COLOURS = dict(nystrom="#0072b2", mne="#d55e00", openmeeg="#009e73")
Rows = list[dict[str, Any]]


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


def contest_table(rows: Rows) -> str:
    """Tabulate solvers on one head; speed is relative to MNE's finest model."""
    peer = [row for row in rows if row["solver"] == "mne"][-1]
    kinds = [kind for kind in ("eeg", "mag", "grad") if kind in peer]
    header = ["solver", "s", "speed", "GiB"]
    cells = [
        [
            name(r),
            f"{r['seconds']:.1f}",
            f"{peer['seconds'] / r['seconds']:.1f}×",
            f"{r['gib']:.2f}",
        ]
        for r in rows
    ]
    if "by_depth" in peer:
        shown = [DEPTHS_MM.index(depth) for depth in (40, 20, 10, 5, 3, 1)]
        header += [f"{DEPTHS_MM[k]} mm" for k in shown]
        errors = [[sci(row["by_depth"][k]) for k in shown] for row in rows]
    else:
        header += kinds
        errors = [[sci(*row[kind]) for kind in kinds] for row in rows]
    return table(header, [a + b for a, b in zip(cells, errors, strict=True)])


def reuse_table(rows: Rows) -> str:
    """Tabulate a further Forward from a solution that is already made."""
    peer = [row for row in rows if row["solver"] == "mne"][-1]
    cells = [
        [
            name(r),
            f"{r['forward_seconds']:.2f}",
            f"{peer['forward_seconds'] / r['forward_seconds']:.1f}×",
        ]
        for r in (*rows[:2], peer)
    ]
    return table(["solver", "s", "speed"], cells)


def growth_table(rows: Rows) -> str:
    """Tabulate how our cost grows."""
    cells = [
        [
            r["label"],
            f"{r['seconds']:.1f}",
            f"{r['gib']:.2f}",
            f"{r['result_gib']:.2f}",
            sci(*r["eeg"]),
        ]
        for r in rows
    ]
    return table(["job", "s", "peak GiB", "GiB of one gain", "eeg"], cells)


def stage_table(row: dict[str, Any]) -> str:
    """Tabulate our stages."""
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


def plot_depth(rows: Rows, path: Path) -> None:
    """Draw the sphere's error against depth, for each solver's two finest settings."""
    figure = Figure(figsize=(7.5, 3.8), layout="constrained")
    ax = figure.subplots()
    for solver, colour in COLOURS.items():
        own = [row for row in rows if row["solver"] == solver]
        chosen = own[:2] if solver == "nystrom" else own[:-3:-1]
        for row, style in zip(chosen, ("o-", "s--"), strict=False):
            label = f"{name(row)} ({row['seconds']:.1f} s)"
            ax.loglog(
                DEPTHS_MM, row["by_depth"], style, color=colour, label=label, ms=4
            )
    ax.set_xticks(DEPTHS_MM, map(str, DEPTHS_MM))
    ax.set(
        xlabel="Source depth below the inner skull (mm)",
        ylabel="Median relative EEG error",
    )
    ax.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False, fontsize="small")
    figure.savefig(path, dpi=130)


def plot_time(heads: dict[str, Rows], path: Path) -> None:
    """Draw error against time on each head."""
    figure = Figure(figsize=(4.3 * len(heads), 3.9), layout="constrained")
    axes = figure.subplots(1, len(heads), squeeze=False)[0]
    for ax, (title, rows) in zip(axes, heads.items(), strict=True):
        # The peers' curves run close together, so their labels face apart.
        peers = [r for r in rows if r["solver"] != "nystrom"]
        below = min(peers, key=lambda r: r["eeg"][0])["solver"]
        for solver, colour in COLOURS.items():
            own = [
                r
                for r in rows
                if r["solver"] == solver and "geometry" not in r["label"]
            ]
            points = sorted((r["seconds"], r["eeg"][0], r["label"]) for r in own)
            if points:
                ax.loglog(
                    *list(zip(*points, strict=True))[:2],
                    "o-",
                    color=colour,
                    label=SOLVERS[solver],
                )
            for seconds, error, label in points:
                text = label.removesuffix(" triangles").removeprefix("n_patches=")
                ax.annotate(
                    text,
                    (seconds, error),
                    (-5, -10) if solver == below else (5, 3),
                    textcoords="offset points",
                    ha="right" if solver == below else "left",
                    color=colour,
                    size=8,
                )
        ax.set(
            title=title,
            xlabel="Time from surfaces to Forward (s)",
            ylabel="Median relative EEG error",
        )
        ax.margins(0.15)
        ax.grid(alpha=0.3)
    handles, labels = axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(path, dpi=130)


def write(results: Path, out: Path) -> None:
    """Write the tables and plots for the run in the folder `results`."""
    record = json.loads((results / "results.json").read_text())
    groups: dict[str, Rows] = {}
    for row in record["results"]:
        groups.setdefault(row["table"], []).append(row)
    texts = {
        k: contest_table(groups[k]) for k in ("sphere", "head", "meg") if k in groups
    }
    texts["reuse"] = reuse_table(groups.get("head", groups["sphere"]))
    texts["growth"] = growth_table(groups["growth"])
    texts["stages"] = stage_table(groups["stages"][0])
    texts["machine"] = f"Measured on {record['machine']}.\n"
    out.mkdir(parents=True, exist_ok=True)
    for stem, text in texts.items():
        (out / f"{stem}.txt").write_text(text, encoding="utf-8")
    plot_depth(groups["sphere"], out / "error-depth.png")
    titles = dict(sphere="Sphere, all depths", head="Real head")
    plot_time(
        {titles[k]: groups[k] for k in titles if k in groups}, out / "error-time.png"
    )


if __name__ == "__main__":
    write(*map(Path, sys.argv[1:3]))
