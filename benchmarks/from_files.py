"""From EDF files to eigenvalues, against a plain MNE and NumPy script with the same steps.

Four recordings of 64 channels x 5 min at 1 kHz. lesnet starts with a cold cache, so its time also holds the
checksums, the quality checks and writing the cache.
"""

import os
import tempfile
from pathlib import Path

import mne
import numpy as np
from timing import race, show

from lesnet.cohort.simulation import simulate
from lesnet.data import EigenvalueDataModule


def plain(cohort: Path) -> np.ndarray:
    eigenvalues = []
    for file in sorted(cohort.glob("edf/*.edf")):
        signal = mne.io.read_raw_edf(file, preload=True).filter(0.5, 45).get_data()
        windows = np.split(signal, signal.shape[1] // 200, axis=1)
        eigenvalues += [np.linalg.eigvalsh(np.corrcoef(window)) for window in windows]
    return np.array(eigenvalues)


def ours(cohort: Path) -> np.ndarray:
    with tempfile.TemporaryDirectory() as cache:
        os.environ["LESNET_CACHE"] = cache
        data = EigenvalueDataModule(cohort=str(cohort), window=200, run_length=1500)
        data.load()
        return data.examples.features().flatten(0, 1).numpy()


mne.set_log_level("error")
with tempfile.TemporaryDirectory() as folder:
    cohort = simulate(Path(folder), subjects=4, channels=64, sfreq=1000, seconds=300)
    print("largest difference:", np.abs(ours(cohort) - plain(cohort)).max())
    show(race({"lesnet": lambda: ours(cohort), "MNE + NumPy": lambda: plain(cohort)}, rounds=4), "lesnet")
