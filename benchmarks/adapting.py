"""A saved model away from home, on real cohorts: another amplifier, a missing channel, and the page for one person.

python benchmarks/adapting.py DATA SCRATCH [labs] [sites] [offsets] [channels] [pages] [--config NAME]

Each cohort is dealt into three parts, and each part is tested by a model that `cv` saved from the other two.
"Another lab" is the tested people's own recordings through another filter, or at another reference.
"""

import argparse
import logging
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from statistics import mean

import numpy as np
import pandas as pd
from scipy.signal import butter, sosfilt
from sklearn.metrics import balanced_accuracy_score, roc_auc_score

import lesnet
from lesnet.api.models import open_model
from lesnet.cohort.drafts import table_of
from lesnet.cohort.entries import Entry
from lesnet.cohort.loading import load_cohort
from lesnet.evaluation.shifts import offset_to, shifted
from lesnet.experiments.experiment import prepare
from lesnet.experiments.folder import RunFolder
from lesnet.experiments.runner import Execution, run_folds
from lesnet.models import LESWeightedClassifier
from lesnet.recordings.readers import read_recording
from lesnet.recordings.recording import ReadOptions, Recording
from lesnet.saved.inference import Heard, hear
from lesnet.saved.norms import controls_among
from lesnet.saved.stored import Stored
from lesnet.settings.config import resolve
from lesnet.training.trainer import quiet_libraries

COHORTS = {"Moscow": "moscow", "Bissau": "bissau", "Alzheimer's": "ahepa"}
PARTS, DRAWS, COUNTS = 3, 20, (3, 5, 10, 20)
Change = Callable[[Recording], Recording]


def other_filter(recording: Recording) -> Recording:
    """An amplifier that passes 1 to 30 Hz, as an analogue filter would."""
    centred = recording.data - recording.data.mean(axis=1, keepdims=True)
    return replace(recording, data=sosfilt(butter(4, (1, 30), "band", fs=recording.sfreq, output="sos"), centred))


def other_reference(recording: Recording) -> Recording:
    return replace(recording, data=recording.data - recording.data.mean(axis=0))


def model_of(entries: list[Entry], folder: Path, config: str, *flags: str) -> Stored:
    if not (folder / "run/metrics.json").exists():
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "cohort.csv").write_text(table_of(entries))
        with quiet_libraries():
            experiment = prepare(resolve([config], [f"--data.cohort={folder}/cohort.csv", *flags]))
            run_folds(experiment, RunFolder(folder / "run"), Execution(resume=True), None)
    return open_model(folder / "run", False, {"accelerator": "cpu"})


def parts_of(name: str, options: argparse.Namespace) -> Iterator[tuple[Stored, list[Entry]]]:
    entries = [entry for entry in load_cohort(options.data / COHORTS[name]).entries if entry.group != "ftd"]
    for seed, part in product(range(options.dealings), range(PARTS)):
        order = sorted(np.random.default_rng(seed).permutation(len(entries)), key=lambda at: entries[at].group)
        tested = [entries[at] for at in order[part::PARTS]]
        folder = options.scratch / options.config / COHORTS[name] / str(seed * PARTS + part)
        yield model_of([entry for entry in entries if entry not in tested], folder, options.config), tested


def heard(model: Stored, entries: list[Entry], change: Change = lambda own: own) -> list[Heard]:
    recordings = [change(read_recording(entry.path)) for entry in entries]
    arrays = [(Path(own.name), 1e6 * np.hstack(own.pieces())) for own in recordings]
    return [
        hear(model, [array], ReadOptions(own.sfreq, own.channels))[0]
        for array, own in zip(arrays, recordings, strict=True)
    ]


def results(model: Stored, entries: list[Entry], change: Change = lambda own: own) -> tuple[np.ndarray, np.ndarray]:
    """(people, classes) probabilities and (people,) labels."""
    probabilities = [list(own.result.probabilities.values()) for own in heard(model, entries, change)]
    return np.array(probabilities), np.array([model.model.spec.classes.index(entry.group) for entry in entries])


