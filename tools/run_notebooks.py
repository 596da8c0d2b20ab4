"""Run notebooks with nbdev-test, two at a time, each in a new process with one BLAS thread."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tools.notebooks import ROOT, find, read

BIN = Path(sys.executable).parent
THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def run(path: Path, slow: bool, save: bool) -> tuple[bool, list[str]]:
    """Run one notebook. Return whether it passed, and the lines in which it reported a skip."""
    command = [BIN / "nbdev-test", path]
    command += ["--flags", "slow", "--cell-timeout", "3600"] if slow else []
    command += ["--save"] if save else ["--verbose"]  # --verbose prints in place of storing
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as scratch:
        env = os.environ | dict.fromkeys(THREADS, "1") | {"HYPOTHESIS_STORAGE_DIRECTORY": scratch}
        if not slow:  # figures at the small sizes must not replace those at the full sizes
            env["STSENSE_FIGURES"] = scratch
        if save:  # a progress bar would be stored as error output
            env["TQDM_DISABLE"] = "1"
        done = subprocess.run(command, env=env, capture_output=True, text=True, errors="replace")
    lines, name = done.stdout.splitlines(), os.path.relpath(path)
    passed = done.returncode == 0 and "No files were eligible" not in done.stdout
    if passed and save:
        subprocess.run([BIN / "nbdev-clean", "--fname", path], check=True)
        outputs = [output for cell in read(path) for output in cell.outputs]
        lines = "".join("".join(output.get("text", "")) for output in outputs).splitlines()
    message = f"{'ok' if passed else 'FAILED':6} {time.perf_counter() - start:5.0f} s  {name}\n"
    print(message if passed else message + done.stdout + done.stderr, end="", flush=True)
    return passed, [f"{line} ({name})" for line in lines if line.startswith("Skipped:")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, default=[ROOT / "nbs"])
    parser.add_argument("--slow", action="store_true", help="also run the cells marked slow")
    parser.add_argument("--save", action="store_true", help="store the outputs in the notebooks")
    args = parser.parse_args()
    if empty := [str(path) for path in args.paths if not find(path)]:
        parser.error(f"no notebook at {', '.join(empty)}")
    paths = [found for path in args.paths for found in find(path)]

    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda path: run(path, args.slow, args.save), paths))

    for _, skips in results:
        for line in dict.fromkeys(skips):
            print(line)
    n_slow = sum("slow" in cell.directives for path in paths for cell in read(path))
    if n_slow and not args.slow:
        print(f"Skipped: the cells marked slow ({n_slow}); `make experiments` runs the full sizes")
    n_passed = sum(passed for passed, _ in results)
    print(f"notebooks: {n_passed} passed, {len(paths) - n_passed} failed")
    sys.exit(n_passed < len(paths))


if __name__ == "__main__":
    main()
