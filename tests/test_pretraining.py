"""Starting from trained weights, without testing on the people whom they have seen."""

import shutil
from pathlib import Path
from typing import ClassVar

import mne
import numpy as np
import pytest
import safetensors.torch
import torch
from helpers import EIGHT, ROOT, copy_of, experiment_of, fit, read_json, rows_of, with_cells, write_edf, write_rows
from lightning import Trainer
from torch import nn

import lesnet
from lesnet import InputError
from lesnet.cohort.simulation import simulate
from lesnet.experiments.folder import RunFolder
from lesnet.models import Network
from lesnet.models.transfer import has_undrawn_weights
from lesnet.recordings.readers import read_recording
from lesnet.report.words.verdicts import verdict
from lesnet.results.metrics import Claim, RunMetrics

FLAGS = "--config eegnet --data.samples 128 --folds 2 --threads 1 --trainer.max_epochs 2".split()  # noqa: SIM905
BRIEF = {"folds": 2, "threads": 1, "trainer": {"max_epochs": 2}, "data": {"samples": 128}}
SIZE = {"channels": 8, "sfreq": 128, "seconds": 12}


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    """Other people than `cohort`'s, each recorded twice. Only the first recordings are trained on."""
    folder = simulate(tmp_path_factory.mktemp("earlier") / "c", 12, ("A", "B", "C"), seed=8, **SIZE | {"seconds": 60})
    rows = rows_of(folder / "cohort.csv")
    for half, name in enumerate(("first", "second")):
        for row in rows:
            values = np.split(read_recording(folder / row["path"]).data * 1e6, 2, axis=1)[half]
            write_edf(folder / name / row["group"] / f"{name}{row['subject']}.edf", values)
    return folder


@pytest.fixture(scope="module")
def pretrained(earlier):
    return lesnet.cross_validate(earlier / "first", earlier.parent / "run", "eegnet", **BRIEF).folder


def network_of(folder):
    weights = safetensors.torch.load_file(folder / "model/weights.safetensors")
    return {name.removeprefix("network."): values for name, values in weights.items()}


