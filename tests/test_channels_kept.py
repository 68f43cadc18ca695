"""No channel is lost in silence, and a file that holds no recording says what it does hold."""

import numpy as np
import pytest
from helpers import EIGHT, noise, raw_of, write_edf
from scipy.io import loadmat, savemat

from lesnet import InputError
from lesnet.recordings.readers import from_mne, read_recording
from lesnet.recordings.recording import ReadOptions

SIGNAL = noise().round(2)


def brainvision(tmp_path, common="", unit="µV", more="", text=None):
    form = "DataFormat=ASCII" if text else "DataFormat=BINARY\nDataOrientation=MULTIPLEXED"
    channels = "".join(f"Ch{number}={name},,0.5,{unit}\n" for number, name in enumerate(EIGHT, start=1))
    (path := tmp_path / "a.vhdr").write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\nDataFile=a.eeg\n{form}\n"
        f"NumberOfChannels=8\nSamplingInterval=7812.5\n{common}\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
        f"[Channel Infos]\n{channels}{more}",
        encoding="utf-8",
    )
    (tmp_path / "a.eeg").write_bytes(text.encode() if text else (2 * SIGNAL.T).astype("<f4").tobytes())
    return path


def assert_whole(path):
    recording = read_recording(path)
    assert (recording.channels, recording.sfreq) == (tuple(EIGHT), 128)
    np.testing.assert_allclose(recording.data * 1e6, SIGNAL, atol=1e-3)


@pytest.mark.parametrize("unit", ["μV", "uv", "microV", "Âµv", ""])
def test_brainvision_with_any_spelling_of_microvolts(tmp_path, unit):
    assert_whole(brainvision(tmp_path, unit=unit))


def test_brainvision_with_unknown_positions(tmp_path):
    places = "".join(f"Ch{n}={'1,45,' + str(40 * n) if n < 7 else '0,0,0'}\n" for n in range(1, 9))
    assert_whole(path := brainvision(tmp_path, more=f"[Coordinates]\n{places}"))
    assert read_recording(path, ReadOptions(legacy=True)).channels == tuple(EIGHT[:6])


@pytest.mark.parametrize("mark", [".", ","])
@pytest.mark.parametrize("orientation", ["VECTORIZED", "MULTIPLEXED"])
def test_brainvision_as_text(tmp_path, orientation, mark):
    rows = [[name, *map(str, 2 * row)] for name, row in zip(EIGHT, SIGNAL, strict=True)]
    by_channel = orientation == "VECTORIZED"
    text = "\r\n".join(map("  ".join, rows if by_channel else zip(*rows, strict=True))).replace(".", mark)
    details = f"[ASCII Infos]\nDecimalSymbol={mark}\nSkipLines={int(not by_channel)}\nSkipColumns={int(by_channel)}\n"
    assert_whole(brainvision(tmp_path, f"DataOrientation={orientation}", more=details, text=text))
    with pytest.raises(InputError, match="truncated"):
        read_recording(brainvision(tmp_path, f"DataOrientation={orientation}", more=details, text=text[:-20]))


def test_brainvisions_segments_spectra_and_averages(tmp_path):
    segmented = brainvision(tmp_path, "SegmentationType=FIXTIME\nSegmentDataPoints=256")
    assert read_recording(segmented).segments == tuple((at, at + 256) for at in range(0, 1280, 256))
    for setting, what in {"DataType=FREQUENCYDOMAIN_COMPLEX": "a spectrum", "Averaged=YES": "an average"}.items():
        with pytest.raises(InputError, match=f"holds {what}"):
            read_recording(brainvision(tmp_path, setting))


def test_electrodes_of_another_type_are_named(tmp_path):
    some = from_mne(raw_of(SIGNAL).set_channel_types({"O1": "misc", "O2": "misc"}, on_unit_change="ignore"), "raw")
    assert some.notes == ("not used: it has O1, O2, but the recording types them as MISC",)
    with pytest.raises(InputError, match=r"F3, .*types them as MISC"):
        from_mne(raw_of(SIGNAL).set_channel_types(dict.fromkeys(EIGHT, "misc"), on_unit_change="ignore"), "raw")
    path = write_edf(tmp_path / "sub-1/eeg/sub-1_eeg.edf", SIGNAL)
    path.with_name("sub-1_channels.tsv").write_text("name\ttype\n" + "".join(f"{name}\tMISC\n" for name in EIGHT))
    with pytest.raises(InputError, match=r"channels\.tsv types them as MISC"):
        read_recording(path)


def test_a_channel_that_stands_twice_is_kept_if_both_are_the_same(tmp_path):
    names = ["FP1-F7", "T8-P8", "F7-T7", "T8-P8"]
    same, other = (
        read_recording(write_edf(tmp_path / "a.edf", SIGNAL[rows], names)) for rows in ([0, 1, 2, 1], [0, 1, 2, 3])
    )
    assert (same.channels, other.channels) == (("Fp1-F7", "T8-P8", "F7-T7"), ("Fp1-F7", "F7-T7"))


@pytest.mark.parametrize(("label", "montage"), [("E129", "GSN-HydroCel-129"), ("EEG 257", "GSN-HydroCel-257")])
def test_the_last_electrode_of_an_egi_net_is_cz(label, montage):
    raw = raw_of(SIGNAL[:4], ["E3", "E11", "E24", label])
    assert list(from_mne(raw, "raw", ReadOptions(montage=montage)).positions) == ["E3", "E11", "E24", "Cz"]


def test_a_model_that_knows_the_vertex_by_its_number_still_finds_it():
    raw = raw_of(SIGNAL[:3], ["E3", "E11", "E129"])
    assert from_mne(raw, "raw", ReadOptions(montage="GSN-HydroCel-129"), ["E129"]).channels[-1] == "E129"


def test_a_last_record_that_is_cut_short_is_left_out(tmp_path):
    path = write_edf(tmp_path / "a.edf", SIGNAL)
    path.write_bytes(path.read_bytes()[:-500])
    recording = read_recording(path)
    assert recording.seconds == 9 and "one record more" in recording.notes[0]


@pytest.mark.parametrize("seconds", [b"0.000001", b"99999999"])
def test_an_absurd_rate_is_refused_with_the_limit(tmp_path, seconds):
    content = (path := write_edf(tmp_path / "a.edf", SIGNAL)).read_bytes()
    path.write_bytes(content[:244] + seconds + content[252:])
    with pytest.raises(InputError, match="limits of 1 to 100,000 Hz"):
        read_recording(path)


def test_a_set_file_that_holds_eeglabs_whole_list(tmp_path):
    raw_of(SIGNAL).export(path := tmp_path / "a.set")
    fields = {key: value for key, value in loadmat(path, appendmat=False).items() if not key.startswith("__")}
    savemat(path, {"ALLEEG": fields}, appendmat=False)
    assert_whole(path)
