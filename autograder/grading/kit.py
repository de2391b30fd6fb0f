"""All that it takes to grade one assignment, in a form that can travel to another machine."""

import functools
import hashlib
import tempfile
import tomllib
from dataclasses import dataclass, field, fields
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from autograder.assignment import Assignment, load_assignment
from autograder.grading.rebuild import grade_id, role
from autograder.intake.choose import Expected
from autograder.sandbox.kernel import Isolation
from autograder.term import STAMPS, Term

_unpacked: dict[str, tuple[Assignment, tempfile.TemporaryDirectory[str] | None]] = {}


@dataclass(frozen=True)
class Limits:
    """The term's optional ``limits.toml``. `time_factor` multiplies every time limit."""

    time_factor: float = 1
    memory_mb: float = 2048

    @classmethod
    def read(cls, root: Path) -> "Limits":
        path = root / "limits.toml"
        try:
            settings = tomllib.loads(path.read_text("utf-8-sig")) if path.exists() else {}
        except ValueError as error:
            raise ValueError(f"{path} is not valid TOML: {error}") from error
        known = [each.name for each in fields(cls)]
        for name, value in settings.items():
            if name not in known:
                raise ValueError(f"{path}: {name} is not a setting (use {' or '.join(known)})")
            if not (isinstance(value, int | float) and 0 < value < 1e6):
                raise ValueError(f"{path}: {name} must be a positive number, not {value!r}")
        return cls(**settings)


@dataclass(frozen=True)
class Kit:
    """`checks` holds the assignment's files less its solutions; `caches` seeds each kernel."""

    term: Term
    name: str
    released: NotebookNode
    checks: dict[str, bytes]
    limits: Limits
    isolation: Isolation
    code: str
    caches: dict[str, bytes] = field(default_factory=dict)

    @classmethod
    def pack(cls, term: Term, name: str, isolation: Isolation) -> "Kit":
        folder = term.checks(name)
        return cls(
            term,
            name,
            released_notebook(term, name),
            _check_files(folder),
            Limits.read(term.root),
            isolation,
            code_digest(),
        )

    @functools.cached_property
    def digest(self) -> str:
        """Changes whenever the same notebook might earn other marks or other feedback."""
        return self.digest_with(self.code)

    def digest_with(self, code: str) -> str:
        term, sources = self.term, [cell.source for cell in self.released.cells]
        parts = (term.seed, term.book_url, self.name, sources, self.checks, self.limits, code)
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    @functools.cached_property
    def points(self) -> dict[str, float]:
        """What each marked cell is worth."""
        marked = (cell for cell in self.released.cells if role(cell) in ("test", "written"))
        return {grade_id(cell): float(cell.metadata.nbgrader.points) for cell in marked}

    @functools.cached_property
    def basis(self) -> str:
        """Changes with whatever in the assignment decides marks, and not with its prose."""
        setup = [cell.source for cell in self.released.cells if role(cell) == "setup"]
        checks = {name: data for name, data in self.checks.items() if name != "mistakes.py"}
        return hashlib.sha256(
            repr((self.term.seed, setup, checks, self.points)).encode()
        ).hexdigest()

    def path(self, step: str, student: str) -> Path:
        """A notebook in nbgrader's ``submitted``, ``autograded`` or ``feedback`` folder."""
        return self.term.root / step / student / self.name / f"{self.name}.ipynb"

    def assignment(self) -> Assignment:
        """The judge's side, from the term folder if this machine has it."""
        if (key := self.digest) not in _unpacked:
            folder, scratch = self.term.root / "judge" / self.name, None
            if _check_files(folder) != self.checks:
                scratch = tempfile.TemporaryDirectory(prefix="mccourse-")
                folder = Path(scratch.name, self.name)
                for name, content in self.checks.items():
                    (folder / name).parent.mkdir(parents=True, exist_ok=True)
                    (folder / name).write_bytes(content)
            _unpacked[key] = load_assignment(folder, book_url=self.term.book_url), scratch
        return _unpacked[key][0]


def released_notebook(term: Term, name: str) -> NotebookNode:
    path = term.notebook("release", name)
    if not path.is_file():
        raise ValueError(f"{path} is missing: run `mccourse release` to write it again")
    notebook = nbformat.read(path, as_version=4)
    notebook.cells = [cell for cell in notebook.cells if role(cell) != "own"]
    return notebook


def expected(term: Term, name: str) -> Expected:
    """What intake needs in order to tell this assignment from the term's others."""
    names = [each for each in term.names if each == name or term.notebook("release", each).exists()]
    notebooks = {each: released_notebook(term, each) for each in names}
    functions = {
        each: [grade_id(cell) for cell in notebook.cells if role(cell) == "answer"]
        for each, notebook in notebooks.items()
    }
    return Expected(name, notebooks[name], functions)


@functools.cache
def code_digest() -> str:
    """Identifies this version of the grader."""
    paths = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


def _check_files(folder: Path) -> dict[str, bytes]:
    found = {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in sorted(folder.rglob("*"))
        if path.is_file() and "__pycache__" not in path.parts
    }
    kept = {name: data for name, data in found.items() if name not in (*STAMPS, "right.py")}
    return kept | {"notebook.md": b""}
