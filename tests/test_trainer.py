"""lesnet's modules under a plain Lightning Trainer, and the metrics that they log."""

import sys
from itertools import product

import numpy as np
import pytest
import torch
from helpers import rows_of, run_process
from lightning import Trainer
from lightning.pytorch.callbacks import ModelCheckpoint, StochasticWeightAveraging
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from torch import nn
from torch.utils.data import DataLoader, TensorDataset

from lesnet import InputError
from lesnet.data import BandMatrixDataModule, Cleaning, EigenvalueDataModule, FragmentDataModule
from lesnet.evaluation.metrics import measure
from lesnet.evaluation.predictions import Predictions, voted
from lesnet.models import LESNN, LESClassical, LESWeighted, Network
from lesnet.models.metrics import Votes
from lesnet.networks import EEGNet
from lesnet.tasks import Classification, Regression

pytestmark = pytest.mark.filterwarnings("ignore")


def trainer(**settings):
    quiet = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False, "accelerator": "cpu"}
    return Trainer(**quiet | {"max_epochs": 2, "enable_model_summary": False} | settings)


def fragments(cohort, **settings):
    return FragmentDataModule(cohort=str(cohort), samples=64, **settings)


def tiny():
    return nn.Sequential(nn.Flatten(), nn.Linear(8 * 64, 2))


@pytest.mark.parametrize("n_classes", [0, 2, 3, 4])
@pytest.mark.parametrize("seed", range(3))
def test_the_logged_metrics_are_the_reports(n_classes, seed):
    """With ties, with examples that come twice as under DDP, and with a class that nobody has."""
    rng, index = np.random.default_rng(seed), np.arange(90)
    subject = rng.integers(20, size=90)
    task = Classification(tuple("abcd"[:n_classes])) if n_classes else Regression("score")
    label = (np.arange(20) % min(n_classes, 3) if n_classes else rng.integers(40, size=20) / 2)[subject]
    outputs, scale = torch.from_numpy(rng.integers(4, size=(90, task.n_outputs)) / 2), torch.tensor([9.0, 4.0])
    votes = Votes(task)
    for part in (*np.array_split(rng.permutation(index), 4), index[:7]):
        columns = {"index": part, "subject": subject[part], "y": label[part]}
        votes.update({name: torch.from_numpy(own) for name, own in columns.items()}, outputs[part], scale)
    predicted = votes.objective.predict(outputs, scale).numpy()
    windows, logged = Predictions(0 * index, 0 * index, subject, subject, label, predicted, index), votes.compute()
    for level, rows in {"window": windows, "subject": voted(windows)}.items():
        for name in task.headline:
            assert float(logged[f"{level}_{name}"]) == pytest.approx(measure(rows)[name], abs=1e-6)


def test_tensorboard_has_the_training_metrics_and_the_rate(cli, cohort, tmp_path):
    flags = "--folds 2 --fold 0 --threads 1 --trainer.max_epochs 4 --data.samples 128"
    cli("cv", cohort, "--config", "eegnet", "--out", tmp_path, *flags.split())
    events = EventAccumulator(str(tmp_path / "tensorboard/repeat0_fold0")).Reload()
    for name in ("loss", "window_auroc", "subject_auroc", "subject_balanced_accuracy", "lr"):
        assert len(curve := [point.value for point in events.Scalars(f"train/{name}")]) == 4
    assert curve == sorted(curve, reverse=True) and curve[0] <= 0.005 and curve[-1] < 0.001


MODULES = {
    "network": lambda cohort: (Network(EEGNet, anneal=True), fragments(cohort, augment=True)),
    "full batch": lambda cohort: (
        LESWeighted(),
        BandMatrixDataModule(cohort=str(cohort), views=["steps"], batch_size=2),
    ),
    "closed form": lambda cohort: (LESClassical(), EigenvalueDataModule(cohort=str(cohort), run_length=2)),
}


