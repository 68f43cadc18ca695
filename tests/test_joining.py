"""From a lab's folder and its sheet to a cohort. Who is who needs no signals, so most files here are empty."""

import json
import zipfile

import mne
import openpyxl
import pytest
from helpers import EIGHT, copy_of, noise, raw_of, read_json, rows_of, write_edf, write_rows

import lesnet
from lesnet import InputError
from lesnet.cohort.entries import CohortOptions
from lesnet.cohort.loading import load_cohort

QUICK = "--config", "log_spectrum", "--folds", 2, "--refit", "false"


def lab(folder, files, sheet=None, name="sheet.csv", columns=None, **options):
    for file in files:
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        (folder / file).touch()
    if sheet:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(sheet, encoding="utf-8")
    return load_cohort(folder, CohortOptions(**options), columns)


def sheet_of(ids):
    return "ID,Diagnosis\n" + "".join(f"{one},{'AB'[at % 2]}\n" for at, one in enumerate(ids))


def who(cohort):
    return {entry.path.name: entry.subject for entry in cohort.entries}


def said(cohort):
    return " ".join([*cohort.conflicts, *cohort.problems, *cohort.notices])


@pytest.mark.parametrize(
    ("written", "pattern"),
    [
        ("{p}", "subj{p:02}_{c}"),
        ("{p}", "{c}_{p:02}"),
        ("{p}", "{c}{p:02}"),
        ("{p}.0", "S{p:03}R{o:02}"),
        ("{p:03}", "{p}_{o}"),
        ("{p}", "{p:02}_2019-07-0{o}"),
        ("{p}", "0{o}.03.2019 {p}"),
        ("{p}", "sub-{p:02}/ses-{o}/eeg_256Hz"),
        ("{p}", "batch{p}/{p:02}{c}"),
        ("{p}", "{p}_v{o}"),
        ("{p}", "{p} ({o})"),
        ("P{p:03}", "rest_p{p}{c}"),
        ("P{p:03}", "P-{p:03}/{c}/data"),
        ("P{p:03}", "restP{p:03}_{o}"),
        ("sub-{p:02}", "S{p:02}_{c}"),
        ("S{p:02}", "S{p:02}_S{o}"),
        ("01-{p:03}", "01_{p:03}_{o}"),
        ("Müller {p}", "Mu\u0308ller_{p}_{c}"),
        ("Пациент{p}", "ПАЦИЕНТ{p}_{o}"),
    ],
)
def test_ids_are_found_in_names_and_folders(tmp_path, written, pattern):
    """Person 17 has no row, and 8 no file."""
    truth = {f"{pattern.format(p=p, o=o, c=c)}.edf": p for p in [*range(1, 8), 17] for o, c in ((1, "EC"), (2, "EO"))}
    cohort = lab(tmp_path, truth, sheet_of(written.format(p=p) for p in range(1, 9)))
    found = {entry.path.relative_to(tmp_path).as_posix(): (entry.subject, entry.group) for entry in cohort.entries}
    assert found == {file: (written.format(p=p), "BA"[p % 2]) for file, p in truth.items() if p != 17}
    assert f"without an EEG recording: {written.format(p=8)}." in said(cohort) and not cohort.conflicts
    assert sum(loss.reason == "the table has no row for it" for loss in cohort.losses) == 2


def test_the_longer_of_two_ids_and_the_exact_spelling_decide(tmp_path):
    files = ["P1.edf", "P1b.edf", "Ann_rest.edf", "Anna_rest.edf", "x7.edf", "x007.edf"]
    ids = ["P1", "P1b", "Ann", "Anna", "7", "007"]
    assert who(lab(tmp_path, files, sheet_of(ids))) == dict(zip(files, ids, strict=True))


