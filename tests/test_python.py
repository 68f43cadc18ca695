"""Python as people use it: DataFrames, arrays, notebooks and scikit-learn."""

import json
import re
import shutil

import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, experiment_of, fit, rows_of
from sklearn.utils.estimator_checks import check_estimator

import lesnet
from lesnet.models import LESWeightedClassifier, LESWeightedRegressor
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
    assert any("AUROC" in html and "<table>" in html for html in shown)
