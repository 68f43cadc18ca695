"""Python as people use it: DataFrames, arrays, notebooks and scikit-learn."""

import json
import re
import shutil
import sys
import warnings

import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, experiment_of, fit, rows_of, run_process
from lightning import Trainer
from sklearn.compose import ColumnTransformer
from sklearn.impute import SimpleImputer
from sklearn.model_selection import StratifiedGroupKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import lesnet
from lesnet.cohort.simulation import simulate
from lesnet.data import Cleaning
from lesnet.models import LESWeighted, LESWeightedClassifier, LESWeightedRegressor, Network
from lesnet.networks import EEGNet
from lesnet.recordings.readers import read_recording


@pytest.fixture
def frame(cohort):
    table = pd.read_csv(cohort / "cohort.csv")
    return table.assign(path=[cohort / path for path in table.path])


def test_every_form_of_a_cohort_gives_the_same_features(cohort, frame):
    recordings = [read_recording(path) for path in frame.path]
    arrays, details = (
        [one.data * 1e6 for one in recordings],
        {"sfreq": np.int64(128), "channels": recordings[0].channels},
    )
    plain = [{"subject": row.subject, "group": row.group} for row in frame.itertuples()]
    forms = [
        (frame.rename(columns={"subject": "Participant", "group": "Diagnosis"}).set_index("Participant"), {}),
        (frame.to_dict("records"), {}),
        ([row | {"recording": array.T} | details for row, array in zip(plain, arrays, strict=True)], {}),
        (
            frame.drop(columns="path").assign(recording=arrays),
            {"data": details | {"channels": np.array(details["channels"])}},
        ),
    ]
    expected = lesnet.extract_features(cohort, "log_spectrum")
    for form, settings in forms:
        found = lesnet.extract_features(form, "log_spectrum", **settings)
        pd.testing.assert_frame_equal(found.X, expected.X, atol=1e-4)
        assert list(found.y) == list(frame.group) and list(found.info.subject) == list(frame.subject)


def test_a_run_has_its_predictions_shows_itself_and_loads_again(frame, tmp_path):
    frame = frame.assign(subject=["=<b>", "007", *frame.subject[2:]], age=[np.nan, *range(20, 33)])
    run = lesnet.cross_validate(frame, tmp_path, "log_spectrum", folds=np.int64(2), model={"c": np.float32(0.5)})
    again = lesnet.load_run(tmp_path)
    assert again == run and {"=<b>", "007"} < set(again.predictions.subject)
    assert list(again.predictions.p_FES) == [float(row["p_FES"]) for row in rows_of(tmp_path / "predictions.csv")]
    assert f"AUROC {run.metrics['subject']['auroc']:.3f}" in again._repr_html_()
    model, recording = lesnet.load_model(tmp_path), read_recording(frame.path[0])
    listed = model.classify(frame.path[:2])
    (from_array,) = model.classify([recording.data * 1e6], sfreq=128, channels=recording.channels)
    assert listed == model.classify(*frame.path[:2]) and from_array.probabilities == pytest.approx(
        listed[0].probabilities
    )
    with pytest.raises(lesnet.InputError, match="not a finished run"):
        lesnet.load_run(tmp_path / "model")


@pytest.mark.parametrize(
    ("config", "data", "name"),
    [
        ("les_weighted", {}, "steps:9-11Hz/7-9Hz:F3:O1"),
        ("les_weighted", {"views": None}, "matrices:2s:1-3Hz:sqrt(x):F3:O1"),
        ("tangent_space", {}, "1-3Hz:O1:F3"),
        ("statistics_svm", {}, "O1:kurtosis"),
        ("les_nn", {}, "window16:eigenvalue8"),
        ("les_nn_bands", {}, "window1:30-45Hz:eigenvalue1"),
        ("topo_lstm", {}, "frame6:8-13Hz:C4"),
        ("cnn_forest", {}, "C3:sample100"),
        ("etsnet", {}, "x1:x256"),
    ],
)
def test_any_configs_features_have_names(cohort, config, data, name):
    features = lesnet.extract_features(cohort, config, data=data)
    assert name in features.X and features.X.columns.is_unique and features.groups.nunique() == 14


def test_a_named_column_holds_what_it_says_and_the_table_is_written(cohort, tmp_path):
    (features := lesnet.extract_features(cohort)).to_csv(tmp_path / "features.csv")
    table = pd.read_csv(tmp_path / "features.csv")
    step = table["matrices:9-11Hz:F3:O1"] - table["matrices:7-9Hz:F3:O1"]
    np.testing.assert_allclose(table["steps:9-11Hz/7-9Hz:F3:O1"], step, atol=1e-5)
    means = table.groupby("label")["spectrum:recorded:F3:6Hz"].mean()
    assert means["FES"] > means["HC"] + 1 and table.shape == (14, features.X.shape[1] + 4)


