"""Running `grade` again, or on a machine where something is amiss, loses nothing."""

import subprocess
import sys

import psutil
import pytest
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
from support.waiting import wait_until

from autograder.grading import batch
from autograder.questions import Question
from autograder.term import Term


@pytest.fixture
def term(tmp_path):
    return new_term(tmp_path)


@pytest.fixture
def no_warm_up(monkeypatch):
    monkeypatch.setattr(batch, "warm_up", lambda kit: kit)


def test_regrading_replaces_automatic_marks_and_keeps_hand_ones(term, tmp_path, no_warm_up):
    folder = hand_in(tmp_path / "in", ann=paper(), bob=paper(), cat=paper("half"))
    grade(term, folder)
    mark_by_hand(term, "ann", "why_uniform", 0.5, "Say <why>.")
    mark_by_hand(term, "cat", "test_draw_waits", 1.5)
    hand_in(folder, ann=paper("half"), bob=paper("truncated"))

    assert "1 unchanged" in grade(term, folder)
    assert scores(term) == {"ann": "1.5", "bob": "", "cat": "2.5"}
    statuses = [row["status"] for row in grades(term).values()]
    assert statuses == ["check: resubmitted", "truncated", "graded"]
    assert "Say &lt;why&gt;." in feedback(term, "ann")

    assert "unchanged" not in grade(term, folder / "cat.ipynb", "--force")
    assert scores(term) == {"ann": "1.5", "bob": "", "cat": "2.5"}
    with pytest.raises(ValueError, match="another seed"):
        Term.start(term.root, seed=term.seed + 1)


def test_a_file_sent_in_place_of_an_upload_stays_until_the_upload_changes(
    term, tmp_path, no_warm_up
):
    download = hand_in(tmp_path / "in", leeann_11_5_hw=paper("truncated"))
    grade(term, download)
    grade(term, hand_in(tmp_path / "mail", **{"11": paper("half")}) / "11.ipynb")
    assert "1 unchanged" in grade(term, download)
    assert (scores(term), grades(term)["11"]["name"]) == ({"11": "1"}, "leeann")
    grade(term, hand_in(download, leeann_11_6_hw=paper()))
    assert scores(term) == {"11": "7"}


def test_a_grading_failure_is_never_a_zero_and_is_retried(term, tmp_path, no_warm_up, monkeypatch):
    folder = hand_in(tmp_path / "in", ann=paper())
    lms = tmp_path / "lms.csv"
    lms.write_text(f"Student,ID,SIS Login ID,{NAME} (1)\nAnn,1,ann,\n")
    with monkeypatch.context() as broken:
        broken.setattr(Question, "judge", lambda *args: 1 / 0)
        grade(term, folder)
    assert [grades(term)["ann"][key] for key in ("score", "status")] == ["", "grading failed"]
    assert "no score (grading failed)" in mccourse("export", term, "--into", lms)
    assert (term.root / "grades" / f"{NAME}-canvas.csv").read_text() == lms.read_text()
    grade(term, folder)
    assert scores(term) == {"ann": "7"}


def test_a_killed_run_leaves_nothing_running_and_resumes(term, tmp_path, no_warm_up):
    stuck = paper()
    stuck.cell("draw_waits")["source"] = "def draw_waits(*args):\n    while True: pass"
    folder = hand_in(tmp_path / "in", ann=paper(), bob=stuck)
    command = [sys.executable, "-m", "mccourse", "grade", NAME, folder, "--term", term.root]
    with subprocess.Popen(
        [*command, "--jobs", "2", *GRADE_FLAGS], stderr=subprocess.DEVNULL
    ) as run:
        try:
            wait_until((term.root / "results" / NAME / "ann.json").exists, "ann is graded", run)
            assert "another run" in grade(term, folder, status=1)
            family = psutil.Process(run.pid).children(recursive=True)
        finally:
            run.kill()
    wait_until(lambda: not any(map(_is_alive, family)), "the run's processes are gone")
    assert "did not finish" in mccourse("export", term)

    assert "1 unchanged" in grade(term, hand_in(folder, bob=paper("half")))
    assert scores(term) == {"ann": "7", "bob": "1"}
    assert "did not finish" not in mccourse("export", term)


