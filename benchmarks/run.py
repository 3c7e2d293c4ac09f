"""Compare mne-nystrom with MNE's BEM and OpenMEEG: time, memory and error.

Each measurement runs in a process of its own. Run nothing else meanwhile.
"""

import argparse
import json
import os
import platform
import subprocess
import sys
from collections.abc import Iterator
from importlib import metadata, util
from pathlib import Path
from statistics import median
from typing import Any

HERE = Path(__file__).parent
OURS = {
    "normal": {},
    "high": dict(resolution="high"),
    "normal, geometry_order=2": dict(geometry_order=2),
    "n_patches=160": dict(n_patches=160),
}
Spec = dict[str, Any]


def measure(spec: Spec) -> dict[str, Any]:
    """Run one task in a fresh process."""
    command = [sys.executable, str(HERE / "measure.py"), json.dumps(spec)]
    output = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(output.stdout.splitlines()[-1])


def typical(spec: Spec) -> dict[str, Any]:
    """Return the median of up to five measurements; a long one is taken only once."""
    runs = [measure(spec)]
    while len(runs) < 5 and (runs[0].get("seconds", 20) * len(runs) < 20):
        runs += [measure(spec), measure(spec)]
    times = [key for key in ("seconds", "forward_seconds") if key in runs[0]]
    return runs[0] | {key: median(run[key] for run in runs) for key in times}


def contest(table: str, base: Spec, counts: list[int], slow: bool) -> Iterator[Spec]:
    """Yield every solver at its several resolutions on one head."""
    base = base | dict(table=table)
    for label, options in OURS.items():
        yield base | dict(
            solver="nystrom", label=label, triangles=counts[-1], options=options
        )
    for count in counts:
        peer = base | dict(label=f"{count:,} triangles", triangles=count)
        yield peer | dict(solver="mne")
        if util.find_spec("openmeeg") and (count < 5000 or slow):
            yield peer | dict(solver="openmeeg")


def plan(args: argparse.Namespace) -> Iterator[Spec]:
    """Yield all measurements; references for a real head are computed on the way."""
    counts, head = [320, 1280, 5120], {}
    yield from contest("sphere", {}, counts, args.slow_openmeeg in ("sphere", "all"))
    if args.head:
        head = dict(folder=str(args.head))
        counts = measure(head | dict(task="models"))["counts"]
        one = head | dict(layers=1, triangles=counts[-1], table="meg")
        one["reference"] = str(args.out / "one-layer.npz")
        measure(one | dict(task="reference"))
        yield one | dict(solver="nystrom", label="normal")
        yield one | dict(solver="mne", label=f"{counts[-1]:,} triangles")
        head["reference"] = str(args.head / "reference-gain.npz")
        if not Path(head["reference"]).exists():
            head["reference"] = str(args.out / "three-layers.npz")
            measure(head | dict(task="reference", triangles=counts[-1]))
        yield from contest("head", head, counts, args.slow_openmeeg == "all")
    usual = dict(table="growth", solver="nystrom", triangles=counts[-1])
    for count in (820, 8200, 82000):
        yield usual | head | dict(label=f"{count:,} sources", sources=count)
    for count in (4 * counts[-1], 16 * counts[-1]):
        yield (
            usual
            | head
            | dict(label=f"{count:,} triangles", triangles=count, sources=8200)
        )
    for count in (64, 256, 1024):
        label = f"sphere, {count:,} electrodes"
        yield usual | dict(label=label, triangles=5120, electrodes=count, sources=8200)
    yield (
        usual | head | dict(table="stages", task="stages", label="stages", sources=8200)
    )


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


def main() -> None:
    """Measure, then write the tables and the plots."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--head",
        type=Path,
        help="a folder with three-layer *-bem.fif models of one head, *-trans.fif, "
        "*-ave.fif or *raw.fif, and *-src.fif or cortex-points.npz; its "
        "reference-gain.npz is the reference, or else a finer solution of ours",
    )
    parser.add_argument(
        "--slow-openmeeg",
        choices=["sphere", "all"],
        help="run OpenMEEG at 5,120 triangles too, at 20 to 60 minutes a head",
    )
    parser.add_argument("--out", type=Path, default=HERE / "results")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    if not util.find_spec("openmeeg"):
        print("OpenMEEG is left out; pip install openmeeg adds it.")

    measure(dict(solver="nystrom", triangles=320))  # compiles the kernels
    results = []
    for spec in plan(args):
        results.append(spec | typical(spec))
        seconds = f"{results[-1]['seconds']:.2f} s" if "seconds" in results[-1] else ""
        print(spec["table"], spec["solver"], spec["label"], seconds, flush=True)
        record = dict(machine=describe_machine(), results=results)
        (args.out / "results.json").write_text(json.dumps(record, indent=1))
    # Imported last, because a child's peak memory starts from its parent's.
    import report

    report.write(args.out, args.out)
    for table in sorted(args.out.glob("*.txt")):
        print(f"\n{table.stem}\n{table.read_text(encoding='utf-8')}")


if __name__ == "__main__":
    main()