@pytest.mark.parametrize(
    ("files", "ids", "candidates"),
    [
        (["HC07.edf", "SZ07.edf", "HC08.edf"], [7, 8], "HC07.edf, SZ07.edf"),
        (["north/s07.edf", "south/s07.edf", "north/s08.edf"], [7, 8], "north/s07.edf, south/s07.edf"),
        (["HC_s01.edf", "SZ_s01.edf", "HC_s02.edf"], [1, 2], "HC_s01.edf, SZ_s01.edf"),
        (["P1_A.edf", "P1_B.edf", "P2_B.edf"], ["P1", "P2"], "P1_A.edf, P1_B.edf"),
        (["P1.edf", "P1_mother.edf", "P2.edf"], ["P1", "P2"], "P1.edf, P1_mother.edf"),
        (["north/s1_rest.edf", "south/s1_ec.edf", "north/s2_rest.edf"], [1, 2], "north/s1_rest.edf, south/s1_ec.edf"),
        (["s07.edf", "s08.edf"], ["7", "07", "8"], "07 B, 7 A"),
        (["P1_P2.edf", "P3.edf"], ["P1", "P2", "P3"], "IDs P1, P2"),
        (["1_2.edf", "2_3.edf", "3_1.edf"], [1, 2, 3], "IDs 1, 2"),
        (["s1.edf", "s2.edf"], [1, 1, 2], "1 A, 1 B"),
    ],
)
def test_an_ambiguous_match_is_refused_with_the_candidates(tmp_path, files, ids, candidates):
    assert candidates in " ".join(lab(tmp_path, files, sheet_of(ids)).conflicts)


def test_a_file_that_is_excluded_settles_the_doubt(tmp_path):
    cohort = lab(tmp_path, ["s01.edf", "test1.edf", "s02.edf"], sheet_of([1, 2]), exclude=("test1.edf",))
    assert who(cohort) == {"s01.edf": "1", "s02.edf": "2"} and not cohort.conflicts


def test_rows_of_visits_and_of_namesakes_go_to_their_own_files(tmp_path):
    rows = "".join(
        f"{p},{visit},{'HC' * (visit == 'pre')},{10 * p + len(visit)}\n" for p in (1, 2) for visit in ("pre", "post")
    )
    cohort = lab(
        tmp_path / "a", [f"s{p}_{v}.edf" for p in (1, 2) for v in ("pre", "post")], "id,visit,group,panss\n" + rows
    )
    assert {(e.path.stem, e.group, e.value("panss")) for e in cohort.entries} >= {
        ("s1_pre", "HC", "13"),
        ("s2_post", "HC", "24"),
    }
    cohort = lab(tmp_path / "b", ["FES/1.edf", "CHR/1.edf"], "id,group,age\n1,FES,20\n1,CHR,30\n")
    assert [(entry.subject, entry.value("age")) for entry in cohort.entries] == [("CHR/1", "30"), ("FES/1", "20")]


def test_namesakes_at_two_sites_are_two_people(tmp_path):
    cohort = lab(tmp_path, ["A/s1.edf", "B/s1.edf"], "ID,Site,Group\n1,A,HC\n1,B,HC\n")
    pooled = load_cohort([tmp_path / "A", tmp_path / "B"], CohortOptions(table=tmp_path / "sheet.csv"))
    assert [[entry.subject for entry in own.entries] for own in (cohort, pooled)] == [["A/1", "B/1"]] * 2
    (tmp_path / "sheet.csv").write_text("ID,Group\n1,HC\n")
    assert load_cohort([tmp_path / "A", tmp_path / "B"], CohortOptions(table=tmp_path / "sheet.csv")).conflicts


def test_a_match_that_is_open_to_doubt_is_named(tmp_path):
    with pytest.raises(InputError, match="none of its IDs"):
        lab(tmp_path / "a", ["C01.edf", "C02.edf"], sheet_of(["P01", "P02"]))
    files = ["HC_01.edf", "HC_02.edf", "SZ_03.edf", "SZ_04.edf", "pilot05.edf"]
    notices = said(lab(tmp_path / "b", files, "ID,Group\n1,HC\n2,HC\n3,HC\n4,SZ\n5,SZ\n"))
    assert "another group than the table gives: SZ_03.edf (3, HC)." in notices and "pilot05.edf as 5" in notices


@pytest.mark.parametrize("title", ["EEG", "EEG no", "File"])
def test_a_column_about_the_files_says_whose_they_are(tmp_path, title):
    assert who(lab(tmp_path, ["eeg1.edf", "eeg2.edf"], f"ID,{title},Group\n1,2,HC\n2,1,SZ\n")) == {
        "eeg1.edf": "2",
        "eeg2.edf": "1",
    }
    assert len(lab(tmp_path, [], f"ID,{title},Group\n1,yes,HC\n2,yes,SZ\n3,n/a,SZ\n").entries) == 2


