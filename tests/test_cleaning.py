from dataclasses import replace

import mne
import numpy as np
import pytest
from helpers import EIGHT, noise, raw_of
from scipy import signal

from lesnet import InputError
from lesnet.data import Cleaning
from lesnet.preprocessing.cleaning import clean
from lesnet.preprocessing.filters import band_pass
from lesnet.recordings.readers import from_mne, read_recording


@pytest.mark.parametrize("samples", [5, 300, 20_001])
@pytest.mark.parametrize(("low", "high"), [(0.5, 45), (8, 13), (None, 30), (1, None)])
def test_the_filter_equals_mne(samples, low, high):
    x = noise(3, samples)
    x -= x.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(band_pass(x, 250, low, high), mne.filter.filter_data(x, 250, low, high), atol=1e-9)


def test_the_least_squares_filter_equals_scipy():
    impulse = np.eye(1, 4001, 2000) - np.eye(1, 4001, 3500)
    length = len(mne.filter.create_filter(None, 128, 8, 13))
    expected = signal.firls(length, [0, 6, 6, 8, 8, 13, 13, 16.25, 16.25, 64], [0, 0, 0, 1, 1, 1, 1, 0, 0, 0], fs=128)
    np.testing.assert_allclose(
        band_pass(impulse, 128, 8, 13, "firls")[0, 2000 - length // 2 :][:length], expected, atol=1e-9
    )


@pytest.mark.parametrize("method", ["fir", "firls", "iir"])
def test_filters_and_notch_keep_the_phase_and_remove_the_rest(method):
    time = np.arange(10_000) / 500
    alpha = np.sin(2 * np.pi * 10 * time)
    recording = from_mne(raw_of(np.tile(alpha + np.sin(2 * np.pi * 50 * time) + 900, (8, 1)), sfreq=500), "raw")
    result, _ = clean(recording, Cleaning(1, 70, method, notch=50), 250)
    np.testing.assert_allclose(result.data[0, 1500:3500] * 1e6, alpha[3000:7000:2], atol=0.04)


def test_nothing_crosses_a_bad_stretch():
    values, marks = noise(), mne.Annotations([4], [1], ["BAD"])
    changed = np.hstack([values[:, :512], 1000 * noise(samples=768, seed=1)])
    first, second = (
        clean(from_mne(raw_of(x).set_annotations(marks), "raw"), Cleaning(), 100)[0] for x in (values, changed)
    )
    assert first.segments == ((0, 400), (400, 900))
    np.testing.assert_array_equal(first.pieces()[0], second.pieces()[0])


def test_references():
    values = noise(10)
    recording, unfiltered = from_mne(raw_of(values, [*EIGHT, "A1", "A2"]), "raw"), Cleaning(None, None)
    for reference, subtracted in (("average", values[:8]), ("linked_ears", values[8:])):
        result, _ = clean(recording, replace(unfiltered, reference=reference), 128)
        np.testing.assert_allclose(result.data * 1e6, values[:8] - subtracted.mean(axis=0), atol=1e-9)
    with pytest.raises(InputError, match="A1 and A2"):
        clean(replace(recording, ears={}), Cleaning(reference="linked_ears"), 128)


@pytest.fixture(scope="module")
def resting(real_data):
    return read_recording(real_data / "physionet/S001R02.edf")


def test_dead_and_noisy_channels_are_rebuilt(resting):
    data, rows = resting.data.copy(), [resting.channels.index(name) for name in ("C3", "Pz")]
    data[rows] = [np.zeros(data.shape[1]), 2.5e-6 * noise(1, data.shape[1])[0]]
    truth, untouched = clean(resting, Cleaning(find_bad_channels=True), 160)
    result, removed = clean(replace(resting, data=data), Cleaning(find_bad_channels=True), 160)
    assert (untouched["interpolated"], removed["interpolated"]) == ([], ["C3", "Pz"])
    assert all(np.corrcoef(result.data[row], truth.data[row])[0, 1] > 0.95 for row in rows)


def with_blinks(recording):
    time = np.arange(recording.data.shape[1]) / recording.sfreq
    course = sum(np.exp(-0.5 * ((time - at) / 0.07) ** 2) for at in np.arange(2.5, 58, 5))
    distance = np.linalg.norm(
        [np.subtract(recording.positions[name], [0, 0.12, 0]) for name in recording.channels], axis=1
    )
    return replace(recording, data=recording.data + 4e-3 * np.exp(-distance / 0.04)[:, None] * course)


def test_ica_removes_planted_blinks_and_keeps_alpha(resting):
    names = ["Fp1", "Fp2", "AF3", "AF4", "F7", "F8", "Fz", "T7", "T8", "Cz", "P7", "P8", "Pz", "Oz", *EIGHT]
    resting = resting.pick(names)
    truth, dirty = (clean(recording, Cleaning(), 160)[0].data for recording in (resting, with_blinks(resting)))
    result, removed = clean(with_blinks(resting), Cleaning(ica=True), 160)
    assert removed["components"]["eye"] >= 1
    blinks = dirty[0] - truth[0]
    assert abs(result.data[0] @ blinks / (blinks @ blinks)) < 0.05
    assert np.corrcoef(result.data[-1], truth[-1])[0, 1] > 0.97


@pytest.mark.parametrize("sfreq", [64, 95])
def test_ica_works_at_low_rates(resting, sfreq):
    names = ["Fp1", "Fp2", "AF3", "AF4", "F7", "F8", "Fz", "T7", "T8", "Cz", "P7", "P8", "Pz", "Oz", *EIGHT]
    resting = resting.pick(names)
    slow = replace(resting, sfreq=sfreq).with_pieces([signal.resample_poly(resting.pieces()[0], sfreq, 160, axis=1)])
    truth, dirty = (clean(recording, Cleaning(), sfreq)[0].data for recording in (slow, with_blinks(slow)))
    result, removed = clean(with_blinks(slow), Cleaning(ica=True), sfreq)
    blinks = dirty[0] - truth[0]
    assert removed["components"]["eye"] >= 1
    assert abs(result.data[0] @ blinks / (blinks @ blinks)) < 0.1


def test_rejection_takes_the_blinks_at_any_scale(resting):
    dirty = with_blinks(resting)
    shares = [
        clean(recording, Cleaning(reject=5), 160)[1]["rejected_share"]
        for recording in (resting, dirty, replace(dirty, data=dirty.data * 1e4))
    ]
    assert shares[0] < 0.04 and 0.15 < shares[1] == shares[2] < 0.25
