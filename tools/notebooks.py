"""Where things are, and the setting in which `nbdev-test` runs the notebooks."""

import atexit
import os
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PROGRAMS = Path(sys.prefix, "conda-forge")  # where tools/install_quarto.py puts Quarto and KaTeX
THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def prepare_tests(cells: list) -> None:
    """nbdev calls this before it starts its workers. A variable that is set already stays."""
    scratch = tempfile.TemporaryDirectory()
    atexit.register(scratch.cleanup)
    # There is a worker for each core, and BLAS threads on top of those would only compete.
    defaults = dict.fromkeys(THREADS, "1")
    defaults["TQDM_DISABLE"] = "1"  # a progress bar would be saved as error output
    defaults["HYPOTHESIS_STORAGE_DIRECTORY"] = scratch.name
    defaults["STSENSE_FIGURES"] = scratch.name
    for name, value in defaults.items():
        os.environ.setdefault(name, value)
