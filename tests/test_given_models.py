"""`cross_validate` with a model object."""

import pytest
from helpers import rows_of
from lightning import LightningModule
from torch import nn

import lesnet
from lesnet import InputError
from lesnet.models import LESNN, Network
from lesnet.networks import EEGNet

BRIEF = {"folds": 2, "threads": 1, "trainer": {"max_epochs": 2}, "data": {"samples": 64}}


def tiny():
    return nn.Sequential(nn.Flatten(), nn.Linear(8 * 64, 4), nn.BatchNorm1d(4), nn.Linear(4, 2))


def test_an_object_gives_what_its_config_gives_and_stays_as_it_was(cohort, tmp_path):
    model = Network(EEGNet, lr=0.1, patience=None, anneal=True)
    model.lr = 0.005
    given = lesnet.cross_validate(cohort, tmp_path / "given", "eegnet", model=model, **BRIEF)
    named = lesnet.cross_validate(cohort, tmp_path / "named", "eegnet", model={"network": EEGNet}, **BRIEF)
    assert given.predictions.equals(named.predictions) and not hasattr(model, "spec")
    assert "EEGNet (Lawhern" in (page := (given.folder / "report.html").read_text()) and "rate of 0.005" in page
    file = cohort / "edf/sim001.edf"
    assert lesnet.load_model(given).classify(file) == lesnet.load_model(named).classify(file)


def test_no_fold_starts_from_the_objects_own_weights(cli, cohort, tmp_path, caplog):
    """They might have seen anyone. The second run has new processes, which get the object too."""
    first, second = (
        lesnet.cross_validate(cohort, tmp_path / str(jobs), "eegnet", model=Network(tiny()), jobs=jobs, **BRIEF)
        for jobs in (1, 2)
    )
    assert first.predictions.equals(second.predictions) and not first.metrics["caveats"]
    assert "can't be resumed" in caplog.text and "saves no model" in caplog.text and not (tmp_path / "1/model").exists()

    assert lesnet.audit(first, 1)["chance"]["count"] == lesnet.audit(first, 1)["chance"]["count"] == 1
    for command in (["audit", first.folder], ["cv", "--out", first.folder, "--resume"]):
        assert "Python object" in cli(*command, expect=2).err
    with pytest.raises(InputError, match="can't be resumed"):
        lesnet.cross_validate(cohort, first.folder, "eegnet", model=Network(tiny()), resume=True, **BRIEF)
    assert len(rows_of(first.folder / "predictions.csv")) == 14


def built():
    (model := LESNN()).attach(lesnet.data.DataSpec([], 1, ["a", "b"], [2, 8]))
    return model


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (LightningModule, "is not a lesnet.models.Classifier.*Subclass it"),
        (tiny, r"Give lesnet.models.Network\(network\)"),
        (built, "may have seen the test subjects"),
        (lambda: {"network": tiny()}, "model.network takes settings"),
    ],
)
def test_what_cannot_be_copied_afresh_is_refused(cohort, tmp_path, make, words):
    with pytest.raises(InputError, match=words):
        lesnet.cross_validate(cohort, tmp_path, "eegnet", model=make())
