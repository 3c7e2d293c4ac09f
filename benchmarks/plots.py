"""Error against depth and against time."""

from pathlib import Path

from jobs import DEPTHS_MM
from matplotlib.figure import Figure
from tables import SOLVERS, Rows, name

COLOURS = dict(nystrom="#0072b2", mne="#d55e00", openmeeg="#009e73")


def plot_depth(rows: Rows, path: Path) -> None:
    """Draw the sphere's error against depth, for each solver's two finest settings."""
    figure = Figure(figsize=(7.5, 3.8), layout="constrained")
    ax = figure.subplots()
    for solver, colour in COLOURS.items():
        own = [row for row in rows if row["solver"] == solver]
        finest = sorted(own, key=lambda row: -row["input"]["triangles"])
        chosen = own[:2] if solver == "nystrom" else finest[:2]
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
        below = min(peers or rows, key=lambda r: r["eeg"][0])["solver"]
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
