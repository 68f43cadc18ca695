"""EDF and BDF files in the styles of real devices, against edfio."""

import json

import edfio
import numpy as np
import pytest
from helpers import EIGHT, noise, write_edf

from lesnet import InputError
from lesnet.recordings.readers import read_recording

UNITS = {b"uV": 1e-6, b"\xb5V": 1e-6, "µV".encode(): 1e-6, "μV".encode(): 1e-6, b"UV": 1e-6, b"mV": 1e-3, b"V": 1}
WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


def file_of(signals, n_records, seconds, pad, wide=False, claimed=None, reserved=b""):
    """Each signal is (its ten header fields, (records, bytes) content)."""
    fixed = [(b"X X X X", 80), (b"Startdate X X X X", 80), (b"02.03.21", 8), (b"10.00.00", 8)]
    fixed += [(256 * (len(signals) + 1), 8), (reserved, 44), (claimed or n_records, 8), (seconds, 8), (len(signals), 4)]
    fields = [(own[column], width) for column, width in enumerate(WIDTHS) for own, _ in signals]
    header = b"".join(pad(v if isinstance(v, bytes) else str(v).encode(), width) for v, width in [*fixed, *fields])
    body = b"".join(content[record] for record in range(n_records) for _, content in signals)
    return (b"\xffBIOSEMI" if wide else b"0       ") + header + body


def random_signal(rng, label, samples, n_records, wide):
    top = 2**23 - 1 if wide else int(rng.choice([2047, 32767]))
    digital = rng.integers(-top, top, (n_records, samples)).astype("<i4")
    content = digital.view(np.uint8).reshape(n_records, samples, 4)[..., : 2 + wide]
    low, high = rng.permutation(np.round([-rng.uniform(1, 999), rng.uniform(1, 999)], 2))  # some devices invert
    unit = list(UNITS)[rng.integers(len(UNITS))]
    return [label, "AgCl", unit, low, high, -top - 1, top, "HP:0.5Hz LP:30Hz", samples, ""], [
        r.tobytes() for r in content
    ]


PADDINGS = [
    bytes.ljust,
    bytes.rjust,
    lambda text, width: text.ljust(width, b"\0"),
    lambda text, width: (text + b"\0").ljust(width)[:width],
    lambda text, width: (text + b"\0" + b"Fz9.x" * 16)[:width],
]


@pytest.mark.parametrize("seed", range(60))
def test_every_style_of_header_gives_the_samples_of_edfio(tmp_path, seed):
    rng = np.random.default_rng(seed)
    wide, seconds, n_records = bool(seed % 2), float(rng.choice([0.25, 1, 2])), int(rng.integers(2, 6))
    samples, style = int(rng.choice([100, 128, 256]) * seconds), rng.choice(["{}", "EEG {}-Ref", "{}..", "{}-A1"])
    signals = [random_signal(rng, style.format(name), samples, n_records, wide) for name in EIGHT]
    for label, count in (("ECG", 4 * samples), ("SpO2", 1), ("Resp", samples))[: rng.integers(4)]:
        signals.insert(rng.integers(len(signals) + 1), random_signal(rng, label, count, n_records, wide))
    plain, device = tmp_path / "plain", tmp_path / f"device.{'bdf' if wide else 'edf'}"
    plain.write_bytes(file_of(signals, n_records, seconds, bytes.ljust, wide))
    if seed % 3 == 0:
        for fields, _ in signals:
            fields[3:5] = [str(value).replace(".", ",") for value in fields[3:5]]
    device.write_bytes(file_of(signals, n_records, seconds, PADDINGS[seed % 5], wide, -1 if seed % 7 == 0 else None))

    oracle = (edfio.read_bdf if wide else edfio.read_edf)(plain)
    expected = {
        fields[0]: signal.data * UNITS[fields[2]] for (fields, _), signal in zip(signals, oracle.signals, strict=True)
    }
    recording = read_recording(device)
    assert (recording.channels, recording.sfreq, recording.notes) == (tuple(EIGHT), samples / seconds, ())
    for name, row in zip(EIGHT, recording.data, strict=True):
        wanted = expected[style.format(name)]
        np.testing.assert_allclose(row, wanted, atol=1e-9 * np.abs(wanted).max())
    assert recording.filters == "high-pass 0.5 Hz, low-pass 30 Hz"


def test_a_discontinuous_file_keeps_every_signals_annotations(cli, tmp_path):
    rng = np.random.default_rng(0)
    times = [0.25, 1.25, 2.25, 10.25, 11.25, 12.25]
    first = [f"+{time}\x14\x14\0".encode() for time in times]
    first[0] += "+0.25\x152\x14yeux fermés\x14\0".encode("latin-1")
    second = [b""] * 4 + ["+11.25\x151\x14BAD\x14\0+10.25\x14Augen geöffnet\x14\0".encode(), b""]
    signals = [random_signal(rng, name, 128, 6, False) for name in EIGHT]
    for records in (first, second):
        signals.append(
            (["EDF Annotations", "", "", -1, 1, -32768, 32767, "", 40, ""], [r.ljust(80, b"\0") for r in records])
        )
    (path := tmp_path / "a.edf").write_bytes(file_of(signals, 6, 1, bytes.ljust, reserved=b"EDF+D"))
    assert read_recording(path).segments == ((0, 384), (384, 512), (640, 768))
    out = cli("inspect", path, "--json", "--data.annotations", "{EC: yeux fermés, EO: Augen geöffnet, X: none}").out
    found = json.loads(out)
    assert [(r["condition"], r["usable_seconds"], r["stretches"]) for r in found["recordings"]] == [
        ("EC", 2, 1),
        ("EO", 2, 2),
        ("X", 0, 0),
    ]
    assert "nothing usable is annotated 'none'" in " ".join(found["warnings"])
    assert "write it as" in cli("inspect", path, "--data.annotations", "closed", expect=2).err


def test_a_device_that_stopped_short_is_told_from_a_broken_copy(tmp_path):
    content = write_edf(path := tmp_path / "a.edf", noise()).read_bytes()
    path.write_bytes(content[:236] + b"11      " + content[244:])
    recording = read_recording(path)
    assert (recording.seconds, recording.notes) == (10, ("the header claims one record more than the file holds",))
    for lost in (8 * 128 * 2 + 2, 5 * 8 * 128 * 2):
        path.write_bytes(content[:-lost])
        with pytest.raises(InputError, match="truncated"):
            read_recording(path)
    path.write_bytes(b"SR_RESEARCH_COMB".ljust(999, b"x"))
    with pytest.raises(InputError, match="not an EDF or BDF file"):
        read_recording(path)


@pytest.mark.parametrize(("stated", "padding"), [(2560, 256), (2560, 0), (256, 0)])
def test_a_header_that_is_padded_or_misstates_its_size(tmp_path, stated, padding):
    content = write_edf(path := tmp_path / "a.edf", noise()).read_bytes()
    expected, size = read_recording(path).data, 256 * 9
    path.write_bytes(content[:184] + b"%-8d" % stated + content[192:size] + b" " * padding + content[size:])
    np.testing.assert_array_equal(read_recording(path).data, expected)
