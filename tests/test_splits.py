import numpy as np
import pytest
from helpers import copy_of, experiment_of, rows_of, write_rows

from lesnet import InputError
from lesnet.data.examples import Examples
from lesnet.evaluation.predictions import shares_its_block
from lesnet.experiments.results import splits_csv
from lesnet.study.people import People
from lesnet.study.splits import inner_folds, make_splits
from lesnet.tasks import Classification


def random_people(seed, relatives):
    rng = np.random.default_rng(seed)
    stratum = rng.permutation(np.repeat(["a", "b", "c"], rng.integers(9, 25, 3)))
    family = rng.integers(len(stratum), size=len(stratum)) if relatives else np.arange(len(stratum))
    return People([f"s{i}" for i in range(len(stratum))], stratum, family, np.array([f"site{f % 3}" for f in family]))


@pytest.mark.parametrize("scheme", ["kfold", "loso", "holdout", "site"])
@pytest.mark.parametrize("relatives", [False, True])
def test_roles_never_share_a_person_or_a_family(scheme, relatives):
    for seed in range(8):
        people = random_people(seed, relatives)
        splits, everyone = make_splits(people, scheme, 4, 2, seed), list(range(len(people.names)))
        for split in splits:
            roles = split.train, split.val, split.test
            assert sorted(np.concatenate(roles)) == everyone and all(len(role) for role in roles)
            assert sum(len(set(people.family[role])) for role in roles) == len(set(people.family))
            assert set(people.stratum[split.train]) == {"a", "b", "c"}
            assert scheme != "site" or len(set(people.site[split.test])) == 1
        tested = sorted(np.concatenate([split.test for split in splits if split.repeat == 1]))
        assert len(tested) == pytest.approx(len(everyone) / 5, abs=3) if scheme == "holdout" else tested == everyone


@pytest.mark.parametrize(("relatives", "slack"), [(False, 1), (True, 2)])
def test_folds_are_stratified_and_repeats_differ(relatives, slack):
    for seed in range(8):
        people = random_people(seed, relatives)
        splits = make_splits(people, "kfold", 5, 2, 0)
        counts = np.array([[(people.stratum[split.test] == name).sum() for name in "abc"] for split in splits[:5]])
        assert np.ptp(counts, axis=0).max() <= slack
        assert set(splits[0].test) != set(splits[5].test)


def test_inner_folds_keep_families_whole():
    families = np.repeat(np.arange(12), 3)
    folds = inner_folds(families % 2, families)
    assert len(folds) == 5 and all(set(families[train]).isdisjoint(families[test]) for train, test in folds)


def test_a_site_that_holds_a_whole_class_is_refused():
    people = People(list("abcd"), np.array(list("xxyy")), np.arange(4), np.array(list("1122")))
    with pytest.raises(InputError, match="no subject of x"):
        make_splits(people, "site", 5, 1, 0)


def test_splits_depend_on_the_seed_and_not_on_the_model_or_row_order(cohort, tmp_path):
    folder = copy_of(cohort, tmp_path)
    write_rows(folder / "cohort.csv", rows_of(folder / "cohort.csv")[::-1])
    expected = splits_csv(experiment_of("les_nn", cohort))
    assert splits_csv(experiment_of("log_spectrum", folder)) == expected
    assert splits_csv(experiment_of("les_nn", cohort, "--seed_everything", 1)) != expected


def test_the_family_column_keeps_relatives_together(cohort, tmp_path):
    folder = copy_of(cohort, tmp_path)
    rows = rows_of(folder / "cohort.csv")
    write_rows(
        folder / "cohort.csv", [row | {"Family ID": f"f{i // 2}" if i < 10 else ""} for i, row in enumerate(rows)]
    )
    assert (
        sorted(len(split.test) for split in experiment_of("les_nn", folder, "--split", "loso").splits)
        == [1] * 4 + [2] * 5
    )


def test_classes_and_subjects_weigh_the_same_whatever_their_length():
    subject = np.repeat([0, 1, 2, 3], [1, 9, 4, 20])
    label = (subject == 3).astype(int)
    examples = Examples(
        [], subject, subject, subject, subject, label, subject, Classification(("a", "b")), subject[:, None]
    )
    np.testing.assert_allclose(np.bincount(subject, examples.weight) / len(subject), [1 / 6, 1 / 6, 1 / 6, 1 / 2])


@pytest.mark.parametrize(
    "sizes", [[(5, 1), (1, 5)] * 6, [(45, 5), (5, 45)], [(20, 2), (2, 20)], [(1, 1)] * 20 + [(15, 15)]]
)
def test_people_meet_the_other_group_of_their_site_in_their_fold(sizes):
    block = np.repeat(np.arange(len(sizes)), np.sum(sizes, axis=1))
    stratum = np.concatenate([np.repeat(["a", "b"], own) for own in sizes])
    people = People(list(map(str, range(len(block)))), stratum, np.arange(len(block)), block.astype(str), block=block)
    tests = [split.test for split in make_splits(people, "kfold", 5, 1, 0)]
    assert sorted(np.concatenate(tests)) == list(range(len(block))) and len(tests) == 5
    assert max(map(len, tests)) <= 2 * len(block) / 5
    met = np.concatenate([shares_its_block(block[test], stratum[test]) for test in tests])
    assert met.all() if (20, 2) not in sizes else met.mean() > 0.6
