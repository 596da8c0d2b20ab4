"""Fit PySHRED to the arrays in one file, and write its estimates to another.

PySHRED needs NumPy 1 and PyTorch, so this script runs in an environment of its own:
`pip install pyshred==1.1.0 "setuptools<80"`. It imports nothing from stsense.
"""

import sys
import time

import numpy as np
import torch
from pyshred import SHRED, DataManager, SHREDEngine

LAGS = 52  # as in its tutorials


def main(source: str, target: str) -> None:
    given = np.load(source)
    torch.manual_seed(0)
    start = time.perf_counter()
    manager = DataManager(lags=LAGS, train_size=0.7, val_size=0.1, test_size=0.2)
    manager.add_data(given["signals"], "x", measurements=given["readings"], compress=False)
    train, validation, _ = manager.prepare()
    network = SHRED(sequence_model="LSTM", decoder_model="MLP", latent_forecaster=None)
    network.fit(train, validation, verbose=False)
    seconds = time.perf_counter() - start
    engine = SHREDEngine(manager, network.eval())
    rebuilt = engine.decode(engine.sensor_to_latent(given["readings"]))["x"]
    np.savez(target, rebuilt=rebuilt, seconds=seconds)


if __name__ == "__main__":
    main(*sys.argv[1:])