def _is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_without_a_sandbox_it_goes_on_only_when_told(term, tmp_path, no_warm_up, monkeypatch):
    folder = hand_in(tmp_path / "in", ann=paper("endless_loop"))
    monkeypatch.setenv("PATH", str(tmp_path))
    said = mccourse("grade", term, folder, status=1)
    assert "bubblewrap is not installed" in said
    assert "--no-sandbox" in said
    assert not term.graded
    mccourse("grade", term, folder, "--no-sandbox")
    assert scores(term) == {"ann": "6"}


def test_where_apparmor_refuses_the_sandbox_it_gives_the_profile(term, tmp_path, monkeypatch):
    refusal = "bwrap: loopback: Failed RTM_NEWADDR: Operation not permitted"
    (tmp_path / "bwrap").write_text(f"#!/bin/sh\necho {refusal} >&2\nexit 1\n")
    (tmp_path / "bwrap").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    said = mccourse("grade", term, tmp_path, status=1)
    assert "profile bwrap /usr/bin/bwrap flags=(unconfined) {\n  userns," in said
    assert "apparmor_parser -r" in said


def test_nothing_is_graded_where_the_model_solution_fails(term, tmp_path):
    master = term.notebook("source", NAME)
    master.write_text(master.read_text().replace("np.sum(waits)", "np.max(waits)"))
    said = grade(term, hand_in(tmp_path / "in", ann=paper()), status=1)
    assert "the model solution fails here" in said
    assert not term.graded


def test_students_text_stays_text(term, tmp_path, no_warm_up):
    attack = "<script>alert(1)</script><img src=x onerror=alert(2)> [a](javascript:alert(3))"
    mine = paper()
    mine.cell("why_uniform")["source"] = attack + r" $a<b$ $\text{<script>}\href{javascript:a}{b}$"
    mine.prepend(f"raise ValueError({attack!r})")
    folder = tmp_path / "in" / "=1+1<b>_7_assignsubmission_file"
    folder.mkdir(parents=True)
    (folder / "@SUM(A1)<i>.ipynb").write_text(mine.text())
    grade(term, folder.parent)

    row = grades(term)["7"]
    assert (row["name"], row["file"]) == ("'=1+1<b>", "'@SUM(A1)<i>.ipynb")
    for page in (feedback(term, "7"), (term.root / "grades" / f"{NAME}.html").read_text()):
        assert not [s for s in ("<script", "<img src=x", "<b>", "<i>", '="javascript') if s in page]
    assert "&lt;script&gt;alert(1)" in feedback(term, "7")
    assert "<math" in feedback(term, "7")


@pytest.mark.parametrize(
    ("setting", "words"),
    [("time_factor = 0", "positive number"), ("seconds = 3", "not a setting"), ("=", "TOML")],
)
def test_bad_limits_are_named(term, tmp_path, setting, words):
    (term.root / "limits.toml").write_text(setting)
    assert words in grade(term, tmp_path, status=1)


def test_bad_arguments_are_named(term, tmp_path):
    (tmp_path / "cut.zip").write_bytes(b"PK\3\4 and no more")
    (tmp_path / "none").mkdir()
    assert "no folder or file" in grade(term, tmp_path / "missing", status=1)
    assert "download it again" in grade(term, tmp_path / "cut.zip", status=1)
    assert "no submissions" in grade(term, tmp_path / "none", status=1)
    assert "holds the term itself" in grade(term, tmp_path, status=1)
    assert "at least 1" in grade(term, tmp_path, "--jobs", 0, status=1)
    assert "has not been graded" in mccourse("export", term, status=1)
