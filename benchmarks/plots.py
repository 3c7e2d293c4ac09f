"""Error against depth."""

from pathlib import Path

from jobs import DEPTHS_MM
from matplotlib.figure import Figure
from tables import Rows, name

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
