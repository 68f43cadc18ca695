"""The script that a user might write in place of `lesnet cv`: MNE, SciPy's STFT, pyRiemann in ten bands, five folds.

python benchmarks/plain_script.py COHORT
"""

import sys
from itertools import pairwise
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from pyriemann.tangentspace import TangentSpace
from scipy.signal import stft
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

EDGES = 1, 3, 5, 7, 9, 11, 13, 17, 22, 30, 45


def covariances(path: Path) -> np.ndarray:
    """(bands, channels, channels)."""
    raw = mne.io.read_raw(path, preload=True).filter(0.5, 45)
    hertz, _, spectra = stft(1e6 * raw.get_data(), raw.info["sfreq"], nperseg=round(2 * raw.info["sfreq"]))
    bands = (spectra[:, (hertz >= low) & (hertz < high)].reshape(len(spectra), -1) for low, high in pairwise(EDGES))
    found = [(band @ band.conj().T).real / band.shape[1] for band in bands]
    return np.array([own + 0.03 * np.trace(own) / len(own) * np.eye(len(own)) for own in found])


if __name__ == "__main__":
    mne.set_log_level("error")
    table = pd.read_csv((folder := Path(sys.argv[1])) / "cohort.csv")
    x, y = np.array([covariances(folder / path) for path in table["path"]]), table["group"].to_numpy()
    predicted = y.copy()
    for train, test in StratifiedKFold(5, shuffle=True, random_state=0).split(x, y):
        vectors = np.hstack([TangentSpace().fit(band[train]).transform(band) for band in x.swapaxes(0, 1)])
        model = make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000)).fit(vectors[train], y[train])
        predicted[test] = model.predict(vectors[test])
    print(balanced_accuracy_score(y, predicted))
