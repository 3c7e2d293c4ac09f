"""Turn a run's results.json into reStructuredText tables and a plot.

``python benchmarks/report.py benchmarks/results docs/measured`` updates the manual. A
table that the run lacks is left as it is. The targets, and the comparison with the
earlier release, are written only beside the results.
"""

import json
import sys
from pathlib import Path

import plots
import tables
from plan import TABLES, key_of
from targets import targets_table

#: Each file of the manual: how to lay it out, and the measurements that it shows.
FILES = {
    "models": (tables.models_table, "ladder"),
    "ladder": (tables.ladder_table, "ladder"),
    "head": (tables.contest_table, "head"),
    "meg": (tables.contest_table, "meg"),
    "sphere": (tables.contest_table, "sphere"),
    "shells": (tables.shells_table, "shells"),
    "holes": (tables.heads_table, "holes"),
    "rough": (tables.heads_table, "rough"),
    "folded-error": (tables.folded_error_table, "folded-error", "ladder"),
    "full": (tables.full_table, "full"),
    "movement": (tables.movement_table, "movement"),
    "growth": (tables.growth_table, "growth"),
    "stages": (tables.stage_table, "stages"),
}
_BESIDE = dict(
    release=(tables.release_table, "release"), targets=(targets_table, *TABLES)
)


def write(results: Path, out: Path) -> dict[str, str]:
    """Write the plot and tables of the run in `results`, and return the tables."""
    record = json.loads((results / "results.json").read_text())
    solved: dict[str, tables.Rows] = {table: [] for table in TABLES}
    for table, specs in record["tables"].items():
        for spec in (spec for spec in specs if spec["label"]):
            if result := record["results"].get(key_of(spec)):
                solved[table].append(spec | result | dict(table=table))
            else:
                print(f"{table} lacks {spec['solver']}, {spec['label']}.")
    out.mkdir(parents=True, exist_ok=True)
    texts = dict(machine=f"Measured on {record['machine']}.\n")
    files = FILES | (_BESIDE if out.samefile(results) else {})
    for stem, (lay_out, *shown) in files.items():
        if rows := [row for table in shown for row in solved[table]]:
            texts[stem] = lay_out(rows)
        elif (path := out / f"{stem}.txt").exists():
            print(f"{path} is not from this run.")
    for stem, text in texts.items():
        (out / f"{stem}.txt").write_text(text, encoding="utf-8")
    if solved["sphere"]:
        plots.plot_depth(solved["sphere"], out / "error-depth.png")
    return texts


if __name__ == "__main__":
    write(*map(Path, sys.argv[1:3]))
