"""Run the benchmarks, write benchmarks/results.json, and refresh the page that presents it.

Every method uses the same BLAS threads: all the cores, unless OPENBLAS_NUM_THREADS says otherwise.
Run it on an idle machine. A missed target is shown as missed, and is not an error.
"""

import argparse
import importlib
import inspect
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
sys.path[0] = str(ROOT)  # in place of this folder, so that the benchmarks import as a package

from benchmarks import measure  # noqa: E402
from benchmarks.machine import describe  # noqa: E402

RESULTS = ROOT / "benchmarks" / "results.json"
PAGE = ROOT / "nbs" / "5_reference" / "05_benchmarks.ipynb"
SECTIONS = (
    "quality",
    "tiny",
    "bounds",
    "learning",
    "faults",
    "tracking",
    "shred",
    "maps",
    "classification",
    "oversampling",
    "tall",
    "effort",
    "growth",
    "frame_search",
    "archives",
    "seismic",
    "graphs",
    "small",
    "crowding",
    "imports",
)


def run_section(name: str, quick: bool, repeats: int) -> dict[str, Any]:
    """Run one section and print its targets."""
    run = importlib.import_module(f"benchmarks.{name}").run
    measure.REPEATS = repeats
    start = time.perf_counter()
    section: dict[str, Any] = {"method": " ".join(inspect.cleandoc(run.__doc__).split())}
    section |= run(quick)
    section |= {"duration": time.perf_counter() - start, "load": os.getloadavg()[0]}
    section["repeats"] = repeats
    print(f"{name} ({section['duration']:.0f} s)", flush=True)
    for found in section["targets"]:
        verdict = "" if quick else "met" if found["met"] else "MISSED"
        line = "{name}: {measured:.4g} {unit} (target {relation} {limit})".format(**found)
        print(f"  {verdict:6} {line}", flush=True)
    return section


def as_json(results: dict[str, Any]) -> str:
    """Strict JSON, with five significant digits."""
    text = json.dumps(results, allow_nan=False)
    rounded = json.loads(text, parse_float=lambda number: float(f"{float(number):.5g}"))
    return json.dumps(rounded, indent=1, ensure_ascii=False) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only",
        action="append",
        choices=SECTIONS,
        metavar="NAME",
        help=f"redo this section and keep the rest; may be repeated ({', '.join(SECTIONS)})",
    )
    parser.add_argument("--quick", action="store_true", help="try small sizes, and write nothing")
    parser.add_argument("--repeats", type=int, default=measure.REPEATS, help="timed runs of each")
    args = parser.parse_args()
    if args.repeats < 1:
        parser.error(f"--repeats must be at least 1, got {args.repeats}")

    machine = describe()
    results = {"machine": machine, "sections": {}}
    if args.only and not args.quick:
        results = json.loads(RESULTS.read_text(encoding="utf-8")) if RESULTS.exists() else results
        if not results["sections"]:
            parser.error("there are no results to keep; run without --only first")
        if changed := [key for key in machine if machine[key] != results["machine"].get(key)]:
            parser.error(
                f"the other sections were measured with different {', '.join(changed)}; "
                "run without --only, so that the page describes one machine"
            )

    for name in args.only or SECTIONS:
        results["sections"][name] = run_section(name, args.quick, 1 if args.quick else args.repeats)
    text = as_json(results)
    if args.quick:
        print("The targets hold for the full sizes only. Nothing was written.")
        return
    RESULTS.write_text(text, encoding="utf-8")
    beside_python = Path(sys.executable).with_name
    subprocess.run([beside_python("nbdev-test"), PAGE, "--save"], cwd=ROOT, check=True)
    subprocess.run([beside_python("nbdev-clean"), "--fname", PAGE], cwd=ROOT, check=True)


if __name__ == "__main__":
    main()