@pytest.mark.parametrize("kind", MODULES)
def test_loaders_train_what_their_datamodule_trains(cohort, tmp_path, kind):
    found = []
    for by_loaders in (False, True):
        torch.manual_seed(0)
        (model, data), own = MODULES[kind](cohort), trainer()
        model.stops_early = True  # so that both leave the validation subjects out
        own.fit(model, *([data.train_dataloader(), data.val_dataloader()] if by_loaders else [data]))
        (scores,) = own.test(model, data.test_dataloader() if by_loaders else data, verbose=False)
        found.append((scores, model.probabilities(data.examples)))
    assert found[0][0] == found[1][0] and "test/subject_auroc" in scores
    np.testing.assert_array_equal(found[0][1], found[1][1])

    own.save_checkpoint(tmp_path / "fit.ckpt")
    again = type(model).load_from_checkpoint(tmp_path / "fit.ckpt", weights_only=True)
    np.testing.assert_array_equal(again.probabilities(data.examples), found[1][1])


def test_a_checkpoint_from_loaders_is_not_tested_on_its_own_subjects(cohort, tmp_path, monkeypatch):
    (model, data), own = MODULES["network"](cohort), trainer()
    own.fit(model, data.train_dataloader())
    own.save_checkpoint(tmp_path / "fit.ckpt")
    monkeypatch.setenv("PL_GLOBAL_SEED", "5")
    trained, other = set(data.subset("train").subject), fragments(cohort)
    assert trained & set(other.subset("test").subject)
    trainer().test(model, other, ckpt_path=tmp_path / "fit.ckpt", verbose=False)
    assert not trained & set(other.subset("test").subject)


def test_a_network_object_is_trained_in_place_and_asked_for_again(cohort, tmp_path):
    network, own = tiny(), trainer()
    before = network[1].weight.clone()
    own.fit(Network(network), fragments(cohort))
    own.save_checkpoint(file := tmp_path / "fit.ckpt")
    assert not torch.equal(before, network[1].weight)
    with pytest.raises(InputError, match="Give a like one again"):
        Network.load_from_checkpoint(file, weights_only=True)
    assert torch.equal(Network.load_from_checkpoint(file, network=tiny()).network[1].weight, network[1].weight)


def test_patience_holds_and_a_trainer_forgets_its_last_model(cohort):
    data, own = EigenvalueDataModule(cohort=str(cohort), run_length=1), trainer(max_epochs=200)
    own.fit(LESNN(lr=0.1, patience=2), data)
    assert own.current_epoch < 200
    own.fit(model := Network(nn.Sequential(nn.Flatten(), nn.Linear(8, 2))), data)  # LES-NN's best weights would not fit
    assert model.probabilities(data.examples).shape == (len(data.examples), 2)


def test_a_checkpoint_from_before_the_solve_gives_no_chance_result(cohort, tmp_path):
    model, data = MODULES["full batch"](cohort)
    trainer(callbacks=[saver := ModelCheckpoint(tmp_path)], enable_checkpointing=True).fit(model, data)
    with pytest.raises(InputError, match="isn't fitted yet"):
        trainer().test(LESWeighted(), data, ckpt_path=saver.best_model_path)


def test_the_model_of_the_first_release_says_so(cohort, caplog):
    trainer().fit(*MODULES["full batch"](cohort))
    assert "lesnet 0.1" not in caplog.text
    trainer().fit(LESWeighted(), BandMatrixDataModule(cohort=str(cohort)))
    assert "lesnet 0.1" in caplog.text


def test_cleaning_may_be_a_dictionary(cohort):
    assert fragments(cohort, cleaning={"notch": 50}).cleaning == Cleaning(notch=50)
    for cleaning, cause in [({"noch": 50}, "no setting noch"), (50, "dictionary"), ({"reference": "avg"}, "average")]:
        with pytest.raises(InputError, match=cause):
            fragments(cohort, cleaning=cleaning)


