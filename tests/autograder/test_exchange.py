"""nbgrader's own round, from release to feedback, on an exchange in a local folder."""

import os
import subprocess
import sys

from support.grading import (
    NAME,
    feedback,
    grade,
    hand_in,
    mark_by_hand,
    mccourse,
    needs_sandbox,
    new_term,
    paper,
    scores,
)

from autograder.term import COURSE_ID


@needs_sandbox
def test_a_students_work_goes_in_and_their_feedback_comes_back(tmp_path):
    term, home, config = new_term(tmp_path), tmp_path / "home", tmp_path / "config"
    for folder in (home, config, tmp_path / "exchange"):
        folder.mkdir()
    (tmp_path / "exchange").chmod(0o777)
    (config / "nbgrader_config.py").write_text(
        f"c.Exchange.root = {str(tmp_path / 'exchange')!r}\n"
        f"c.Exchange.cache = {str(tmp_path / 'cache')!r}\n"
        f"c.CourseDirectory.course_id = {COURSE_ID!r}\n"
    )

    def nbgrader(where, command, target=NAME, *words):
        done = subprocess.run(
            [sys.executable, "-m", "nbgrader", command, target, *words],
            cwd=where,
            env=os.environ | {"JUPYTER_CONFIG_DIR": str(config)},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr

    def work(mine):
        (home / NAME / f"{NAME}.ipynb").write_text(mine.text())
        return nbgrader(home, "validate", f"{NAME}/{NAME}.ipynb")

    nbgrader(term.root, "release_assignment")
    nbgrader(home, "fetch_assignment")
    warns = paper("numpy_warning")
    assert "Success!" in work(warns)
    mine = paper("half")
    mine.prepend("return -1.0")
    mine.cell("why_uniform")["source"] = "![](sketch.png)"
    (home / NAME / "sketch.png").write_bytes(b"\x89PNG")
    said = work(mine)
    assert "FAILED ON 3 CELL" in said
    assert all(f"{name}: failed" in said for name in mine.stubs)

    nbgrader(home, "submit")
    nbgrader(term.root, "collect")
    (student,) = os.listdir(term.root / "submitted")
    grade(term, hand_in(tmp_path / "mail", bob=paper()))
    assert "only been collected" in mccourse("export", term, status=1)
    nbgrader(term.root, "autograde")
    mark_by_hand(term, student, "why_uniform", 0.5, "A fair sketch.")
    assert "No feedback released for bob" in nbgrader(term.root, "release_feedback")
    nbgrader(home, "fetch_feedback")
    (page,) = (home / NAME / "feedback").glob(f"*/{NAME}.html")
    assert "A fair sketch." in page.read_text()
    assert "data:image/png;base64,iVBORw==" in page.read_text()

    mark_by_hand(term, student, "why_uniform", 0.5, "A good sketch.")
    nbgrader(term.root, "generate_feedback")
    assert feedback(term, student) == page.read_text().replace("A fair", "A good")

    (home / NAME / f"{NAME}.ipynb").unlink()
    (home / NAME / "renamed.ipynb").write_text(warns.text())
    nbgrader(home, "submit")
    nbgrader(term.root, "collect", NAME, "--update")
    assert "A later submission" in mccourse("export", term, status=1)
    grade(term, term.root / "submitted")
    assert scores(term) == {student: "7.5", "bob": "7"}
