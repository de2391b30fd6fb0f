"""Pack an assignment as a Gradescope autograder, and be that autograder when it runs."""

import contextlib
import importlib.metadata
import io
import json
import math
import os
import sys
import zipfile
from pathlib import Path
from typing import Any

import mclib
from autograder.grading.kit import Kit, Limits, expected
from autograder.grading.marking import grade_notebook
from autograder.intake.choose import choose
from autograder.intake.files import open_download
from autograder.intake.students import Upload
from autograder.lms.system import Student
from autograder.sandbox import jail
from autograder.sandbox.kernel import Isolation
from autograder.term import Term

_NOBODY = 65534
_GRADER_MB = 700  # the judge, and the kernel before a question starts
_MAY_BE_MEMORY = ("out of memory", "crashed", "code stopped")
_MEMORY_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_REQUIREMENTS = (
    *("numpy", "scipy", "numba", "matplotlib", "lazy-loader", "tqdm"),
    *("charset-normalizer", "ipython", "nbformat", "psutil"),
)

_SETUP = """\
#!/usr/bin/env bash
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
prefix=${MCCOURSE_PREFIX:-/opt/mccourse}

# Ubuntu 22.04, Gradescope's default image, has Python 3.10 and only a release candidate of 3.11.
recent='import sys, ensurepip; assert sys.version_info >= (3, 11, 0, "final")'
python=${MCCOURSE_PYTHON:-python3}
if ! "$python" -c "$recent" 2>/dev/null; then
    export DEBIAN_FRONTEND=noninteractive
    apt-get update
    if "$python" -c "${recent/, ensurepip/}" 2>/dev/null; then
        apt-get install -y "$python-venv"
    else
        apt-get install -y software-properties-common
        add-apt-repository -y ppa:deadsnakes/ppa
        apt-get install -y python3.11 python3.11-venv
        python=python3.11
    fi
    "$python" -c "$recent" || { echo "$python is not a final 3.11 or later" >&2; exit 1; }
fi

mkdir -p "$prefix"
if ! "$python" -m pip install -q --dry-run --no-index -r "$here/requirements.txt" 2>/dev/null; then
    "$python" -m venv "$prefix/venv"
    python=$prefix/venv/bin/python
    "$python" -m pip install -q -r "$here/requirements.txt"
fi
"$python" -c 'import sys; print(sys.executable)' > "$prefix/interpreter"
cp -r "$here/packages" "$prefix/"
chmod -R a+rX "$prefix"
"""

_RUN = """\
#!/usr/bin/env bash
set -euo pipefail
root=${AUTOGRADER_ROOT:-/autograder}
prefix=${MCCOURSE_PREFIX:-/opt/mccourse}
export PYTHONPATH=$prefix/packages
exec "$(cat "$prefix/interpreter")" -P -m autograder.export.gradescope "$root"
"""


def bundle(term: Term, name: str) -> bytes:
    """The zip: two scripts, the grader's code, and the term's checks without the solutions."""
    kit = Kit.pack(term, name, Isolation())
    pins = [f"{package}=={importlib.metadata.version(package)}\n" for package in _REQUIREMENTS]
    files = {"requirements.txt": "".join(pins).encode()}
    files |= {f"term/judge/{name}/{path}": content for path, content in kit.checks.items()}
    for path in (
        term.root / "term.json",
        term.root / "limits.toml",
        term.notebook("release", name),
    ):
        if path.exists():
            files[f"term/{path.relative_to(term.root).as_posix()}"] = path.read_bytes()
    for package in (Path(mclib.__file__).parent, Path(__file__).parents[1]):
        for path in sorted(package.rglob("*")):
            if path.is_file() and "__pycache__" not in path.parts:
                files[f"packages/{path.relative_to(package.parent).as_posix()}"] = path.read_bytes()
    scripts = {"setup.sh": _SETUP.encode(), "run_autograder": _RUN.encode()}
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for member, content in (scripts | files).items():
            info = zipfile.ZipInfo(member)
            info.external_attr = (0o100755 if member in scripts else 0o100644) << 16
            archive.writestr(info, content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def settings(term: Term, name: str) -> str:
    """What the instructor must set beside the zip."""
    return (
        f"Set the autograder's points to {term.assignment(name).points:g}. Under Settings, give "
        f"its container at least {_needed_mb(term) / 1024:.1f} GB of memory."
    )


def _needed_mb(term: Term) -> float:
    return Limits.read(term.root).memory_mb + _GRADER_MB


def _container_mb() -> float:
    for path in map(Path, _MEMORY_FILES):
        with contextlib.suppress(OSError, ValueError):
            return int(path.read_text()) / 2**20
    return math.inf


def run(root: Path) -> int:
    """Grade ``root/submission`` into ``root/results/results.json``."""
    (root / "results").mkdir(exist_ok=True)
    term = Term.open(root / "source" / "term")
    (name,) = term.names
    student = _student(root / "submission_metadata.json")
    with open_download(root / "submission") as files:
        upload = Upload(Student(student, student), [(0, file) for file in files])
        receipt, notebook = choose(upload, expected(term, name))
    results: dict[str, Any] = {"tests": [], "output_format": "text", "test_output_format": "text"}
    if receipt.problem or notebook is None:
        results["score"] = 0  # Gradescope needs a score or tests
        results["output"] = f"Not graded: {(receipt.problem or ('', ''))[1]}. Please resubmit."
    else:
        outcome, _ = grade_notebook(Kit.pack(term, name, _isolation(root)), student, notebook)
        lacked = any(cause in _MAY_BE_MEMORY for cause, _ in outcome.flags)
        if (lacked or outcome.failure) and (memory := _container_mb()) < _needed_mb(term):
            outcome.failure = f"the container has only {memory:.0f} MB. {settings(term, name)}"
        if outcome.failure:
            # With no results file, Gradescope shows an autograder failure and not a mark.
            print(f"Grading failed: {outcome.failure}", file=sys.stderr)
            return 1
        notices = [detail for _, detail in receipt.flags + outcome.flags]
        results["output"] = "\n".join([f"Graded {receipt.file}.", *receipt.notes, *notices])
        results["tests"] = [
            {
                "name": mark.question,
                "score": mark.points,
                "max_score": mark.max_points,
                "output": str(mark),
                "visibility": "after_published",
            }
            for mark in outcome.marks
        ]
    (root / "results" / "results.json").write_text(json.dumps(results, indent=1))
    return 0


def _student(metadata: Path) -> str:
    try:
        return str(json.loads(metadata.read_bytes())["users"][0]["email"])
    except (OSError, ValueError, LookupError, TypeError):
        return "student"


def _isolation(root: Path) -> Isolation:
    """The sandbox if the container allows one, or else a user who cannot enter `root`."""
    try:
        jail.check()
    except jail.NoSandbox:
        if os.geteuid() != 0:
            raise
        root.chmod(0o700)
        return Isolation(sandbox=False, user=_NOBODY)
    return Isolation(hidden=(root,))


if __name__ == "__main__":
    sys.exit(run(Path(sys.argv[1])))
