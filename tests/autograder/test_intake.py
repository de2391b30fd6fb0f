"""Finding each student's notebook in a download."""

import json
import os
import unicodedata
import zipfile

import nbformat
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.damage import zipped
from support.grading import NAME, paper, shared_term

from autograder.grading.kit import expected
from autograder.intake import files
from autograder.intake.choose import choose
from autograder.intake.files import Unusable, open_download
from autograder.intake.notebooks import read_notebook
from autograder.intake.students import group_by_student, safe_id


def notebook(kind="right"):
    return paper(kind).text().encode()


def take_in(path):
    with open_download(path) as found:
        wanted = expected(shared_term(), NAME)
        return {each.student.id: choose(each, wanted)[0] for each in group_by_student(found)}


@pytest.fixture(params=["zip", "folder"])
def download(request, tmp_path):
    def make(contents):
        if request.param == "zip":
            (tmp_path / "in.zip").write_bytes(zipped(contents))
            return take_in(tmp_path / "in.zip")
        for name, content in contents.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(content)
            os.utime(tmp_path / name, (1e9, 1e9))
        return take_in(tmp_path)

    return make


# Two students called Ann Lee. The first has an earlier attempt, which is listed last.
LAYOUTS = {
    "plain": (["ann", "ann2"], "ann/hw (1).ipynb", "ann2.ipynb", "ann/hw.ipynb"),
    "Canvas": (
        ["11", "12"],
        "leeann_LATE_11_907_hw_1_2-1.ipynb",
        "leeann_12_905_hw.ipynb",
        "leeann_11_99_hw_1_2.ipynb",
    ),
    "Moodle": (
        ["11", "12"],
        "Ann Lée_11_assignsubmission_file_/hw (1).ipynb",
        "Ann Lée_12_assignsubmission_file_hw.ipynb",
        "Ann Lée_11_assignsubmission_file_/hw.ipynb",
    ),
    "Blackboard": (
        ["a_lee", "alee2"],
        "HW_1_a_lee_attempt_2024-10-01-09-00-00_a.ipynb",
        "HW_1_alee2_attempt_2024-09-24-21-26-00_hw.ipynb",
        "HW_1_a_lee_attempt_2024-09-30-23-00-00_b.ipynb",
    ),
    "Brightspace": (
        ["11", "12"],
        "11-500 - Ann Lee-Ray - Sep 24, 2024 926 PM/a.ipynb",
        "12-500 - Ann Lee-Ray - Sep 24, 2024 1005 AM - hw 2024.ipynb",
        "11-500 - Ann Lee-Ray - Sep 24, 2024 1126 AM/b.ipynb",
    ),
}


@pytest.mark.parametrize("wrapper", ["", "submissions/"])
@pytest.mark.parametrize("system", LAYOUTS)
def test_each_layout_is_recognised_and_the_latest_attempt_counts(download, system, wrapper):
    ids, latest, namesake, earlier = LAYOUTS[system]
    contents = {latest: notebook(), namesake: notebook(), earlier: notebook("half")}
    contents |= {"index.html": b"<html>", ".DS_Store": b"\0", "__MACOSX/._a.ipynb": b"\0"}
    receipts = download({wrapper + name: content for name, content in contents.items()})
    assert list(receipts) == ids
    first, second = receipts.values()
    assert (first.student.system, first.student.late) == (system, system == "Canvas")
    assert first.digest == second.digest
    # A Canvas or Moodle download has one attempt, so there the two were handed in together.
    doubt = ["several notebooks"] * (system in ("Canvas", "Moodle"))
    assert ([cause for cause, _ in first.flags], second.flags) == (doubt, [])


def test_blackboard_receipts_settle_usernames(download):
    stem = "HW_s_{}_attempt_2024-10-01-09-00-00"
    contents = {stem.format(n) + ".txt": f"Name: Ann Lee (s_{n})\n".encode() for n in (1, 2)}
    receipts = download(contents | {stem.format(1) + "_hw.ipynb": notebook()})
    assert [(r.student.id, r.student.name, r.problem) for r in receipts.values()] == [
        ("s_1", "Ann Lee", None),
        ("s_2", "Ann Lee", ("empty", "no file was handed in")),
    ]


def test_accents_have_one_spelling_and_checkpoints_are_ignored(download):
    name = unicodedata.normalize("NFD", "zoë")
    contents = {f"{name}/a.txt": notebook(), f"{name}/.ipynb_checkpoints/a.ipynb": notebook("half")}
    (receipt,) = download(contents).values()
    assert (receipt.student.id, receipt.file, receipt.notes) == ("zoë", "a.txt", [])


