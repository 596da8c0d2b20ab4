"""The real records that several benchmarks share. An absent one is None."""

import importlib.util
import os
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import loadmat

from stsense.core.types import Array

NETWORKS = ("wind", "pm10", "molene", "noaa")
METRO_SLOTS = 108  # of ten minutes each, from six in the morning


def data_file(name: str) -> Path | None:
    folder = os.environ.get("STSENSE_DATA")
    return Path(folder, name) if folder and Path(folder, name).exists() else None


def installed(*modules: str) -> bool:
    return all(importlib.util.find_spec(module) for module in modules)


def network(name: str) -> pd.DataFrame | None:
    """The readings of a station network, with a row for each time."""
    file = data_file(f"stations/{name}_values.csv")
    return None if file is None else pd.read_csv(file, index_col=0, parse_dates=True)


def stations(name: str) -> pd.DataFrame | None:
    """The longitudes and latitudes of its stations."""
    file = data_file(f"stations/{name}_stations.csv")
    return None if file is None else pd.read_csv(file, index_col=0, dtype={"station": str})


def metro() -> Array | None:
    """Passenger counts in Hangzhou, times by stations."""
    file = data_file("hangzhou_metro.mat")
    return None if file is None else loadmat(file)["tensor"].reshape(80, -1).T.astype(float)


def unmeasured(design: object) -> Array:
    """A mask of the entries that a design does not measure."""
    mask = np.ones(design.model.shape, bool)
    mask[design.indices if design.points else np.ix_(*design.indices)] = False
    return mask


def rmse_unmeasured(design: object, rebuilt: Array, truth: Array) -> float:
    errors = (np.asarray(rebuilt) - np.asarray(truth))[:, unmeasured(design)]
    return float(np.sqrt(np.nanmean(errors**2)))


def coverage_unmeasured(design: object, interval: tuple[Array, Array], truth: Array) -> float:
    low, high, values = (np.asarray(part)[:, unmeasured(design)] for part in (*interval, truth))
    return float(np.mean(((low <= values) & (values <= high))[~np.isnan(values)]))