def test_a_visit_never_gets_anothers_score(tmp_path):
    sheet = "record_id,redcap_event_name,dx,bdi\nP1,baseline_arm_1,A,30\nP2,baseline_arm_1,B,20\nP2,followup_arm_1,,5\n"
    cohort = lab(tmp_path, [f"P{p}_{visit}.edf" for p in (1, 2) for visit in ("baseline", "followup")], sheet)
    assert [entry.value("bdi") for entry in cohort.entries] == ["30", "", "20", "5"]
    (root := tmp_path / "bids").mkdir()
    cohort = bids(root, ["1"], "participant_id\tsession_id\tgroup\tbdi\nsub-1\tses-1\tA\t30\nsub-1\tses-2\tA\t10\n")
    assert [(entry.group, entry.value("bdi")) for entry in cohort.entries] == [("A", "30"), ("A", "10")]


def test_a_person_is_excluded_with_all_their_files(tmp_path):
    files, sheet = ["P1.edf", "P1_retry.edf", "P2.edf"], sheet_of(["P01", "P02"])
    left = [list(who(lab(tmp_path, files, sheet, exclude=(text,)))) for text in ("P1", "1", "P1.edf")]
    assert left == [["P2.edf"], ["P2.edf"], ["P1_retry.edf", "P2.edf"]]


@pytest.mark.parametrize(
    ("top", "column", "people"), [(("London", "Paris"), "site", 8), (("baseline", "followup"), "session", 4)]
)
def test_sites_and_visits_above_the_groups(tmp_path, top, column, people):
    entries = lab(tmp_path, [f"{own}/{'HC' if p < 2 else 'SZ'}/s{p}.edf" for own in top for p in range(4)]).entries
    assert {(entry.value(column), entry.group) for entry in entries} == {
        (own, group) for own in top for group in ("HC", "SZ")
    }
    assert len({entry.subject for entry in entries}) == people


def test_which_sheet_is_used(tmp_path):
    files = ["eeg/s1.edf", "eeg/s2.edf"]
    (tmp_path / "budget.csv").write_text("item,cost\ngel,3\n")
    assert len(lab(tmp_path, files, sheet_of([1, 2])).entries) == 2
    with pytest.raises(InputError, match=r"old\.csv, sheet\.csv all fit.*data\.table"):
        lab(tmp_path, files, sheet_of([2, 1]), "old.csv")
    assert lab(tmp_path, files, table=tmp_path / "old.csv").entries[0].group == "B"
    assert len(lab(tmp_path / "lab", files, sheet_of([1, 2]), "clinical/sheet.csv").entries) == 2


def test_ids_that_fit_no_file_get_a_hint_of_the_column_that_does(tmp_path):
    files, sheet = ["e41.edf", "e52.edf"], "Patient ID,Diagnosis,Lab ref\nAB12,HC,41\nCD34,SZ,52\n"
    with pytest.raises(InputError, match=r"none of its IDs \(AB12, CD34\).*\{lab ref: person\}"):
        lab(tmp_path, files, sheet)
    assert who(lab(tmp_path, files, columns={"Lab ref": "person"})) == {"e41.edf": "41", "e52.edf": "52"}


def test_group_folders_stay_the_groups_beside_a_sheet(tmp_path):
    files = ["HC/s1.edf", "HC/s3.edf", "SZ/s2.edf", "SZ/s4.edf"]
    cohort = lab(tmp_path, files, "id,age\n1,20\n2,30\n3,40\n")
    assert [(e.group, e.value("age")) for e in cohort.entries] == [("HC", "20"), ("SZ", "30"), ("HC", "40"), ("SZ", "")]
    crossing = lab(tmp_path, files, "id,status\n1,in\n2,in\n3,out\n4,out\n")
    assert {entry.group for entry in crossing.entries} == {"HC", "SZ"} and "different groups" in said(crossing)
    assert {entry.group for entry in lab(tmp_path, files, table=tmp_path / "sheet.csv").entries} == {"in", "out"}
    rooms = lab(tmp_path / "b", ["east/s1.edf", "east/s2.edf", "west/s3.edf", "west/s4.edf"], sheet_of([1, 2, 3, 4]))
    assert [entry.group for entry in rooms.entries] == list("ABAB")


@pytest.mark.parametrize(
    "written", ["a{}", "a{}.edf", "A{}.EDF", "rest/a{}", r"D:\study\eeg\rest\a{}.edf", "/old/eeg/rest/a{}.edf"]
)
def test_a_path_that_lacks_its_folder_or_suffix_is_found(tmp_path, written):
    sheet = "file,subject,group\n" + "".join(f"{written.format(n)},x{n},A\n" for n in (1, 2))
    assert who(lab(tmp_path, ["eeg/rest/a1.edf", "eeg/rest/a2.edf"], sheet)) == {"a1.edf": "x1", "a2.edf": "x2"}


