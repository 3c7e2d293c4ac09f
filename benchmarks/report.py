"""Turn a run's results.json into reStructuredText tables and two plots.

``python benchmarks/report.py benchmarks/results docs/measured`` updates the manual. A
table that the run lacks is left as it is.
"""

import json
import sys
from pathlib import Path

import plots
import tables

#: Each file, the table of measurements that it shows, and how.
FILES = {
    "sphere": ("sphere", tables.contest_table),
    "head": ("head", tables.contest_table),
    "reuse": ("head", tables.reuse_table),
    "meg": ("meg", tables.contest_table),
    "release": ("release", tables.release_table),
    "rough": ("rough", tables.rough_table),
    "contacts": ("contacts", tables.contacts_table),
    "holes": ("holes", tables.holes_table),
    "folded": ("folded", tables.folded_table),
    "models": ("folded", tables.models_table),
    "folded-error": ("folded-error", tables.folded_error_table),
    "growth": ("growth", tables.growth_table),
    "stages": ("stages", tables.stage_table),
}


def write(results: Path, out: Path) -> dict[str, str]:
    """Write the plots and tables of the run in `results`, and return the tables."""
    record = json.loads((results / "results.json").read_text())
    solved: dict[str, tables.Rows] = {}
    failed: dict[str, list[str]] = {}
    for row in record["results"]:
        if "failed" in row:
            failed.setdefault(row["table"], []).append(
                f"{row['label']} ({row['solver']})"
            )
        else:
            solved.setdefault(row["table"], []).append(row)
    out.mkdir(parents=True, exist_ok=True)
    texts = dict(machine=f"Measured on {record['machine']}.\n")
    for stem, (table, lay_out) in FILES.items():
        if table in solved or table in failed:
            texts[stem] = lay_out(solved[table]) if table in solved else ""
            if table in failed:
                texts[stem] += f"\nThese did not finish: {'; '.join(failed[table])}.\n"
        elif (path := out / f"{stem}.txt").exists():
            print(f"{path} is not from this run.")
    for stem, text in texts.items():
        (out / f"{stem}.txt").write_text(text, encoding="utf-8")
    if "sphere" in solved:
        plots.plot_depth(solved["sphere"], out / "error-depth.png")
        titles = dict(sphere="Sphere, all depths", head="Real head")
        heads = {title: solved[k] for k, title in titles.items() if k in solved}
        plots.plot_time(heads, out / "error-time.png")
    return texts


if __name__ == "__main__":
    write(*map(Path, sys.argv[1:3]))