def adapted_accuracy(model: Stored, probabilities: np.ndarray, labels: np.ndarray, count: int) -> list[float]:
    """The balanced accuracy on everyone else, for each draw of controls. The shift is the one that `adapt` makes."""
    assert model.held_out
    centre, rng, found = (
        np.array(model.held_out.groups[model.model.spec.classes[0]].centre),
        np.random.default_rng(0),
        [],
    )
    for _ in range(DRAWS):
        controls, hits = np.flatnonzero(labels == 0), []
        # Each control is tested under a draw of the others, so that even few of them can all be tested.
        for tested in controls:
            drawn = rng.choice(controls[controls != tested], min(count, len(controls) - 1), replace=False)
            called = shifted(probabilities, offset_to(centre, probabilities[drawn], np.arange(len(drawn)))).argmax(
                axis=1
            )
            hits.append((called[tested] == 0) / 2 + called[labels == 1].mean() / 2)
        found.append(mean(hits))
    return found


def labs(options: argparse.Namespace) -> None:
    print("| Balanced accuracy | Same lab | Other filter | Adapted | Other reference | Adapted |")
    for name in COHORTS:
        cells = defaultdict(list)
        for model, tested in parts_of(name, options):
            for change in (lambda own: own, other_filter, other_reference):
                probabilities, labels = results(model, tested, change)
                cells[change.__name__].append(balanced_accuracy_score(labels, probabilities.argmax(axis=1)))
                if change in (other_filter, other_reference):
                    cells[f"{change.__name__} adapted"].append(mean(adapted_accuracy(model, probabilities, labels, 10)))
        print(f"| {name} | {' | '.join(f'{mean(own):.3f}' for own in cells.values())} |", flush=True)


def sites(options: argparse.Namespace) -> None:
    entries = load_cohort(options.data / "alzheimer_sites.csv").entries
    entries = [entry for entry in entries if not any(f"ad4{n}" in entry.subject for n in range(1, 5))]  # copies
    print(f"| Tested at | AUROC | Not adapted | {' | '.join(f'{count} controls' for count in COUNTS)} |")
    for site in sorted({entry.value("site") for entry in entries}):
        others, tested = (
            [entry for entry in entries if (entry.value("site") == site) == side] for side in (False, True)
        )
        model = model_of(
            others,
            options.scratch / options.config / f"for_{site}",
            options.config,
            "--data.cleaning.reference=average",
        )
        probabilities, labels = results(model, tested)
        cells = [
            f"{roc_auc_score(labels, probabilities[:, 1]):.3f}",
            f"{balanced_accuracy_score(labels, probabilities.argmax(axis=1)):.3f}",
        ]
        cells += [
            f"{mean(adapted_accuracy(model, probabilities, labels, n)):.3f}" if n < sum(labels == 0) else ""
            for n in COUNTS
        ]
        print(f"| {site} | {' | '.join(cells)} |", flush=True)


def made_up_site(recording: Recording, seed: int) -> np.ndarray:
    """The first minute in microvolts, through an amplifier with its own filters, channel gains and reference."""
    rng, values = np.random.default_rng(seed), 1e6 * np.hstack(recording.pieces())[:, : round(60 * recording.sfreq)]
    edges = rng.uniform(0.3, 2), rng.uniform(25, 45)
    values = sosfilt(butter(2, edges, "band", fs=recording.sfreq, output="sos"), values - values.mean(1, keepdims=True))
    return (values - rng.uniform(0, 0.9) * values.mean(axis=0)) * rng.lognormal(0, 0.1, (len(values), 1))


def without_offsets(values: pd.DataFrame, labels: np.ndarray, site: np.ndarray) -> pd.DataFrame:
    """Each site's offset is fitted beside the groups' difference, so that a site full of patients keeps that."""
    sites = 1.0 * (site[:, None] == np.unique(site))
    fitted = np.linalg.lstsq(np.column_stack([sites, labels]), values.to_numpy())[0][:-1]
    return values - sites @ (fitted - fitted.mean(axis=0))


