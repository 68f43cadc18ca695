import csv
import io

import numpy as np
import openpyxl
import pytest
from helpers import EIGHT

from lesnet import InputError
from lesnet.cohort.entries import CohortOptions
from lesnet.cohort.loading import load_cohort, select
from lesnet.common import sheets
from lesnet.recordings.readers import read_recording
from lesnet.recordings.recording import ReadOptions

ROWS = [
    ["edf/a 1.edf", "007", "HC", "21.5"],
    ["edf/b.edf", "7", "HC", "30"],
    ["edf/é.edf", "Müller, K", "NA", "44.25"],
    ["edf/d.edf", "1e3", "None", "19"],
    ["edf/e.edf", "x;y", "HC", "60"],
]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
TITLES = (
    ["path", "File Name", " FILE "],
    ["subject", "Subject ID", "participant_id"],
    ["group", "Diagnosis", "Label "],
    ["Age"],
)


def pick(rng, options):
    return options[rng.integers(len(options))]


def as_saved(rng, rows, delimiter):
    stream = io.StringIO()
    quoting, ending = pick(rng, [csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), pick(rng, ["\n", "\r\n", "\r"])
    writer, spare = csv.writer(stream, delimiter=delimiter, quoting=quoting, lineterminator=ending), rng.integers(2)
    for row in rows:
        writer.writerow([*row, *[""] * spare])
        if rng.random() < 0.1:
            writer.writerow([""] * len(row))
    return stream.getvalue().encode(pick(rng, ENCODINGS))


def messy_table(rng):
    rows = [
        [path.replace("/", pick(rng, "/\\")), f" {subject}", group + pick(rng, ["", " ", "\xa0"]), age]
        for path, subject, group, age in ROWS
    ]
    rows[0][2] = pick(rng, ["HC", "hc"])
    rows = [[pick(rng, titles) for titles in TITLES], *(rows[i] for i in rng.permutation(len(rows)))]
    order = rng.permutation(4)
    return as_saved(
        rng, [["Study, wave 2"]] * rng.integers(2) + [[row[i] for i in order] for row in rows], pick(rng, ",;\t")
    )


def content_of(path):
    entries = load_cohort(path).entries
    return sorted([e.path.relative_to(path.parent).as_posix(), e.subject, e.group, e.value("age")] for e in entries)


def test_a_table_reads_the_same_however_it_was_saved(tmp_path):
    for seed in range(300):
        (tmp_path / "t.csv").write_bytes(messy_table(np.random.default_rng(seed)))
        assert content_of(tmp_path / "t.csv") == sorted(ROWS), seed


def messy_matrix(rng, values):
    delimiter = pick(rng, ",;\t")
    decimal = "." if delimiter == "," else pick(rng, ".,")
    rows = [[f"{value:.3f}".replace(".", decimal) for value in row] for row in values.T]
    if rng.integers(2):
        rows = [list(EIGHT), *rows]
        if rng.integers(2):
            rows = [[pick(rng, ["Time (s)", "time", ""]) if i == 0 else str(i), *row] for i, row in enumerate(rows)]
    if rng.integers(2):
        rows = [list(column) for column in zip(*rows, strict=True)]
    return as_saved(rng, [["Resting EEG"]] * rng.integers(2) + rows, delimiter)


def test_a_matrix_reads_the_same_however_it_was_saved(tmp_path):
    values = np.random.default_rng(0).normal(0, 20, (8, 30)).round(3)
    for seed in range(200):
        (tmp_path / "m.csv").write_bytes(messy_matrix(np.random.default_rng(seed), values))
        recording = read_recording(tmp_path / "m.csv", ReadOptions(128, tuple(EIGHT)))
        assert recording.channels == tuple(EIGHT), seed
        np.testing.assert_allclose(recording.data * 1e6, values, err_msg=str(seed))


def test_damaged_text_is_read_or_refused_without_a_traceback(tmp_path):
    path, values, refused = tmp_path / "t.csv", np.random.default_rng(0).normal(0, 20, (8, 30)), 0
    for seed in range(600):
        rng = np.random.default_rng(seed)
        content = bytearray(messy_table(rng) if seed % 2 else messy_matrix(rng, values))
        for _ in range(rng.integers(1, 6)):
            at = rng.integers(len(content) + 1)
            content[at : at + pick(rng, [0, 1, 9, 9999])] = pick(rng, [b'"', b"\0", b",", b"\n", b"", rng.bytes(2)])
        path.write_bytes(content)
        try:
            load_cohort(path) if seed % 2 else read_recording(path, ReadOptions(128, tuple(EIGHT)))
        except InputError as error:
            assert "t.csv" in str(error)
            refused += 1
    assert 100 < refused < 600


def test_a_workbook_keeps_leading_zeros_and_finds_its_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    for row in (["Cohort"], [], ["File", "ID", "Dx", "Age"], ["a.edf", 7, "HC", 20.5], ["b.edf", 12.0, 1, 30]):
        sheet.append(row)
    sheet["B4"].number_format = "000"
    book.save(tmp_path / "t.xlsx")
    assert content_of(tmp_path / "t.xlsx") == [["a.edf", "007", "HC", "20.5"], ["b.edf", "12", "1", "30"]]


def cohort_of(tmp_path, text, label_column=None, encoding=None):
    (tmp_path / "t.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_cohort(tmp_path / "t.csv", CohortOptions(ReadOptions(encoding=encoding), label_column))


def test_what_is_doubtful_is_said(tmp_path):
    cohort = cohort_of(tmp_path, "path,subject,group\na.edf,s1,NA\nb.edf,s2,n/a\nc.edf,s3,\nd.edf,S1,HC\n")
    assert "NA is taken as a group" in " ".join(cohort.notices) and "n/a: s2" in " ".join(cohort.notices)
    assert "line 4: no group" in cohort.problems[0] and "two groups" in cohort.conflicts[0]
    russian = "path,subject,group\na.edf,s1,Здоровые\n".encode("cp1251")
    assert "--data.encoding" in cohort_of(tmp_path, russian).notices[0]
    assert cohort_of(tmp_path, russian, encoding="cp1251").entries[0].group == "Здоровые"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("path,group\na.edf,HC\n", "no column for subject"),
        ("path,subject,diagnosis,label\na.edf,1,HC,0\n", "label_column"),
        ("path,subject,group\na.edf,Smith,J,HC\n", "line 2: more cells"),
        ("", "empty"),
        ("ID,Patient ref,File,Diagnosis\n1,p1,a.edf,HC\n", "could each be the subject"),
        ("subject,File,Status,Clinical group\n1,a.edf,in,HC\n", "could each be the group"),
        ("path,subject,group\né.edf,1,HC\n".encode() + b"b.edf,\xe9,HC", "Save it as UTF-8"),
    ],
)
def test_ambiguous_tables_are_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        cohort_of(tmp_path, text)