def text_of(run):
    return (run / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("freeze", [False, True])
def test_a_fold_starts_from_the_weights_with_a_new_head(cohort, pretrained, freeze):
    flags = *FLAGS[2:], "--init_from", pretrained, "--model.freeze", freeze, "--model.lr", 0.01 if freeze else 1e-9
    before, after = network_of(pretrained), fit(experiment_of("eegnet", cohort, *flags))[0].network.state_dict()
    assert before["head.weight"].shape[0] == 3 and after["head.weight"].shape[0] == 2
    for name in (name for name in before if not name.startswith("head") and (freeze or name.endswith("weight"))):
        torch.testing.assert_close(after[name], before[name], atol=0 if freeze else 1e-5, rtol=0)


def test_the_same_classes_keep_their_head_and_scalers(cohort, tmp_path):
    other = simulate(tmp_path / "other", 8, seed=3, **SIZE)
    settings = {"folds": 2, "trainer": {"max_epochs": 2}, "data": {"run_length": 2}}
    first = lesnet.cross_validate(other, tmp_path / "first", "les_nn", **settings)
    second = lesnet.cross_validate(
        cohort, tmp_path / "second", "les_nn", init_from=first, model={"lr": 1e-9}, **settings
    )
    torch.testing.assert_close(network_of(second.folder), network_of(first.folder), atol=1e-6, rtol=0)
    assert "last layer was replaced" not in text_of(second.folder)


def test_a_model_made_from_them_remembers_their_people(cli, cohort, earlier, pretrained, tmp_path):
    out = cli("cv", cohort, *FLAGS, "--init_from", pretrained, "--out", run := tmp_path / "run").out
    methods = "(run/model) that were pretrained on 12 EEG recordings (C, A and B). Its last layer was replaced"
    assert methods in text_of(run) and "No participant was recognised" in text_of(run) and "Pretrained:" not in out
    assert str(pretrained) not in (run / "model/model.json").read_text()
    for half in ("first", "second"):
        assert sum(result.seen for result in lesnet.load_model(run).classify(earlier / half)) >= 11
        assert (
            "have seen 1"
            in cli("cv", earlier / half, *FLAGS, "--init_from", run, "--out", tmp_path / "no", expect=2).err
        )
    assert "have seen 14" in cli("fit", cohort, *FLAGS[:4], "--init_from", run, expect=2).err
    assert "Chance: p" in cli("audit", run, "--permutations", 1).out and not (tmp_path / "no").exists()


def test_one_seen_recording_is_found_under_another_name_rate_and_unit(cli, cohort, earlier, pretrained, tmp_path):
    folder = copy_of(cohort, tmp_path)
    raw = mne.io.read_raw(next((earlier / "first/A").iterdir()), preload=True).resample(256)
    write_edf(folder / "new.edf", raw.get_data()[::-1] * 2e6, EIGHT[::-1], 256)
    rows = [row | {"family": "", "condition": "EC"} for row in rows_of(folder / "cohort.csv")]
    rows[0]["family"] = "f"
    hidden = {"path": "new.edf", "subject": "renamed", "group": "HC", "family": "f", "condition": "EO"}
    write_rows(folder / "cohort.csv", [*rows, hidden])
    command = "cv", folder, *FLAGS, "--init_from", pretrained, "--out", tmp_path / "run", "--data.allow_look_alikes"
    assert "2 subjects of this cohort, or their relatives: renamed, sim001" in cli(*command, expect=2).err
    assert "relatives: sim001" in cli(*command, "--data.conditions", "EC", expect=2).err


def test_what_was_allowed_or_could_not_be_checked_is_said(cli, earlier, pretrained, tmp_path):
    command = "cv", earlier / "second", *FLAGS, "--refit", "false", "--init_from"
    allowed = cli(*command, pretrained, "--out", tmp_path / "allowed", "--data.allow_look_alikes")
    shutil.copytree(pretrained / "model", tmp_path / "shared")
    (tmp_path / "shared/people.safetensors").unlink()
    unchecked = cli(*command, tmp_path / "shared", "--out", tmp_path / "unchecked")
    assert "seem to be people whom" in allowed.out and "12 subjects have no recording" in unchecked.out
    for outcome, name in ((allowed, "allowed"), (unchecked, "unchecked")):
        assert "had not seen" not in outcome.out and "could not be ruled out" in text_of(tmp_path / name)

    weights = network_of(pretrained) | {"head.bias": torch.ones(3)}
    safetensors.torch.save_file(
        {f"network.{k}": v for k, v in weights.items()}, tmp_path / "shared/weights.safetensors"
    )
    assert "has changed" in cli("cv", "--out", tmp_path / "unchecked", "--resume", expect=2).err


def test_people_are_known_by_the_models_own_channels_alone(cli, earlier, tmp_path):
    for file in (earlier / "second").rglob("*.edf"):
        write_edf(tmp_path / "fewer" / file.parent.name / file.name, read_recording(file).data[:7] * 1e6, EIGHT[:7])
    cli("cv", earlier / "first", *FLAGS, "--data.pick_channels", *EIGHT[:7], "--out", tmp_path / "run")
    command = "cv", tmp_path / "fewer", *FLAGS, "--init_from", tmp_path / "run", "--out", tmp_path / "no"
    assert "by their EEG, these weights have seen" in cli(*command, expect=2).err


def test_fit_starts_from_them_and_its_checkpoint_is_never_tested_on_their_people(
    cli, cohort, earlier, pretrained, tmp_path
):
    settings = *FLAGS[:4], *FLAGS[-2:], "--trainer.default_root_dir", tmp_path
    cli("fit", cohort, *settings, "--init_from", pretrained, "--model.freeze")
    checkpoint = next(tmp_path.rglob("best.ckpt"))
    assert torch.equal(network_of(checkpoint.parents[1])["spatial.weight"], network_of(pretrained)["spatial.weight"])
    table = with_cells(earlier, tmp_path, lambda row: {"group": ("HC", "FES")[int(row["subject"][-1]) % 2]})
    assert "none is left" in cli("test", table, "--ckpt_path", checkpoint, expect=2).err
    with pytest.raises(InputError, match="have seen 12"):
        lesnet.build(earlier / "first", "eegnet", init_from=pretrained, data={"samples": 128})


@pytest.mark.parametrize("release", ["v1", "v2"])
def test_a_model_of_an_earlier_release_can_be_started_from(cli, cohort, tmp_path, release):
    folder = ROOT / "tests/stored" / release / "les_nn"
    stored = read_json(folder / "model.json")
    flags = [f"--data.{name}={stored['data']['init_args'][name]}" for name in ("window", "run_length")]
    flags += "--config", "les_nn", f"--model.hidden={stored['model']['init_args']['hidden']}", "--init_from", folder
    strangers = simulate(tmp_path / "c", 10, seed=11, **SIZE)
    out = cli("cv", strangers, *flags, "--folds", 2, "--trainer.max_epochs", 1, "--out", tmp_path / "run").out
    assert ("could not be compared" in out) == (release == "v1")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "Add --config eegnet"),
        ("--config eegnet", "--data.samples 128 and not 512"),
        ("--config eegnet --data.samples 128 --data.cleaning.resample 64", "the sampling rate 128.0 and not 64.0"),
        ("--config eegnet --data.samples 128 --data.pick_channels F3 F4", "the channels"),
        ("--init_from nowhere", "Check the folder's name"),
        (f"--init_from {ROOT}/tests/stored/v2/les_weighted", "Only a network"),
        (f"--init_from {ROOT}/tests/stored/v2/les_nn --config les_nn --data.window 50 --data.run_length 2", "differs"),
        ("--init_from null --config eegnet --model.freeze", "needs trained weights"),
    ],
)
def test_weights_that_do_not_suit_are_refused(cli, pretrained, tmp_path, flags, words):
    strangers = simulate(tmp_path / "c", 10, seed=11, **SIZE)
    command = "cv", strangers, "--init_from", pretrained, *flags.split(), "--out", tmp_path / "run"
    assert words in cli(*command, expect=2).err and not (tmp_path / "run").exists()


