"""Two processes at once, as with two notebooks open. `python -m benchmarks.crowding` is one."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import stsense as st
from benchmarks import measure
from benchmarks.measure import Record, target

THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def time_tasks() -> dict[str, float]:
    """The seconds that each of some everyday tasks takes in this process."""
    rng = np.random.default_rng(0)
    basis = st.Basis(rng.standard_normal((1000, 20)))
    stations = rng.standard_normal((600, 120)).cumsum(axis=1)
    waves = st.bases.cosine(40, 15) / (1 + np.arange(15))
    maps = waves @ rng.standard_normal((60, 15, 15)) @ waves.T
    maps += 0.002 * rng.standard_normal(maps.shape)
    grid = st.Tucker.fit(maps, progress=False)
    network = st.design(st.Basis.fit(stations, progress=False), points=3, effort=0)
    tasks = {
        "30 of 1000 × 20": lambda: st.design(basis, points=30, progress=False),
        "learn 120 stations": lambda: st.Basis.fit(stations, progress=False),
        "learn a 40 × 40 grid": lambda: st.Tucker.fit(maps, progress=False),
        "30 points on that grid": lambda: st.design(grid, points=30, progress=False),
        "a bound on that grid": lambda: st.design(grid, 20, effort=0).lower_bound(),
        "fit a tracker": lambda: st.Tracker.fit(network, stations, progress=False),
    }
    seconds = {}
    for name, task in tasks.items():
        start = time.perf_counter()
        task()
        seconds[name] = time.perf_counter() - start
    return seconds


def _two_at_once(settings: dict[str, str]) -> list[dict[str, float]]:
    others = {name: value for name, value in os.environ.items() if name not in THREAD_SETTINGS}
    command = [sys.executable, "-m", "benchmarks.crowding"]
    options = {"env": others | settings, "cwd": Path(__file__).parent.parent}
    processes = [subprocess.Popen(command, stdout=subprocess.PIPE, **options) for _ in range(2)]
    return [json.loads(process.communicate()[0]) for process in processes]


def run(quick: bool) -> Record:
    """Two processes do the same tasks at the same time, first with one BLAS thread each and then
    with the default. The times are medians over both processes and all repeats.
    """
    modes = {"one_thread": dict.fromkeys(THREAD_SETTINGS, "1"), "default": {}}
    runs: dict[str, list[dict[str, float]]] = {mode: [] for mode in modes}
    for _ in range(1 if quick else measure.REPEATS):
        for mode, settings in modes.items():
            runs[mode] += _two_at_once(settings)
    tasks = {
        name: {mode: float(np.median([each[name] for each in runs[mode]])) for mode in modes}
        for name in runs["default"][0]
    }
    worst = max(found["default"] / found["one_thread"] for found in tasks.values())
    name = "Two processes: worst time with default threads over one each"
    return {"tasks": tasks, "targets": [target(name, worst, "≤", 1.2, "×")]}


if __name__ == "__main__":
    print(json.dumps(time_tasks()))
