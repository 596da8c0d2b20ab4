"""The hardware and libraries of a run, with nothing that names the machine or its user."""

import os
import platform
from importlib.metadata import version
from pathlib import Path

import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is counted)
from threadpoolctl import threadpool_info

from benchmarks.measure import Record

_LIBRARIES = ("stsense", "numpy", "scipy", "dask", "python-sensors", "teneva")


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or "unknown processor")


def describe() -> Record:
    """What must be the same for two measurements to stand on one page."""
    blas = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    return {
        "processor": _processor(),
        "cores": os.cpu_count(),
        "memory_gb": round(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9),
        "system": f"{platform.system()} {platform.machine()}",
        "blas": sorted({f"{pool['internal_api']} {pool['version']}" for pool in blas}),
        "threads": max((pool["num_threads"] for pool in blas), default=None),
        "versions": {"Python": platform.python_version()} | {n: version(n) for n in _LIBRARIES},
    }
