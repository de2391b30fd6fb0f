"""A change to an assignment holds back the marks that it outdates, and old terms still open."""

import csv
import shutil
import subprocess
import tarfile
from pathlib import Path

import pytest
from nbgrader.api import Gradebook
from support.grading import (
    GRADE_FLAGS,
    NAME,
    feedback,
    grade,
    grades,
    hand_in,
    mark_by_hand,
    mccourse,
    new_term,
    paper,
    scores,
)

from autograder.grading import batch
from autograder.release import release
from autograder.term import COURSE_ID, Term
from mccourse.cli import main

LMS = f"Student,ID,SIS Login ID,{NAME} (1)\nAnn,1,ann,\nBob,2,bob,\n"


@pytest.fixture(autouse=True)
def no_warm_up(monkeypatch):
    monkeypatch.setattr(batch, "warm_up", lambda kit: kit)


class Course:
    """A course folder whose term has been graded."""

    def __init__(self, root):
        self.root, self.term = root, new_term(root)
        (root / "book").mkdir()
        (root / "_toc.yml").touch()
        self.folder = root / "assignments" / NAME
        shutil.copytree(self.term.checks(NAME), self.folder)
        (root / "lms.csv").write_text(LMS)
        grade(self.term, hand_in(root / "in", ann=paper(), bob=paper("half")))

    def edit(self, file, old, new, *, released=True):
        text = (self.folder / file).read_text()
        assert old in text
        (self.folder / file).write_text(text.replace(old, new))
        if released:
            release(self.folder.parent, self.term.root, execute=False)

    def export(self, status=0):
        return mccourse("export", self.term, "--into", self.root / "lms.csv", status=status)


def exported(term):
    with open(term.root / "grades" / f"{NAME}-canvas.csv") as file:
        return [row[-1] for row in csv.reader(file) if row[1].isdigit()]


@pytest.fixture
def course(tmp_path):
    return Course(tmp_path)


def test_lowered_points_stop_the_export_until_everyone_is_regraded(course):
    term = course.term
    mark_by_hand(term, "bob", "test_gelman_rubin", 3)
    course.edit("checks.py", "points=4", "points=2")
    assert f"mccourse grade {NAME}" in course.export(status=1)
    assert [(row["score"], row["status"]) for row in grades(term).values()] == [("", "stale")] * 2
    assert not (term.root / "grades" / f"{NAME}-canvas.csv").exists()

    assert "regraded from the term's copies: 1" in grade(term, course.root / "in" / "ann.ipynb")
    assert grades(term)["bob"]["status"] == "check: mark out of range"
    assert "gelman_rubin has 3 out of 2" in course.export()
    assert exported(term) == ["5", ""]
    mark_by_hand(term, "bob", "test_gelman_rubin", 1.5)
    course.export()
    assert (exported(term), grades(term)["bob"]["status"]) == (["5", "2.5"], "graded")


def test_a_hand_mark_out_of_another_maximum_is_flagged_until_it_is_resolved(course):
    term = course.term
    mark_by_hand(term, "ann", "why_uniform", 1)
    course.edit("notebook.md", '"points": 1', '"points": 4')
    grade(term, term.root / "submitted")
    grade(term, term.root / "submitted", "--force")
    assert grades(term)["ann"]["status"] == "check: points changed"
    assert "1 out of 1, and is now out of 4" in grades(term)["ann"]["notes"]
    with Gradebook(term.gradebook_url, COURSE_ID) as book:  # as Formgrader's Resolve does
        book.find_grade("why_uniform", NAME, NAME, "ann").needs_manual_grade = False
        book.db.commit()
    course.export()
    assert grades(term)["ann"]["status"] == "graded"


def test_prose_outdates_nothing_and_an_edited_check_counts_once_released(course):
    course.edit("notebook.md", "A help desk", "Our help desk")
    assert "not released" not in course.export()
    course.edit("checks.py", "(5, 200)", "(5, 300)", released=False)
    for said in (course.export(), grade(course.term, course.root / "in")):
        assert "the edit to checks.py" in said
        assert "is not released" in said
    course.edit("checks.py", "(5, 300)", "(5, 300)")
    assert "stale" in course.export(status=1)


def test_a_command_works_on_the_term_that_you_stand_in(course, monkeypatch):
    subprocess.run(["git", "init", "-q"], cwd=course.root, check=True)
    second = release(course.folder.parent, course.root / "spring", seed=11, execute=False)
    monkeypatch.chdir(second.root / "release")
    folder = hand_in(course.root / "new", cat=paper())
    assert main(["grade", NAME, str(folder), "--jobs", "1", *GRADE_FLAGS]) == 0
    assert (scores(second), list(scores(course.term))) == ({"cat": "7"}, ["ann", "bob"])
    status = ["git", "status", "--porcelain", "--untracked-files=all"]
    listed = subprocess.run(status, cwd=course.root, capture_output=True, text=True).stdout
    assert ("lms.csv" in listed, "spring" in listed) == (True, False)


@pytest.fixture
def stored(tmp_path):
    """A Canvas class that ad8b55e graded: 11 and 12 have hand marks, and 14 sent a file by mail."""
    with tarfile.open(Path(__file__).parent / "stored" / "term-ad8b55e.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return Term.open(tmp_path / "term")


def test_a_term_stored_by_the_first_release_opens_whole(stored, tmp_path):
    before, marks = grades(stored), exported(stored)
    assert marks == ["7.5", "2.5", "", "1"]
    for step in (None, tmp_path / "submissions.zip", stored.root / "submitted"):
        if step:
            grade(stored, step)
        mccourse("export", stored, "--into", tmp_path / "gradebook.csv")
        assert (grades(stored), exported(stored)) == (before, marks)
        assert "Which symmetry?" in feedback(stored, "11")
    assert (stored.root / ".gitignore").exists()


def test_its_marks_go_stale_like_any_others(stored, tmp_path):
    before, checks = grades(stored), stored.checks(NAME) / "checks.py"
    checks.write_text(checks.read_text().replace("(5, 200)", "(5, 300)"))
    assert "stale" in mccourse("export", stored, "--into", tmp_path / "gradebook.csv", status=1)
    grade(stored, stored.root / "submitted")
    assert grades(stored) == before