def test_a_cohort_without_their_channels_is_told_what_to_do(cli, study, pretrained, tmp_path):
    err = cli("cv", study, *FLAGS, "--init_from", pretrained, "--out", tmp_path, expect=2).err
    assert "Pretrain on those that both cohorts have" in err


class Encoder(nn.Module):
    """In the manner of braindecode's pretrained models."""

    heard: ClassVar = []

    def __init__(self, n_outputs=None, n_chans=None, chs_info=None, n_times=None, sfreq=None, width=2):
        super().__init__()
        assert (n_times, sfreq) == (400, 200) and [one["ch_name"] for one in chs_info] == EIGHT
        assert chs_info[0]["loc"][0] < -0.03 < 0.03 < chs_info[1]["loc"][0]  # F3 and F4, in metres
        self.encoder, self.final_layer = nn.Conv1d(n_chans, width, 9), nn.Conv1d(width, n_outputs, 1)

    def forward(self, x):
        self.heard.append(float(x.std()))
        return self.final_layer(self.encoder(x / 100).square().mean(-1, keepdim=True).log1p())[..., 0]

    @classmethod
    def from_pretrained(cls, folder, **settings):
        network = cls(**read_json(Path(folder, "config.json")) | settings)
        network.encoder.load_state_dict(safetensors.torch.load_file(Path(folder, "model.safetensors")))
        return network.eval()