@pytest.mark.parametrize("task", ["classification", "regression"])
def test_the_estimator_is_the_default_model(study, task):
    target = "score" if task == "regression" else "group"
    experiment = experiment_of("les_weighted", study, "--task", task, "--data.target", target)
    features, result = lesnet.extract_features(study, task=task, data={"target": target}), fit(experiment)[1]
    is_tested = features.X.index.isin(result.index)
    model = LESWeightedRegressor() if task == "regression" else LESWeightedClassifier()
    model.fit(features.X[~is_tested], features.y[~is_tested])
    new = features.X[is_tested]
    found = model.predict(new) if task == "regression" else model.predict_proba(new)[:, 1]  # HC, after FES by name
    np.testing.assert_allclose(found, result.probabilities[:, 0], atol=1e-4)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", [LESWeightedClassifier, LESWeightedRegressor])
def test_scikit_learns_own_checks(kind):
    assert [
        row["check_name"] for row in check_estimator(kind(steps=3), on_fail=None) if row["status"] == "failed"
    ] == []


@pytest.mark.parametrize("path", ["sklearn.ensemble.ExtraTreesClassifier", "sklearn.linear_model.RidgeClassifier"])
def test_any_estimator_plugs_in_and_is_saved_without_pickle(cli, cohort, tmp_path, path):
    flags = "--model.estimator.class_path", path, "--model.estimator.init_args.class_weight", "balanced"
    assert (
        "above chance" in cli("cv", "--config", "log_spectrum", "--data.cohort", cohort, "--out", tmp_path, *flags).out
    )
    files = sorted((cohort / "edf").iterdir())[:2]
    first, second = (json.loads(cli("classify", tmp_path, *files, "--json").out) for _ in range(2))
    assert first == second and [row["predicted"] for row in first] == ["HC", "FES"]
    description = tmp_path / "model/model.json"
    description.write_text(description.read_text().replace(path, "stranger.Estimator"))
    assert "--trust_code" in cli("classify", tmp_path, *files, expect=2).err