def test_a_total_row_and_a_slip_in_a_group_name_are_said(tmp_path):
    cohort = cohort_of(tmp_path, "path,subject,group,age\na.edf,1,HC,20\nb.edf,2,HC.,30\nTotal,,,50\n")
    assert "line 4" in cohort.problems[0] and "are two groups" in cohort.notices[0]


def test_the_row_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "MAX_ROWS", 2)
    with pytest.raises(InputError, match="limit of 2 rows"):
        cohort_of(tmp_path, "path,subject,group\n" + "a.edf,1,HC\n" * 3)


def test_groups_can_be_picked_and_merged(tmp_path):
    text = "path,subject,group,arm\na.edf,1,HC,x\nb.edf,2,FES,y\nc.edf,3,CHR,y\n"
    for choice, expected in ((["hc", "FES"], ["HC", "FES"]), (["HC", "ill=FES+chr"], ["HC", "ill", "ill"])):
        select(cohort := cohort_of(tmp_path, text), choice, {})
        assert [entry.group for entry in cohort.entries] == expected
    assert [entry.group for entry in cohort_of(tmp_path, text, label_column="Arm").entries] == ["x", "y", "y"]
    with pytest.raises(InputError, match="no group SZ"):
        select(cohort_of(tmp_path, text), ["SZ"], {})
