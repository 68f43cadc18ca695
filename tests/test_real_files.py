"""Each real file against its known right result."""

import json
import shutil

import mne
import numpy as np
import pytest
from helpers import noise, raw_of, rows_of

from lesnet import InputError
from lesnet.cohort.loading import load_cohort
from lesnet.recordings.readers import read_recording

pytestmark = pytest.mark.two_threads


@pytest.mark.parametrize(
    ("name", "sfreq", "samples", "count", "has", "lacks"),
    [
        ("test.vhdr", 1000, 7900, 26, "Fp1", "HL"),
        ("test_units.vhdr", 1000, 7900, 26, "Fp1", "ReRef"),
        ("test_old_layout_latin1_software_filter.vhdr", 250, 251, 24, "F7", "VEOGo"),
        ("test.bdf", 2048, 2048, 64, "Iz", "M1"),
        ("test_edf_stim_channel.edf", 128, 1228, 19, "Fp1", "T3"),
        ("MB0400FU.EDF", 200, 5800, 19, "Fp2", "A1"),
        ("scan41_short.cnt", 400, 3070, 125, "1", "HEOG"),
        ("test_epochs_onefile.set", 50, 32, 2, "Fp1", "FP1"),
        ("test_raw_chanloc.set", 128, 385, 61, "PO10", "T3"),
    ],
)
def test_formats(real_data, name, sfreq, samples, count, has, lacks):
    recording = read_recording(real_data / "formats" / name)
    assert (recording.sfreq, recording.data.shape) == (sfreq, (count, samples))
    assert has in recording.channels and lacks not in recording.channels
    assert 1e-7 < np.median(recording.data.std(axis=1)) < 1e-3


def test_units_cnt_epochs_and_positions(real_data):
    folder = real_data / "formats"
    np.testing.assert_allclose(
        *(read_recording(folder / name).data for name in ("test.vhdr", "test_units.vhdr")), rtol=1e-6
    )
    cnt = mne.io.read_raw_cnt(folder / "scan41_short.cnt", data_format="int16")
    np.testing.assert_array_equal(read_recording(folder / "scan41_short.cnt").data[0], cnt.get_data("1")[0])
    assert read_recording(folder / "test_epochs_onefile.set").segments == ((0, 8), (8, 16), (16, 24), (24, 32))
    own = mne.io.read_raw(folder / "test_raw_chanloc.set").info["chs"][0]["loc"][:3]
    np.testing.assert_allclose(read_recording(folder / "test_raw_chanloc.set").positions["Fp1"], own)


@pytest.mark.parametrize(
    ("name", "phrases"),
    [
        ("duplicate_channel_labels.edf", ["F1 stands twice"]),
        ("test_uneven_samp.edf", ["12.8 Hz and 100 Hz", "volt-sized"]),
    ],
)
def test_flaws_are_said(cli, real_data, name, phrases):
    found = json.loads(cli("inspect", real_data / "formats" / name, "--json").out)
    assert all(phrase in " ".join(found["warnings"]) for phrase in phrases)
    assert "F1" not in found["recordings"][0]["channels"]


def test_a_hypnogram_is_refused(cli, real_data):
    assert "Hypnogram.edf: holds no EEG" in cli("inspect", real_data / "formats/SC4001EC-Hypnogram.edf", expect=2).err


def test_a_v73_header_is_read_and_its_missing_data_named(real_data, tmp_path):
    header = shutil.copyfile(real_data / "formats/test_raw_h5.set", tmp_path / "test_raw_h5.set")
    with pytest.raises(InputError, match=r"missing.*test_raw\.fdt"):
        read_recording(header)
    values = noise(32, 30504).astype("<f4")
    values.T.tofile(tmp_path / "test_raw.fdt")
    recording = read_recording(header)
    assert recording.sfreq == 128
    np.testing.assert_allclose(recording.data[0], values[0] * 1e-6, rtol=1e-6)


def test_sidecars_are_not_recordings(real_data):
    suffixes = {entry.path.suffix.lower() for entry in load_cohort(real_data / "formats").entries}
    assert suffixes == {".vhdr", ".edf", ".bdf", ".cnt", ".set"}


def test_physionet_names_and_padding(real_data):
    files = sorted((real_data / "physionet").glob("*.edf"))
    assert len(files) == 6
    for recording in map(read_recording, files):
        assert (recording.sfreq, len(recording.channels), recording.channels[0]) == (160, 64, "FC5")
        ((start, stop),) = recording.segments
        assert start == 0 and recording.data[:, stop - 1].any() and not recording.data[:, stop:].any()


def test_moscow_is_read_channel_after_channel(real_data):
    entries = load_cohort(real_data / "moscow").entries
    assert [sum(entry.group == group for entry in entries) for group in ("norm", "sch")] == [39, 45]
    recording = read_recording(entries[0].path)
    assert recording.channels[4] == "T7"
    np.testing.assert_allclose(recording.data[4] * 1e6, np.loadtxt(entries[0].path)[4 * 7680 : 5 * 7680])


def test_florida_flaws_are_found_and_stop_a_run(cli, real_data, tmp_path):
    warnings = json.loads(cli("inspect", real_data / "florida", "--json").out)["warnings"]
    duplicates = [text for text in warnings if text.startswith("Duplicate")]
    assert len(duplicates) == 2 and all("subjects ad40, ad41, ad42, ad43, ad44 (" in text for text in duplicates)
    assert "No recording in the condition EO: hc05." in warnings
    assert "drop_duplicates" in cli("cv", "--data.cohort", real_data / "florida", "--out", tmp_path / "r", expect=2).err


@pytest.mark.parametrize(
    ("name", "groups", "count", "lacks"),
    [
        ("ds003944", ["Control", "Psychosis"], 60, "VEOG"),
        ("ds004504", ["A"], 19, "T3"),
        ("ds003490", ["PD", "PD"], 63, "X"),
    ],
)
def test_openneuro_metadata(cli, real_data, tmp_path, name, groups, count, lacks):
    root = tmp_path / name
    for file in (file for file in (real_data / "bids" / name).rglob("*") if file.is_file()):
        (copy := root / file.relative_to(real_data / "bids" / name)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)
    for seed, table in enumerate(sorted(root.rglob("*_channels.tsv"))):
        names = [line.split("\t")[0] for line in table.read_text().splitlines()[1:]]
        sfreq = 3000.00030000003 if seed and name == "ds003944" else 1000
        raw = raw_of(noise(len(names), 9000, seed), names, sfreq)
        raw.export(table.with_name(table.name.replace("channels.tsv", "eeg.vhdr")))
    found = json.loads(cli("inspect", root, "--json").out)
    assert [recording["group"] for recording in found["recordings"]] == groups
    assert all(len(row["channels"]) == count and lacks not in row["channels"] for row in found["recordings"])
    assert ("1 at 3000 Hz" in " ".join(found["warnings"])) == (name == "ds003944")


def test_the_default_model_on_moscow(cli, real_data, tmp_path):
    cli("cv", "--data.cohort", real_data / "moscow", "--out", tmp_path / "run", "--refit", "false")
    assert len(rows_of(tmp_path / "run/predictions.csv")) == 84
    assert json.loads((tmp_path / "run/metrics.json").read_text())["subject"]["auroc"] > 0.95
    assert (
        "FLAGGED: the class can be predicted from power above 45 Hz"
        in cli("audit", tmp_path / "run", "--permutations", 0).out
    )
