"""The time to start Python and import a library."""

import subprocess
import sys
from functools import partial

from benchmarks.measure import Record, race


def run(quick: bool) -> Record:
    """A new interpreter imports one library and exits."""
    names = ["stsense"] if quick else ["numpy", "stsense", "teneva", "pysensors"]
    calls = {
        name: partial(subprocess.run, [sys.executable, "-c", f"import {name}"], check=True)
        for name in names
    }
    return {"libraries": race(calls, lambda _: {}), "targets": []}