def test_a_path_is_never_taken_for_anothers_file(tmp_path):
    sheet = "file,subject,group\nHC/1.edf,a,HC\n2.edf,b,SZ\n"
    cohort = lab(tmp_path, ["SZ/1.edf", "x/2.edf", "y/2.edf"], sheet, "cohort.csv")
    assert not any(entry.path.exists() for entry in cohort.entries) and "could be x/2.edf, y/2.edf" in said(cohort)


def test_twenty_missing_files_take_one_line(cli, tmp_path):
    write_rows(tmp_path / "cohort.csv", [{"path": f"e/{n}.edf", "subject": n, "group": n % 2} for n in range(20)])
    assert cli("inspect", tmp_path, expect=2).err.count("no such file") == 1


def workbook(path, rows, *merged):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(path)


def test_merged_cells_and_two_header_rows(tmp_path):
    rows = [
        ["Patients of 2019"],
        ["Group", "ID", "Demographics", None, "PANSS", None],
        [None, None, "Age", "Sex", "positive", "total"],
        ["HC", 1, 20, "F", 7, 30],
        [None, 2, 21, "M", 8, 31],
        ["SZ", 3, 22, "F", 20, 80],
        [None, 4, 23, "M", 21, 81],
    ]
    workbook(tmp_path / "a.xlsx", rows, "A1:F1", "A2:A3", "B2:B3", "C2:D2", "E2:F2", "A4:A5", "A6:A9")
    entries = lab(tmp_path, [f"{n}.edf" for n in range(1, 5)]).entries
    assert [entry.group for entry in entries] == ["HC", "HC", "SZ", "SZ"]
    assert entries[3].columns == {"age": "23", "sex": "M", "panss positive": "21", "panss total": "81"}


@pytest.mark.parametrize(
    "header",
    [
        "ID,Diagnosis,Age,MMSE\n,,years,\n",
        "Patient details,,,Scales\nID,Diagnosis,Age,MMSE\n",
        "ID,Clinical,,\n,Diagnosis,Age,MMSE\n",
        ",Diagnosis,Age,\nID,,,MMSE\n",
        "subject,group,age,mmse\nParticipant ID,Diagnosis,Age at EEG,\n",
        "Code,Primary diagnosis,Age,MMSE\n",
    ],
)
def test_headers_as_people_write_them(tmp_path, header):
    first, second = lab(tmp_path, ["P1.edf", "P2.edf"], header + "P1,patient,20,25\nP2,control,30,29\n").entries
    assert (first.subject, first.group, second.value("age")) == (
        "P1",
        "patient",
        "30",
    ) and "29" in second.columns.values()


def test_redcaps_row_for_each_event(tmp_path):
    sheet = (
        "record_id,redcap_event_name,diagnosis,sex,mmse,eeg_file\n1,enrolment_arm_1,2,F,,\n1,baseline_arm_1,,,25,1a.edf\n"
        "1,month_12_arm_1,,,,1b.edf\n2,enrolment_arm_1,1,M,29,\n2,baseline_arm_1,,,,2a.edf\n3,enrolment_arm_1,1,M,,\n"
    )
    cohort = lab(tmp_path, ["1a.edf", "1b.edf", "2a.edf"], sheet)
    found = [(e.subject, e.group, e.value("sex"), e.value("mmse"), e.value("session")[:5]) for e in cohort.entries]
    assert found == [("1", "2", "F", "25", "basel"), ("1", "2", "F", "", "month"), ("2", "1", "M", "29", "basel")]
    assert not cohort.problems and "without an EEG recording: 3." in said(cohort)


def test_a_lone_quotation_mark_loses_nobody(tmp_path):
    with pytest.raises(InputError, match="line 2: a cell runs over several rows"):
        lab(tmp_path, ["1.edf", "2.edf"], 'id,group,notes\n1,HC,"tired\n2,SZ,\n3,SZ,ok\n')