@pytest.mark.parametrize(
    ("other", "kind", "flags"),
    [
        ("b.ipynb", "half", ["several notebooks"]),
        ("a (1).ipynb", "truncated", ["damaged attempt"]),
        ("a (1).ipynb", "another_assignment", []),
        ("a (1).ipynb", "untouched", []),
    ],
)
def test_a_doubtful_choice_is_flagged(download, other, kind, flags):
    content = shared_term().notebook("release", NAME).read_bytes()
    if kind != "untouched":
        (content,) = paper(kind).handed_in().values()
    receipt = download({"ann/a.ipynb": notebook(), f"ann/{other}": content, "bob/x": b""})["ann"]
    assert (receipt.file, [cause for cause, _ in receipt.flags]) == ("a.ipynb", flags)


def test_another_assignment_is_named_even_if_it_shares_a_function(download):
    other = nbformat.v4.new_notebook(
        cells=[nbformat.v4.new_code_cell("def fit_rate(x): ...")],
        metadata={"mccourse": {"assignment": "ar1_mh"}},
    )
    problem = download({"ann.ipynb": nbformat.writes(other).encode()})["ann"].problem
    assert problem == ("another assignment", f"ann.ipynb is ar1_mh, not {NAME}")


def test_limits_refuse_one_student_and_no_other(download, monkeypatch):
    monkeypatch.setattr(files, "MAX_FILE", 10**5)
    monkeypatch.setattr(files, "MAX_UNPACKED", 10**6)
    monkeypatch.setattr(files, "MAX_FILES", 50)
    nested = notebook()
    for _ in range(files.MAX_NESTING + 1):
        nested = zipped({"a": nested})
    receipts = download(
        {
            "big.ipynb": notebook() + b" " * 10**5,
            "bomb.zip": zipped({f"{n}.ipynb": b"{" * 90_000 for n in range(20)}),
            "many.zip": zipped({f"{n}": b"x" for n in range(51)}),
            "nested.zip": nested,
            "right.ipynb": notebook(),
        }
    )
    assert [r.problem and r.problem[0] for r in receipts.values()] == ["too large"] * 4 + [None]


def test_an_archive_writes_nothing_and_links_are_not_followed(tmp_path):
    folder = tmp_path / "a" / "in"
    folder.mkdir(parents=True)
    escapes = {"../../out.ipynb": notebook(), str(tmp_path / "abs.txt"): b"x"}
    (folder / "ann.zip").write_bytes(zipped(escapes))
    (folder / "bob.ipynb").symlink_to(shared_term().notebook("source", NAME))
    with zipfile.ZipFile(folder / "cat.zip", "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("hw.ipynb", notebook())
    before = sorted(tmp_path.rglob("*"))
    causes = [receipt.problem and receipt.problem[0] for receipt in take_in(folder).values()]
    assert causes == [None, "unreadable", "unreadable"]
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_give_the_same_notebook(encoding):
    text = paper().text().replace("Both", "Voilà: both")
    assert read_notebook(text.encode(encoding), "a") == read_notebook(text.encode(), "a")


JSON = st.recursive(
    st.none() | st.integers() | st.sampled_from(["code", "markdown", "\ud800", "a b", "=="]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["data", "image/png", "text", "nbgrader"]), inner)
    ),
    max_leaves=6,
)
FIELDS = ["cell_type", "source", "id", "metadata", "outputs", "attachments"]


@given(st.lists(st.dictionaries(st.sampled_from(FIELDS), JSON) | JSON, max_size=4), JSON)
def test_any_cells_become_a_valid_notebook_that_reads_back_the_same(cells, metadata):
    clean = read_notebook(json.dumps({"cells": cells, "metadata": metadata}).encode(), "a")
    nbformat.validate(clean)
    assert read_notebook(nbformat.writes(clean).encode(), "a") == clean


@given(st.floats(0.01, 0.99))
def test_a_notebook_cut_anywhere_is_called_truncated(share):
    whole = notebook()
    with pytest.raises(Unusable) as refusal:
        read_notebook(whole[: int(share * len(whole))], "a")
    assert refusal.value.cause == "truncated"


@given(st.text(min_size=1), st.text(min_size=1))
def test_ids_are_safe_and_distinct(one, other):
    assert (safe_id(one) == safe_id(other)) == (one == other)
    assert not set(safe_id(one)) & set('/\\*?[<>"\n') and not safe_id(one).startswith(".")
