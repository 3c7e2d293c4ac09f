"""Compare mne-nystrom with its peers and its last release: time, memory and error.

Each measurement runs in a process of its own, once for all the tables that show it, and
is saved in results.json at once. Those that are not taken again stay there. Run nothing
else meanwhile.
"""

import argparse
import json
import os
import platform
import subprocess
import sys
import time
from contextlib import suppress
from importlib import metadata, util
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import psutil
import release
from plan import TABLES, Run, Spec, key_of

HERE = Path(__file__).resolve().parent


def environment(spec: Spec, out: Path) -> dict[str, str]:
    """Return our variables, with the right package and no limit on threads."""
    old = spec.get("solver") == "release"
    kept = {k: v for k, v in os.environ.items() if not k.endswith("_NUM_THREADS")}
    return kept | dict(PYTHONPATH=str(release.source(out) if old else release.CHECKOUT))


def measure(spec: Spec, out: Path, deadline: float | None = None) -> Spec:
    """Run one task in a fresh process, which ends with its workers at the deadline."""
    command = [sys.executable, HERE / "measure.py", json.dumps(spec)]
    with TemporaryDirectory() as empty:
        cache = dict(NUMBA_CACHE_DIR=empty) if spec.get("cold") else {}
        child = subprocess.Popen(
            command, env=environment(spec, out) | cache, stdout=subprocess.PIPE
        )
        try:
            output, _ = child.communicate(timeout=deadline and deadline - time.time())
        except subprocess.TimeoutExpired:
            process = psutil.Process(child.pid)
            for one in [*process.children(recursive=True), process]:
                with suppress(psutil.NoSuchProcess):
                    one.kill()
            raise
    if child.returncode:
        raise subprocess.CalledProcessError(child.returncode, command)
    return json.loads(output.splitlines()[-1])


def typical(spec: Spec, out: Path, deadline: float | None) -> Spec:
    """Return the median of a task's ``repeats``, with compiled kernels if it counts."""
    if "save" in spec:  # a failure must not leave an earlier run's reference
        Path(spec["save"]).unlink(missing_ok=True)
    runs = [measure(spec, out, deadline)]
    timed = spec["label"] and not (spec.get("cold") or spec.get("untimed"))
    if timed and runs[0].get("compiling", 0) > 0.02 * runs[0].get("seconds", 0):
        runs = [measure(spec, out, deadline)]
    runs += [measure(spec, out, deadline) for _ in range(spec.get("repeats", 1) - 1)]
    times = [key for key in runs[0] if key.endswith("seconds")]
    return runs[0] | {key: median(run[key] for run in runs) for key in times}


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


def parse() -> tuple[Run, argparse.Namespace]:
    """Read the command line, and find what is there to be measured."""
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add(
        "--only",
        nargs="+",
        choices=TABLES,
        default=list(TABLES),
        metavar="TABLE",
        help=f"some of {', '.join(TABLES)}",
    )
    add("--rows", default="", metavar="TEXT", help="only rows with this in their name")
    add("--missing", action="store_true", help="only rows that have no result yet")
    add("--list", action="store_true", help="name the rows, and measure nothing")
    add("--minutes", type=float, help="stop measuring after this long")
    add(
        "--data",
        type=Path,
        default=HERE.parents[1] / "shared" / "data",
        help="the tests' data; a row whose data are missing is left out",
    )
    add(
        "--head",
        type=Path,
        help="in place of sample/, a folder with three-layer *-bem.fif models of one "
        "head, *-trans.fif, *-ave.fif or *raw.fif, and *-src.fif or cortex-points.npz; "
        "its reference-gain.npz is the reference, or else a finer solution of ours",
    )
    add("--fem", type=Path, help="voxel_fem.py, to add finite elements as a peer")
    add(
        "--openmeeg",
        type=int,
        nargs="?",
        const=1280,
        default=0,
        metavar="TRIANGLES",
        help="add OpenMEEG, with 1,280 triangles or this many; 5,120 take 20 to 60 "
        "minutes a head",
    )
    add(
        "--slow",
        action="store_true",
        help="add OpenMEEG on the real head, and the folded head at other sizes",
    )
    add("--out", type=Path, default=HERE / "results")
    args = parser.parse_args()
    if args.openmeeg and not util.find_spec("openmeeg"):
        parser.error("--openmeeg needs: pip install openmeeg")
    if args.fem and not args.fem.is_file():
        parser.error(f"There is no file {args.fem}.")
    data, out, triangles = args.data.resolve(), args.out.resolve(), 0
    head = (args.head or data / "sample").resolve()
    if args.head or head.is_dir():
        task = dict(task="jobs.finest_model", input=dict(folder=str(head)))
        triangles = measure(task, out)["triangles"]
    fem = args.fem and args.fem.resolve()
    given = data, head if triangles else None, triangles, fem, args.openmeeg, args.slow
    return Run(out, *given), args


def main() -> None:
    """Measure, then write the tables and the plot."""
    start, (run, args) = time.time(), parse()
    deadline = args.minutes and start + 60 * args.minutes
    run.out.mkdir(parents=True, exist_ok=True)
    path = run.out / "results.json"
    record = dict(tables={}, results={})
    record |= json.loads(path.read_text()) if path.exists() else {}
    record["machine"], results = describe_machine(), record["results"]
    todo: dict[str, tuple[str, Spec]] = {}
    for table in args.only:
        record["tables"][table] = specs = list(TABLES[table](run))
        for spec in specs:
            name = f"{table}: {spec['solver']}, {spec['label'] or 'reference'}"
            if args.rows in name and not (args.missing and key_of(spec) in results):
                todo.setdefault(key_of(spec), (name, spec))
    if args.list:
        return print(*(name for name, _ in todo.values()), sep="\n")
    left = dict(todo)
    for key, (name, spec) in todo.items():
        results.pop(key, None)
        try:
            results[key] = result = typical(spec, run.out, deadline)
            outcome = f"{result['seconds']:.2f} s" if "seconds" in result else "done"
            del left[key]
        except subprocess.CalledProcessError:
            outcome = "FAILED"
        except subprocess.TimeoutExpired:
            break
        path.with_suffix(".part").write_text(json.dumps(record, indent=1))
        path.with_suffix(".part").replace(path)
        print(f"{(time.time() - start) / 60:4.1f} min  {name}: {outcome}", flush=True)
    if path.exists():
        # Imported last, because a child's peak memory starts from its parent's.
        import report

        for stem, text in report.write(run.out, run.out).items():
            print(f"\n{stem}\n{text}")
    if left:
        names = "\n".join(name for name, _ in left.values())
        raise SystemExit(f"These failed or ran out of time; see --missing:\n{names}")


if __name__ == "__main__":
    main()
