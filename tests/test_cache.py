import inspect
import os

import numpy as np
import pytest
from helpers import copy_of, noise, write_edf

from lesnet import data as modules
from lesnet.common.cache import find, place_of, store
from lesnet.data import Cleaning, EigenvalueDataModule, feature_set


def loaded(cohort, kind=EigenvalueDataModule, **settings):
    return kind(cohort=str(cohort), **settings).load()


def entries(data):
    return [item.features[0].path for item in data.items]


def test_entries_follow_content_and_not_paths(cohort, tmp_path, monkeypatch):
    first, folder = entries(loaded(cohort)), copy_of(cohort, tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(feature_set, "read_recording", None)
        assert entries(loaded(folder, batch_size=3)) == first
    before = (folder / "edf/sim001.edf").stat()
    write_edf(folder / "edf/sim001.edf", noise(samples=12 * 128))
    os.utime(folder / "edf/sim001.edf", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert [a == b for a, b in zip(entries(loaded(folder)), first, strict=True)] == [False] + [True] * 13


def test_every_setting_that_matters_is_in_the_key(cohort):
    changes = [{}, {"window": 100}, {"run_length": 2}, {"standardise": "block"}, {"pick_channels": "F3,F4"}]
    changes += [{"cleaning": Cleaning(**one)} for one in ({"h_freq": 30}, {"resample": 100}, {"reference": "average"})]
    assert len({entries(loaded(cohort, **change))[0] for change in changes}) == len(changes)


@pytest.mark.parametrize(
    "name", [name for name in modules.__all__ if name.endswith("DataModule") and name != "EEGDataModule"]
)
def test_a_datamodule_keeps_its_own_arguments_for_the_key(name):
    kind = getattr(modules, name)
    assert all(hasattr(kind(), key) for key in inspect.signature(kind).parameters.keys() - {"kwargs"})


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(path.read_bytes()[:-9]),
        lambda path: path.write_bytes(path.read_bytes()[:-1] + b"\x01"),
        lambda path: path.unlink(),
        lambda path: path.with_suffix(".json").write_text("{"),
    ],
)
def test_a_damaged_entry_is_computed_again(tmp_path, damage):
    cached = store(place := place_of("test", str(tmp_path)), np.arange(50.0), {"seconds": 1})
    assert find(place) == cached
    damage(cached.path)
    assert find(place) is None
    assert store(place, np.arange(50.0), {"seconds": 1}) == find(place)
    np.testing.assert_array_equal(np.load(place), np.arange(50.0))


def test_the_cache_is_listed_and_cleared_and_other_files_stay(cli, cohort, tmp_path, monkeypatch):
    monkeypatch.setenv("LESNET_CACHE", str(tmp_path))
    (tmp_path / "thesis.txt").write_text("mine")
    loaded(cohort)
    assert "EigenvalueDataModule  14" in cli("cache", "list").out
    cli("cache", "clear")
    assert [file.name for file in tmp_path.rglob("*") if file.is_file()] == ["thesis.txt"]
