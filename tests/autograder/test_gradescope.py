"""The Gradescope zip, unpacked and run as Gradescope does, under another root."""

import io
import json
import os
import subprocess
import sys
import zipfile

import pytest
from support.grading import NAME, hand_in, mccourse, needs_sandbox, paper, shared_term

from autograder.export import gradescope


@needs_sandbox
def test_its_scripts_grade_a_submission(tmp_path):
    mccourse("export", shared_term(), "--gradescope", "--output", tmp_path / "a.zip")
    source = tmp_path / "autograder" / "source"
    with zipfile.ZipFile(tmp_path / "a.zip") as archive:
        archive.extractall(source)
        assert archive.getinfo("run_autograder").external_attr >> 16 & 0o111 == 0o111
        assert not any(b"np.sum(waits)" in archive.read(name) for name in archive.namelist())
    environment = os.environ | {
        "AUTOGRADER_ROOT": str(source.parent),
        "MCCOURSE_PREFIX": str(tmp_path / "opt"),
        "MCCOURSE_PYTHON": sys.executable,  # it has the packages, so nothing is downloaded
    }

    def results(kind):
        hand_in(source.parent / "submission", **{NAME: paper(kind)})
        subprocess.run(["bash", source / "run_autograder"], env=environment, check=True)
        return json.loads((source.parent / "results" / "results.json").read_text())

    subprocess.run(["bash", source / "setup.sh"], env=environment, check=True)
    tests = results("waits_for_input")["tests"]
    assert [(test["name"], test["score"], test["max_score"]) for test in tests] == [
        ("fit_rate", 0, 1),
        ("draw_waits", 2, 2),
        ("gelman_rubin", 4, 4),
    ]
    assert "input() was called" in tests[0]["output"]
    assert tests[0]["visibility"] == "after_published"
    refused = results("truncated")
    assert (refused["score"], "breaks off" in refused["output"]) == (0, True)


@pytest.fixture
def root(tmp_path):
    with zipfile.ZipFile(io.BytesIO(gradescope.bundle(shared_term(), NAME))) as archive:
        archive.extractall(tmp_path / "source")
    return tmp_path


def test_a_pdf_gets_a_score_and_the_reason(root):
    (root / "submission").mkdir()
    (root / "submission" / "hw.pdf").write_bytes(b"%PDF-1.7")
    assert gradescope.run(root) == 0
    results = json.loads((root / "results" / "results.json").read_text())
    assert (results["score"], "hw.pdf is a PDF" in results["output"]) == (0, True)


@needs_sandbox
@pytest.mark.parametrize(("kind", "status"), [("right", 0), ("crashes", 1)])
def test_a_crash_in_a_small_container_is_not_a_mark(root, monkeypatch, capsys, kind, status):
    (root / "limit").write_text(str(768 * 2**20))
    monkeypatch.setattr(gradescope, "_MEMORY_FILES", [root / "limit"])
    hand_in(root / "submission", hw=paper(kind))
    assert gradescope.run(root) == status
    assert (root / "results" / "results.json").exists() != status
    assert ("only 768 MB" in capsys.readouterr().err) == status


def test_a_release_candidate_of_python_is_passed_over(root):
    """Every command is a mock, and Python 3.11 is a candidate until the archive is added."""
    pretend = "import sys; sys.version_info = (3, 11, 0, 'candidate', 1)"
    mocks = {
        "python3": f'exec {sys.executable} -c "{pretend}; $2"',
        "python3.11": f'test -e {root}/added && exec {sys.executable} "$@"',
        "add-apt-repository": f"touch {root}/added",
        "apt-get": "true",
    }
    for name, body in mocks.items():
        (root / name).write_text(f"#!/bin/sh\n{body}\n")
        (root / name).chmod(0o755)
    paths = {"PATH": f"{root}:{os.environ['PATH']}", "MCCOURSE_PREFIX": str(root / "opt")}
    subprocess.run(["bash", root / "source" / "setup.sh"], env=os.environ | paths, check=True)
    assert (root / "added").exists()
    assert (root / "opt" / "interpreter").read_text().strip() == sys.executable
