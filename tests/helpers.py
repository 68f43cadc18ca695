import csv
import dataclasses
import json
import shutil
import subprocess
import sys
from pathlib import Path

import edfio
import mne
import numpy as np

from lesnet.evaluation.exchange import Exchange
from lesnet.evaluation.predictions import voted
from lesnet.experiments import permutation
from lesnet.experiments.experiment import prepare, window_predictions
from lesnet.settings.config import resolve
from lesnet.training.fitting import can_refit_many, train_fold
from lesnet.training.trainer import quiet_libraries

ROOT = Path(__file__).parents[1]
LESNET = [sys.executable, "-m", "lesnet"]
EIGHT = ["F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"]


def rows_of(path):
    with Path(path).open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def write_rows(path, rows):
    with Path(path).open("w", newline="", encoding="utf-8") as stream:
        writer = csv.DictWriter(stream, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def read_json(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def copy_of(cohort, tmp_path):
    return Path(shutil.copytree(cohort, tmp_path / "copy"))


def noise(channels=8, samples=1280, seed=0):
    """In microvolts."""
    return 20 * np.random.default_rng(seed).standard_normal((channels, samples))


def raw_of(microvolts, names=EIGHT, sfreq=128):
    return mne.io.RawArray(microvolts * 1e-6, mne.create_info(list(names), sfreq, "eeg"))


def write_edf(path, values, names=EIGHT, sfreq=128, unit="uV", **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    signals = [
        edfio.EdfSignal(row, sfreq, label=n, physical_dimension=unit) for n, row in zip(names, values, strict=True)
    ]
    edfio.Edf(signals, **options).write(path)
    return path


def experiment_of(config, cohort, *flags):
    return prepare(resolve([config], ["--data.cohort", str(cohort), *map(str, flags)]))


def fit(experiment, split=None):
    with quiet_libraries():
        return train_fold(experiment.config, experiment.serving(split or experiment.splits[0]), experiment.device)


def held_out(config, cohort, *flags):
    """Subject predictions, without a run folder or a report."""
    experiment = experiment_of(config, cohort, *flags)
    results = [fit(experiment, split)[1] for split in experiment.splits]
    return voted(window_predictions(experiment.features, experiment.splits, results))


def run_process(*arguments, expect=0, **options):
    done = subprocess.run([*map(str, arguments)], capture_output=True, text=True, timeout=400, **options)
    assert done.returncode == expect, done.stderr
    return done


def with_cells(cohort, tmp_path, change):
    """A copy of the cohort's table, in which `change(row)` gives new cells."""
    rows = [row | {"path": cohort / row["path"]} for row in rows_of(cohort / "cohort.csv")]
    write_rows(tmp_path / "changed.csv", [row | change(row) for row in rows])
    return tmp_path / "changed.csv"


def with_other_test_subjects(experiment):
    """The same first fold, but its test subjects have each other's signals, and other scores and covariates."""
    features = experiment.features
    tested = {features.people.names[subject] for subject in experiment.splits[0].test}
    donors = iter([item for item in features.items if item.subject in tested][::-1])

    def changed(item):
        label = repr(float(item.label) + 100) if features.spec.score else item.label
        covariates = tuple(value + 50 for value in item.covariates)
        return dataclasses.replace(item, features=next(donors).features, label=label, covariates=covariates)

    items = tuple(changed(item) if item.subject in tested else item for item in features.items)
    return dataclasses.replace(experiment, features=dataclasses.replace(features, items=items))


def assert_fitted_alike(experiment):
    first, second = (fit(one)[0].state_dict() for one in (experiment, with_other_test_subjects(experiment)))
    assert first.keys() == second.keys() and all(np.array_equal(first[key], second[key]) for key in first)


def assert_the_shortcut_refits(experiment, monkeypatch, tolerance):
    cases = experiment.features.study.cases
    shuffle = Exchange.of(cases.among(np.isin(cases.subject, experiment.splits[0].test))).donors(
        1, np.random.default_rng(0)
    )
    donors = np.vstack([np.arange(len(cases.label)), shuffle])

    def refitted():
        found = permutation.fold_results(experiment, experiment.splits, donors)
        spreads = [[result.details.get("spread", np.nan) for result in own] for own in found]
        return np.array([np.concatenate([result.probabilities for result in own]) for own in found]), spreads

    assert can_refit_many(experiment.config, experiment.features)
    quick = refitted()
    monkeypatch.setattr(permutation, "can_refit_many", lambda *_: False)
    for ours, expected in zip(quick, refitted(), strict=True):
        np.testing.assert_allclose(ours, expected, atol=tolerance)
    assert not np.allclose(*quick[0], atol=0.01)