def offsets(options: argparse.Namespace) -> None:
    """Four made-up sites, each held out in turn, with equal or unequal shares of patients."""
    print("| AUROC, balanced accuracy | Sites | As it is | Without the training sites' offsets |")
    for name, lean in product(COHORTS, (0, 1)):
        entries = [entry for entry in load_cohort(options.data / COHORTS[name]).entries if entry.group != "ftd"]
        recordings, found = [read_recording(entry.path) for entry in entries], defaultdict(list)
        labels = np.array([entry.group != controls_among(sorted({e.group for e in entries})) for entry in entries]) * 1
        for seed in range(options.dealings):
            order = np.argsort(np.random.default_rng(seed).normal(lean * labels, 1.2))
            site = np.argsort(order) * 4 // len(entries)
            rows = [
                {"recording": made_up_site(own, 4 * seed + at), "subject": f"{number:03}", "group": str(label)}
                for number, (own, at, label) in enumerate(zip(recordings, site, labels, strict=True))
            ]
            read = {"sfreq": recordings[0].sfreq, "channels": list(recordings[0].channels), "allow_look_alikes": True}
            features = lesnet.extract_features(rows, data=read)
            values = features.X.iloc[np.argsort(features.info["subject"].to_numpy())]
            for tested in (site == at for at in range(4) if len(set(labels[site == at])) == 2):
                train = values[~tested]
                for kind, own in enumerate([train, without_offsets(train, labels[~tested], site[~tested])]):
                    model = LESWeightedClassifier().fit(own, labels[~tested], groups=np.flatnonzero(~tested))
                    p, true = model.predict_proba(values[tested])[:, 1], labels[tested]
                    found[kind].append([roc_auc_score(true, p), balanced_accuracy_score(true, p > 0.5)])
        cells = (", ".join(f"{value:.3f}" for value in np.mean(own, axis=0)) for own in found.values())
        print(f"| {name} | {'unequal' if lean else 'equal'} | {' | '.join(cells)} |", flush=True)


def channels(options: argparse.Namespace) -> None:
    print(
        "| AUROC | Whole | One channel missing: mean | Worst | Missing in half of the people: mean | Worst | "
        "Balanced accuracy |"
    )
    for name in COHORTS:
        whole, missing, mixed, accuracy, rng = [], defaultdict(list), defaultdict(list), [], np.random.default_rng(0)
        for model, tested in parts_of(name, options):
            before, labels = results(model, tested)
            whole.append(roc_auc_score(labels, before[:, 1]))
            for channel in model.layout.channels:
                after = results(
                    model, tested, lambda own, gone=channel: own.pick([one for one in own.channels if one != gone])
                )[0]
                missing[channel].append(roc_auc_score(labels, after[:, 1]))
                halves = rng.random((DRAWS, len(labels))) < 0.5
                mixed[channel].append(
                    mean(roc_auc_score(labels, np.where(half, after[:, 1], before[:, 1])) for half in halves)
                )
                accuracy.append([balanced_accuracy_score(labels, own.argmax(axis=1)) for own in (before, after)])
        cells = [mean(whole), *(pick(map(mean, own.values())) for own in (missing, mixed) for pick in (mean, min))]
        print(
            f"| {name} | {' | '.join(f'{own:.3f}' for own in cells)} | "
            f"{' to '.join(f'{own:.3f}' for own in np.mean(accuracy, axis=0))} |",
            flush=True,
        )


def pages(options: argparse.Namespace) -> None:
    print(
        "| | Controls' z-scores beyond 1.96 | With their age | Too close to call | Right among those | Right "
        "among the others |"
    )
    for name in COHORTS:
        beyond, by_age, calls = [], [], []
        for model, tested in parts_of(name, options):
            assert model.norms and model.held_out
            for entry, own in zip(tested, heard(model, tested), strict=True):
                probabilities = np.array(list(own.result.probabilities.values()))
                calls.append(
                    (
                        model.held_out.is_too_close(probabilities, int(probabilities.argmax()), False),
                        own.result.predicted == entry.group,
                    )
                )
                if entry.group == controls_among(model.model.spec.classes):
                    beyond.append(np.mean(np.abs(model.norms.z_scores(own.details["profile"], None)) > 1.96))
                    if age := entry.value("age"):
                        by_age.append(np.mean(np.abs(model.norms.z_scores(own.details["profile"], float(age))) > 1.96))
        close, right = np.array(calls).T
        cells = [
            f"{np.mean(own):.1%}" if len(own) else "" for own in (beyond, by_age, close, right[close], right[~close])
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    tables = {table.__name__: table for table in (labs, sites, offsets, channels, pages)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("scratch", type=Path)
    parser.add_argument("tables", nargs="*", default=list(tables))
    parser.add_argument("--config", default="les_weighted")
    parser.add_argument("--dealings", type=int, default=3, help="how often each cohort is dealt anew")
    options = parser.parse_args()
    logging.getLogger("lesnet").setLevel(logging.ERROR)
    for name in options.tables:
        tables[name](options)


if __name__ == "__main__":
    main()