def test_foreign_weights_are_loaded_by_their_own_class_and_never_vouched_for(cli, cohort, tmp_path):
    (hub := tmp_path / "encoder_v1").mkdir()
    (hub / "config.json").write_text('{"width": 5}')
    safetensors.torch.save_file(weights := nn.Conv1d(8, 5, 9).state_dict(), hub / "model.safetensors")
    flags = "--model.network test_pretraining.Encoder --model.freeze --model.lr 0.1 --trainer.max_epochs 10"
    flags += " --data.scale microvolts --data.samples 400 --data.cleaning.resample 200"
    command = "cv", cohort, *FLAGS, *flags.split(), "--out", (run := tmp_path / "run"), "--model.from_pretrained"
    assert "no such folder" in cli(*command, "some/hub-name", expect=2).err
    out = cli(*command, hub).out
    assert "can't know whom they have seen" in out
    as_if_above = RunFolder(run).read(RunMetrics).as_part_of(RunMetrics, chance=Claim(True, None))
    assert "above chance (0.5) only if the pretrained weights never saw these people:" in verdict(as_if_above)
    assert "weights (encoder_v1) that were pretrained on data unknown" in text_of(run) and 5 < max(Encoder.heard) < 200
    assert torch.equal(network_of(run)["encoder.weight"], weights["weight"])

    shutil.rmtree(hub)
    moved, strangers = shutil.move(run / "model", tmp_path / "moved"), simulate(tmp_path / "c", 10, seed=11, **SIZE)
    out = cli("score", moved, strangers, "--trust_code").out
    assert "can't know whom they have seen" in out and "had not seen" not in out


class LoadedByHand(nn.Sequential):
    def __init__(self, n_classes):
        super().__init__(nn.Flatten(), nn.Linear(8 * 128, n_classes))
        self[1].weight.data.copy_(torch.arange(2048.0).view(2, -1).sin())


@pytest.mark.parametrize(
    "make", [lambda: LoadedByHand, lambda: nn.Sequential(LoadedByHand(2).requires_grad_(False), nn.Linear(2, 2))]
)
def test_weights_that_were_loaded_by_hand_are_noticed(cohort, tmp_path, make):
    run = lesnet.cross_validate(cohort, tmp_path, "eegnet", model=Network(make()), refit=False, **BRIEF)
    assert "can't know whom they have seen" in run.metrics["caveats"][0]


@pytest.mark.parametrize("how", ["--init_from", "--ckpt_path"])
def test_a_fit_from_a_checkpoint_remembers_whom_the_checkpoint_has_seen(cli, cohort, tmp_path, how):
    """Neither when it goes on without its --init_from, nor on another cohort with the same subjects' names."""

    def fitted(name, source, *flags):
        cli("fit", source, *FLAGS[:4], *FLAGS[-2:], "--trainer.default_root_dir", tmp_path / name, *flags)
        return next((tmp_path / name).rglob("best.ckpt"))

    strangers, checkpoint = simulate(tmp_path / "c", 14, seed=11, **SIZE), fitted("first", cohort)
    if how == "--init_from":
        checkpoint = fitted("second", strangers, how, checkpoint.parents[1], "--data.allow_look_alikes")
    last = fitted("last", strangers, "--ckpt_path", checkpoint, "--trainer.max_epochs", 3).parents[1]
    assert (
        "have seen 11 subjects"
        in cli("cv", cohort, *FLAGS, "--init_from", last, "--out", tmp_path / "no", expect=2).err
    )


def test_a_built_model_knows_its_pretrainings_people_by_itself(cohort, tmp_path):
    first = lesnet.cross_validate(cohort, tmp_path / "first", "eegnet", **BRIEF)
    settings = {"samples": 128, "allow_look_alikes": True}
    model, data = lesnet.build(simulate(tmp_path / "c", 10, seed=11, **SIZE), "eegnet", init_from=first, data=settings)
    with pytest.raises(InputError, match="give init_from"):
        lesnet.cross_validate(cohort, tmp_path / "no", "eegnet", model=model, **BRIEF)
    trainer = Trainer(max_epochs=1, logger=False, enable_checkpointing=False, accelerator="cpu")
    trainer.fit(model, data)
    with pytest.raises(InputError, match="trained or validated on some"):
        trainer.test(model, lesnet.build(cohort, "eegnet", data=settings)[1])
    with pytest.raises(InputError, match="needs trained weights"):
        lesnet.build(cohort, "eegnet", model={"freeze": True})


def test_an_identity_is_no_trained_matrix():
    first, second = (nn.ParameterList([torch.eye(8), torch.randn(2, 8)]) for _ in range(2))
    assert not has_undrawn_weights(first, second) and has_undrawn_weights(first, first)