def test_the_docs_example_runs_in_a_jupyter_kernel(cohort, tmp_path):
    shutil.copytree(cohort, tmp_path / "my_cohort")
    shutil.copy(cohort / "edf/sim001.edf", tmp_path / "new.edf")
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python-api.md").read_text("utf-8"), re.S)
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, blocks)))
    nbclient.NotebookClient(notebook, timeout=400, resources={"metadata": {"path": str(tmp_path)}}).execute()
    shown = [output.get("data", {}).get("text/html", "") for cell in notebook.cells for output in cell.outputs]
    assert any("AUROC" in html and "<table>" in html and "<img" in html for html in shown)
    assert any("image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.outputs)


@pytest.mark.parametrize("change", ["shuffled", "imputer", "transformer"])
def test_the_estimator_is_the_same_model_behind_a_transformer(cohort, change):
    features = lesnet.extract_features(cohort)
    x, y = features.X, features.y
    expected = LESWeightedClassifier().fit(x[:10], y[:10]).predict_proba(x[10:])
    steps = {"imputer": [SimpleImputer()], "transformer": [ColumnTransformer([("eeg", SimpleImputer(), x.columns)])]}
    x = x.sample(frac=1, axis=1, random_state=0) if change == "shuffled" else x
    pipeline = make_pipeline(*steps.get(change, ()), LESWeightedClassifier())
    if change in steps:
        with pytest.warns(UserWarning, match="set_output"):
            pipeline.fit(x[:10], y[:10])
    with warnings.catch_warnings(action="error"):
        found = pipeline.set_output(transform="pandas").fit(x[:10], y[:10]).predict_proba(x[10:])
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_repeated_people_need_their_groups_and_then_noise_stays_unsure(tmp_path):
    size = {"channels": 6, "sfreq": 100, "seconds": 16}
    features = lesnet.extract_features(simulate(tmp_path / "c", 30, effect=0, **size), data={"parts": 4})

    def share_of_sure(**params):
        folds = {"groups": features.groups, "cv": StratifiedGroupKFold(3), "method": "predict_proba"}
        return (cross_val_predict(LESWeightedClassifier(), features.X, features.y, params=params, **folds) > 0.9).mean()

    with pytest.warns(UserWarning, match="no groups"):
        without = share_of_sure()
    assert share_of_sure(groups=features.groups) < 0.02 < without


def test_tab_completion_offers_the_public_names_and_inspect_needs_no_torch(cohort):
    assert {"cross_validate", "inspect", "biomarkers", "models"} <= set(dir(lesnet)) and "Any" not in dir(lesnet)
    run_process(
        sys.executable,
        "-c",
        "import lesnet, sys; lesnet.inspect(sys.argv[1]); assert 'torch' not in sys.modules",
        cohort,
    )


def test_inspect_gives_what_the_command_prints(cli, cohort, frame):
    printed = json.loads(cli("inspect", cohort, "--json", "--data.groups", "HC").out)
    assert lesnet.inspect(cohort, groups=["HC"])["recordings"] == printed["recordings"]
    assert len(lesnet.inspect(frame, data={"groups": "FES"})["recordings"]) == 7


def test_biomarkers_are_tables_and_figures(frame, tmp_path):
    study = lesnet.biomarkers(frame.assign(subject=["007", "=A1", *frame.subject[2:]]), tmp_path, data={"seconds": 1})
    assert {"007", "=A1"} < set(study.table.subject) and study.table.power_alpha.gt(0).all()
    assert set(study.effects.group) == {"FES"} and study.figures["effects"]._repr_png_().startswith(b"\x89PNG")
    assert "<img" in study._repr_html_()


def test_a_run_stands_for_its_folder_and_has_its_figures(cohort, tmp_path):
    run = lesnet.cross_validate(cohort, tmp_path, "log_spectrum", folds=2, data={"cleaning": Cleaning(notch=50)})
    assert lesnet.audit(run, 0)["leakage"]["honest"]["subject_auroc"] == run.metrics["subject"]["auroc"]
    assert lesnet.load_model(run).classes == ["HC", "FES"] and "notch: 50" in (tmp_path / "config.yaml").read_text()
    assert set(run.figures) == {file.stem for file in (tmp_path / "figures").iterdir()}
    assert run.figures["roc"].axes[0].get_ylabel() == "Sensitivity"


def test_build_gives_what_fit_trains(cli, cohort, tmp_path):
    cli("fit", cohort, "--seed_everything", 3, "--trainer.default_root_dir", tmp_path)
    fitted = LESWeighted.load_from_checkpoint(next(tmp_path.rglob("best.ckpt")), weights_only=True)
    model, data = lesnet.build(cohort, seed_everything=3)
    Trainer(max_epochs=25, logger=False, enable_checkpointing=False, accelerator="cpu").fit(model, data)
    np.testing.assert_allclose(model.probabilities(data.examples), fitted.probabilities(data.examples), atol=1e-9)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda cohort, out: lesnet.cross_validate(cohort, out, folds=9), 'Lower folds, or use split="loso".'),
        (lambda cohort, out: lesnet.cross_validate(cohort, out, seed=1), "Did you mean seed_everything?"),
        (lambda cohort, out: lesnet.cross_validate(cohort, out, "lesnn"), "config lesnn: neither"),
        (lambda cohort, out: lesnet.cross_validate(cohort, cohort), "a new folder for out."),
        (lambda cohort, out: lesnet.cross_validate(cohort, out, data={"notch": 5}), "mean data.cleaning.notch?"),
        (lambda cohort, out: lesnet.cross_validate(cohort, out, task="regression"), 'task="regression" needs'),
        (lambda cohort, out: lesnet.cross_validate(cohort, out, data=lesnet.build(cohort)[1]), "data takes settings"),
        (lambda cohort, out: lesnet.cross_validate(cohort, out, trainer=Trainer()), "trainer takes settings"),
        (lambda cohort, out: lesnet.compare(cohort, out, [LESWeighted(), "les_nn"]), "config takes a name"),
        (lambda cohort, out: lesnet.cross_validate(lesnet.build(cohort)[1], out), "A cohort is a path"),
        (lambda cohort, out: lesnet.cross_validate(cohort, out, model=Network(EEGNet)), 'Add config="eegnet"'),
        (lambda cohort, out: lesnet.load_model(cohort / "cohort.csv"), "a file. Give the folder"),
        (lambda cohort, out: lesnet.inspect(cohort, rate=1), "unknown setting rate"),
        (lambda cohort, out: lesnet.biomarkers(cohort, out, folds=2), "folds is for lesnet.cross_validate"),
        (lambda cohort, out: lesnet.data.SpectrumDataModule().load(), "Add the argument cohort"),
    ],
)
def test_an_error_names_arguments_and_not_flags(cohort, tmp_path, call, words):
    with pytest.raises(lesnet.InputError) as caught:
        call(cohort, tmp_path / "out")
    assert words in str(caught.value) and " --" not in str(caught.value)


def test_only_lesnets_own_flags_are_respelt():
    text = "a --out.edf b/--out x--folds --outer `srun --nodes 2`"
    assert str(lesnet.InputError(f"{text}: --data.x true, --resume.")) == f"{text}: data.x=True, resume=True."