@pytest.mark.parametrize(
    "pattern",
    [
        "{s}/{g}/01_tcp_ar/{w}_s00{o}_t000",
        "v3.0.1/edf/{s}/{g}/{w}_{o}",
        "{g}/{s}/{w}/{o}",
        "{c}/{g}/{w}",
        "EEG/{g}/{w}_{c}",
    ],
)
def test_folders_of_splits_and_conditions_are_neither_groups_nor_people(tmp_path, pattern):
    people = dict(zip(["ann", "bob", "cy", "dee", "eve", "fay", "gus", "hal"], ["normal", "abnormal"] * 4, strict=True))
    files = [
        f"{pattern.format(s='eval' if at > 3 else 'train', g=group, w=name, o=o, c=c)}.edf"
        for at, (name, group) in enumerate(people.items())
        for o, c in ((1, "EC"), (2, "EO"))
    ]
    assert {entry.subject: entry.group for entry in lab(tmp_path, files).entries} == people


@pytest.mark.parametrize("pattern", ["{g}{p:02}", "{g}_{p}_{c}", "{g}{p}{c}", "sub{g}{p}/{c}"])
def test_without_groups_people_are_numbered_apart_by_their_prefix(tmp_path, pattern):
    files = {f"{pattern.format(g=g, p=p, c=c)}.edf" for g in "hs" for p in (1, 2, 3) for c in ("EC", "EO")}
    assert len({entry.subject for entry in lab(tmp_path, files).entries}) == 6


def bids(root, people, participants, prefix=""):
    files = [f"{prefix}sub-{p}/ses-{s}/eeg/sub-{p}_ses-{s}_task-rest_eeg.edf" for p in people for s in (1, 2)]
    (root / "dataset_description.json").write_text("{}")
    return lab(root, files, participants, "participants.tsv")


def test_bids_tables_are_joined_whatever_their_zeros_and_further_ids(tmp_path):
    (tmp_path / "phenotype").mkdir()
    (tmp_path / "phenotype/bprs.tsv").write_text("participant_id\tsession_id\ttotal\tage\nsub-01\tses-2\t41\t9\n")
    (tmp_path / "phenotype/scid.tsv").write_text('participant_id\tdiagnosis\tnote\nsub-1\tSZ\t"odd\nsub-2\tHC\t\n')
    (tmp_path / "phenotype/empty.tsv").touch()
    cohort = bids(tmp_path, ["001", "002"], "participant_id\tID\tEEG\tage\nsub-1\t70\tr70\t20\n2\t71\tr71\t30\n")
    found = [(e.subject, e.group, e.value("age"), e.value("total")) for e in cohort.entries[:3]]
    assert found == [("sub-001", "SZ", "20", ""), ("sub-001", "SZ", "20", "41"), ("sub-002", "HC", "30", "")]


@pytest.mark.parametrize("pipeline", ["", "clean/"])
def test_derivatives_use_the_data_sets_participants(tmp_path, pipeline):
    bids(tmp_path, ["01", "02"], "participant_id\tgroup\nsub-01\tA\nsub-02\tC\n")
    cohort = lab(tmp_path / "derivatives", [f"{pipeline}sub-0{p}/eeg/sub-0{p}_desc-clean_eeg.set" for p in (1, 2)])
    assert [(e.subject, e.group, e.path.suffix) for e in cohort.entries] == [
        ("sub-01", "A", ".set"),
        ("sub-02", "C", ".set"),
    ]


def test_bids_without_groups_is_shown_and_takes_a_labs_sheet(cli, tmp_path):
    for person in (1, 2):
        write_edf(tmp_path / f"sub-0{person}/eeg/sub-0{person}_task-rest_eeg.edf", noise(seed=person))
    (tmp_path / "participants.tsv").write_text("participant_id\tage\nsub-01\t8\nsub-02\t9\n")
    found = json.loads(cli("inspect", tmp_path, "--json").out)
    assert [row["group"] for row in found["recordings"]] == [None, None] and "no column for group" in found["warnings"][
        0
    ]
    assert [(e.group, e.value("age")) for e in lab(tmp_path, [], sheet_of([1, 2])).entries] == [("A", "8"), ("B", "9")]


def test_what_holds_no_recordings_says_what_it_holds(tmp_path):
    titles = ["no.", "sex", "disorder", *(f"AB.{band}.{name}" for band in ("delta", "alpha") for name in EIGHT)]
    write_rows(
        tmp_path / "f.csv",
        [dict(zip(titles, [n, "M", "HC", *noise(16, 1, n).ravel()], strict=True)) for n in range(40)],
    )
    with pytest.raises(InputError, match="are features"):
        lesnet.inspect(tmp_path / "f.csv", sfreq=128)
    zipfile.ZipFile(tmp_path / "all.zip", "w").close()
    with pytest.raises(InputError, match="Unpack it"):
        lesnet.inspect(tmp_path / "all.zip")
    with pytest.raises(InputError, match=r"Micromed.*Export it as EDF"):
        lab(tmp_path / "trc", ["HC/a.TRC", "AD/b.TRC"])


