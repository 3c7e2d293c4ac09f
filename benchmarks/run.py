"""Compare mne-nystrom with MNE, OpenMEEG and its last release: time, memory and error.

Each measurement runs in a process of its own. Run nothing else meanwhile. A table that
is measured replaces its rows in results.json. The other tables stay, and so do those
rows of OpenMEEG that are not measured again.
"""

import argparse
import json
import os
import platform
import subprocess
import sys
import time
from importlib import metadata, util
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import release
from plan import TABLES, Run, Spec

HERE = Path(__file__).resolve().parent
_TIMES = "seconds", "head_seconds", "forward_seconds"


def measure(spec: Spec, out: Path) -> Spec:
    """Run one task in a fresh process."""
    python, variables = Path(sys.executable), dict(os.environ)
    if is_release := spec.get("solver") == "release":
        python, variables = release.interpreter(out), release.environment()
    with TemporaryDirectory() as empty:
        if spec.get("cold"):
            variables["NUMBA_CACHE_DIR"] = empty
        output = subprocess.check_output(
            [python, HERE / "measure.py", json.dumps(spec)], env=variables, text=True
        )
    result = json.loads(output.splitlines()[-1])
    if "version" in result and (result["version"] == release.VERSION) != is_release:
        raise SystemExit(f"{python} imports the wrong release, {result['version']}.")
    return result


def typical(spec: Spec, out: Path) -> Spec:
    """Return the median of a task's ``repeats``, with compiled kernels unless cold."""
    runs = [measure(spec, out)]
    if runs[0].get("compiled") and spec["label"] and not spec.get("cold"):
        runs = [measure(spec, out)]
    runs += [measure(spec, out) for _ in range(spec.get("repeats", 1) - 1)]
    times = [key for key in _TIMES if key in runs[0]]
    return runs[0] | {key: median(run[key] for run in runs) for key in times}


def measure_table(table: str, run: Run, known: dict[str, Spec]) -> list[Spec]:
    """Return a table's rows; `known` holds what this run has measured so far."""
    rows = []
    for spec in TABLES[table](run):
        key = json.dumps(spec | dict(label=None), sort_keys=True)
        if key not in known:
            if "save" in spec:  # a failure must not leave an earlier run's reference
                Path(spec["save"]).unlink(missing_ok=True)
            try:
                known[key] = typical(spec, run.out)
            except subprocess.CalledProcessError:
                known[key] = dict(failed=True)
        result = known[key]
        outcome = f"{result['seconds']:.2f} s" if "seconds" in result else ""
        outcome = "FAILED" if "failed" in result else outcome
        print(table, spec["solver"], spec["label"] or "reference", outcome, flush=True)
        if spec["label"]:
            rows.append(spec | result | dict(table=table))
    return rows


def merged(old: list[Spec], new: list[Spec]) -> list[Spec]:
    """Put the `new` rows of one table in place of the `old` ones."""
    again = {row["label"] for row in new if row["solver"] == "openmeeg"}
    others = [row for row in old if row["table"] != new[0]["table"]]
    kept = [r for r in old if r["solver"] == "openmeeg" and r["label"] not in again]
    return others + new + [row for row in kept if row["table"] == new[0]["table"]]


def describe_machine() -> str:
    """Return the processor and the versions that the figures depend on."""
    cpu, names = platform.processor(), Path("/proc/cpuinfo")
    if names.exists():
        lines = [
            x for x in names.read_text().splitlines() if x.startswith("model name")
        ]
        cpu = lines[0].split(":")[1].strip() if lines else cpu
    packages = [p for p in ("mne", "openmeeg", "numba", "scipy") if util.find_spec(p)]
    versions = ", ".join(f"{p} {metadata.version(p)}" for p in packages)
    return (
        f"{os.cpu_count()} cores of {cpu}, {platform.system()}, "
        f"Python {platform.python_version()}, {versions}"
    )


def parse() -> tuple[Run, list[str]]:
    """Read the command line, and return the run and its tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only",
        nargs="+",
        choices=TABLES,
        default=list(TABLES),
        metavar="TABLE",
        help=f"some of {', '.join(TABLES)}",
    )
    parser.add_argument(
        "--data",
        type=Path,
        default=HERE.parents[1] / "shared" / "data",
        help="the tests' data, with sample/, foreign/ and subjects/sample_ecog/; "
        "a table whose data are missing is left out",
    )
    parser.add_argument(
        "--head",
        type=Path,
        help="in place of sample/, a folder with three-layer *-bem.fif models of one "
        "head, *-trans.fif, *-ave.fif or *raw.fif, and *-src.fif or cortex-points.npz; "
        "its reference-gain.npz is the reference, or else a finer solution of ours",
    )
    parser.add_argument(
        "--openmeeg",
        type=int,
        nargs="?",
        const=1280,
        default=0,
        metavar="TRIANGLES",
        help="run OpenMEEG up to 1,280 triangles, or to this many; 5,120 take 20 to 60 "
        "minutes a head",
    )
    parser.add_argument(
        "--slow",
        action="store_true",
        help="add the folded head at high resolution and with four times the unknowns",
    )
    parser.add_argument("--out", type=Path, default=HERE / "results")
    args = parser.parse_args()
    if args.openmeeg and not util.find_spec("openmeeg"):
        parser.error("--openmeeg needs: pip install openmeeg")
    head, foreign, subject = (
        path.resolve() if (path := args.data / name).is_dir() else None
        for name in ("sample", "foreign", "subjects/sample_ecog")
    )
    head, out, counts = args.head or head, args.out.resolve(), []
    if head:
        counts = measure(dict(task="models", folder=str(head)), out)["counts"]
    return Run(out, head, counts, foreign, subject, args.openmeeg, args.slow), args.only


def main() -> None:
    """Measure, then write the tables and the plots."""
    run, tables = parse()
    run.out.mkdir(parents=True, exist_ok=True)
    path, known, start = run.out / "results.json", {}, time.monotonic()
    results = json.loads(path.read_text())["results"] if path.exists() else []
    for table in tables:
        if not (rows := measure_table(table, run, known)):
            print(f"{table} is left out, since its data are missing.")
            continue
        results = merged(results, rows)
        record = dict(machine=describe_machine(), results=results)
        path.write_text(json.dumps(record, indent=1))
        print(f"{table} is saved, after {(time.monotonic() - start) / 60:.1f} minutes.")
    if not results:
        raise SystemExit("Nothing was measured.")
    # Imported last, because a child's peak memory starts from its parent's.
    import report

    for stem, text in report.write(run.out, run.out).items():
        print(f"\n{stem}\n{text}")
    if failed := sum("failed" in result for result in known.values()):
        raise SystemExit(f"{failed} measurement(s) failed; their errors are above.")


if __name__ == "__main__":
    main()