def test_another_kind_of_loader_is_refused(cohort):
    for examples in (TensorDataset(torch.zeros(4, 8, 64), torch.zeros(4)), fragments(cohort).examples):
        with pytest.raises(InputError, match="needs a lesnet DataModule or one of its loaders"):
            trainer().fit(Network(EEGNet), DataLoader(examples))


UNDER_DDP = """
import sys
import lightning, pytest
from lesnet.data import FragmentDataModule
from lesnet.evaluation.metrics import measure
from lesnet.evaluation.predictions import voted
from lesnet.models import Network
from lesnet.networks import EEGNet

data, model = FragmentDataModule(cohort=sys.argv[1], samples=100, batch_size=8, val_examples=15), Network(EEGNet)
train, test = data.train_dataloader(), data.test_dataloader()
steps = len(train)
trainer = lightning.Trainer(devices=2, strategy="ddp", accelerator="cpu", max_epochs=1, logger=False)
trainer.fit(model, train, data.val_dataloader())
assert trainer.global_step == -(-steps // 2) and len(test.dataset) % 2
rates = trainer.strategy.all_gather(trainer.callback_metrics["train/window_auroc"])
(logged,) = trainer.test(model, test)
windows = test.dataset.with_predictions(model.probabilities(test.dataset))
for level, rows in {"window": windows, "subject": voted(windows)}.items():
    for name in ("auroc", "balanced_accuracy"):
        assert logged[f"test/{level}_{name}"] == pytest.approx(measure(rows)[name], abs=1e-6)
assert rates[0] == rates[1]
"""


def test_ranks_share_plain_loaders_and_log_the_whole_sets_metrics(cohort, tmp_path):
    (tmp_path / "script.py").write_text(UNDER_DDP)
    run_process(sys.executable, "script.py", cohort, cwd=tmp_path)


@pytest.mark.parametrize("by_loaders", [False, True])
def test_a_model_is_not_tested_on_its_own_people_under_another_seed(cohort, tmp_path, monkeypatch, by_loaders):
    (model, data), own = MODULES["network"](cohort), trainer(max_epochs=1)
    own.fit(model, data.train_dataloader() if by_loaders else data)
    own.save_checkpoint(tmp_path / "fit.ckpt")
    loaded = Network.load_from_checkpoint(tmp_path / "fit.ckpt")
    assert trainer().test(loaded, fragments(cohort), verbose=False)
    monkeypatch.setenv("PL_GLOBAL_SEED", "5")
    for one, other in ((model, fragments(cohort)), (loaded, fragments(cohort).test_dataloader())):
        with pytest.raises(InputError, match="trained or validated on some of these"):
            trainer().test(one, other)


def test_a_datamodule_takes_any_form_of_cohort_by_name(cohort):
    rows = [row | {"path": cohort / row["path"]} for row in rows_of(cohort / "cohort.csv")]
    assert torch.equal(
        FragmentDataModule(cohort=rows, samples=64).examples.features(), fragments(cohort).examples.features()
    )
    for kind, given in product((FragmentDataModule, BandMatrixDataModule, EigenvalueDataModule), (cohort, str(cohort))):
        with pytest.raises(InputError, match="cohort by name"):
            kind(given)


def test_eegnet_trains_with_weight_averaging(cohort):
    trainer(callbacks=[StochasticWeightAveraging(0.01, 1)]).fit(model := Network(EEGNet), data := fragments(cohort))
    assert np.isfinite(model.probabilities(data.examples)).all()


def test_loaders_win_over_the_datamodule_of_an_earlier_fit(cohort, monkeypatch):
    (own := trainer()).fit(*MODULES["closed form"](cohort))
    monkeypatch.setenv("PL_GLOBAL_SEED", "5")
    model, data = MODULES["closed form"](cohort)
    own.fit(model, data.train_dataloader())
    assert set(model.fitting_examples().subject) == set(data.subset("train").subject)
    assert own.test(model, data.test_dataloader(), verbose=False)
