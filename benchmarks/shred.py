"""PySHRED on the records of the tracking benchmark, if STSENSE_SHRED_PYTHON names its Python."""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import Record
from benchmarks.records import NETWORKS, rmse_unmeasured
from benchmarks.tracking import cases

SCRIPT = Path(__file__).with_name("shred_peer.py")


def run(quick: bool) -> Record:
    """PySHRED 1.1.0 gets the same sensors, 52 rows of history, and its default network and
    training: at most 200 epochs on the first 70 % of the rows, stopped on the next 10 %. There is
    one seed.
    """
    python = os.environ.get("STSENSE_SHRED_PYTHON")
    rows = []
    for name, design, signals, truth, cut in cases(quick) if python else ():
        if name in NETWORKS:  # it takes no gaps
            continue
        with tempfile.TemporaryDirectory() as folder:
            files = [str(Path(folder, part)) for part in ("given.npz", "found.npz")]
            np.savez(files[0], signals=signals, readings=design.sample(signals))
            subprocess.run([str(python), SCRIPT, *files], check=True, capture_output=True)
            found = dict(np.load(files[1]))
        estimates = (found["rebuilt"][cut:], design.reconstruct(design.sample(signals[cut:])))
        theirs, plain = (rmse_unmeasured(design, each, truth[cut:]) for each in estimates)
        case = {"record": name, "points": design.n_sensors}
        rows.append(case | {"ratio": theirs / plain, "seconds": float(found["seconds"])})
    return {"rows": rows, "targets": []}