def test_a_group_in_python_may_be_one_recording_or_a_folder(tmp_path):
    for seed, name in enumerate(["s1_EO", "s1_EC", "s2_EO"]):
        write_edf(tmp_path / f"{name}.edf", noise(seed=seed))
    epochs = mne.make_fixed_length_epochs(raw_of(noise(seed=5)), 2, preload=True)
    found = lesnet.inspect({"HC": epochs, "SZ": str(tmp_path)})["recordings"]
    assert [(row["subject"], row["stretches"]) for row in found] == [
        ("HC-001", 5),
        ("SZ/s1", 1),
        ("SZ/s1", 1),
        ("SZ/s2", 1),
    ]


def test_a_folder_and_a_sheet_run_as_their_table_does_and_the_flow_shows_who_is_left_out(cli, cohort, tmp_path):
    folder = copy_of(cohort, tmp_path)
    rows = [[row["subject"], row["group"]] for row in rows_of(folder / "cohort.csv")]
    (folder / "cohort.csv").unlink()
    workbook(folder / "diagnoses.xlsx", [["Patient ID", "Diagnosis"], *rows[1:], ["sim099", "HC"]])
    cli("cv", folder, *QUICK, "--data.exclude", "sim002", "edf/sim003.edf", "--out", tmp_path / "sheet")
    cli("cv", cohort, *QUICK, "--data.exclude", "sim001", "SIM2", "sim003", "--out", tmp_path / "table")
    assert rows_of(tmp_path / "sheet/predictions.csv") == rows_of(tmp_path / "table/predictions.csv")
    flow = read_json(tmp_path / "sheet/metrics.json")["flow"]
    assert {step["reason"]: (step["recordings"], step["subjects"]) for step in flow["left_out"]} == {
        "excluded with --data.exclude": (2, 2),
        "the table has no row for it": (1, 1),
        "no recording was found": (0, 1),
    }
    assert "no person or file is called sim77" in cli("inspect", folder, "--data.exclude", "sim77", expect=2).err


def test_several_cohorts_are_pooled_as_sites(cli, cohort, tmp_path):
    rows = rows_of(cohort / "cohort.csv")
    for name, own in {"north": rows[0::2], "south lab": rows[1::2]}.items():
        (tmp_path / name).mkdir()
        own = [row | {"path": cohort / row["path"], "subject": n, "group": "AB"[n % 2]} for n, row in enumerate(own)]
        write_rows(tmp_path / name / "cohort.csv", own)
    both = [tmp_path / "north", tmp_path / "south lab"]
    cli("cv", *both, "--config", "log_spectrum", "--split", "site", "--out", tmp_path / "run")
    tested = {(row["fold"], row["subject"].split("/")[0]) for row in rows_of(tmp_path / "run/predictions.csv")}
    assert tested == {("0", "north"), ("1", "south lab")}
    cli("cv", "--out", tmp_path / "run", "--resume")
    assert (
        len(lesnet.inspect(both)["recordings"])
        == len(json.loads(cli("inspect", *both, "--json").out)["recordings"])
        == 14
    )
    assert "north" not in (tmp_path / "run/model/model.json").read_text()


def test_site_folders_do_not_pass_for_groups_beside_a_sheet_whose_ids_are_not_found(tmp_path):
    files = [f"{site}/MC{at + 2 * number}.edf" for at, site in enumerate(("North", "South")) for number in range(2)]
    rows = "".join(f"MC{number},{'AD' if number < 2 else 'Control'}\n" for number in range(4))
    assert {entry.group for entry in lab(tmp_path, files, f"Study No,Dx\n{rows}").entries} == {"AD", "Control"}
    with pytest.raises(InputError, match="no column for subject"):
        lab(tmp_path, files, f"Kennung,Dx\n{rows}")


def test_files_of_one_name_are_told_apart_by_their_folders(cli, tmp_path):
    for number in range(3):
        write_edf(tmp_path / f"c/Pat {number}/rest.edf", noise(seed=number))
    assert "Pat 2/rest.edf" in cli("inspect", tmp_path / "c", "--out", tmp_path / "out").out
    assert "Pat 2/rest.edf</h3>" in (tmp_path / "out/report.html").read_text()
