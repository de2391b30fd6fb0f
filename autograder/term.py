"""The term folder: an nbgrader course directory that also keeps the term's seed."""

from __future__ import annotations

import json
import os
import re
import secrets
import sqlite3
import sysconfig
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from autograder.assignment import Assignment, find_assignments, load_assignment
from autograder.atomic import write_atomically
from autograder.questions import BOOK_URL

FORMAT = 1
COURSE_ID = "monte_carlo"
STAMPS = ("released", "proved", "origin")  # what releasing adds to a folder in ``judge``

_CONFIG = '''"""Makes nbgrader and Formgrader in this folder grade as `mccourse grade` does."""

from autograder.plugin import configure

configure(get_config(), __file__)
'''


@dataclass(frozen=True)
class Term:
    """A term folder. Nothing here ever deletes a submission or a mark."""

    root: Path
    seed: int
    book_url: str = BOOK_URL

    @classmethod
    def open(cls, root: Path | str) -> Term:
        """Open an existing term."""
        root = Path(root).resolve()
        path = root / "term.json"
        if not path.is_file():
            raise ValueError(f"{root} is not a term folder: run `mccourse release` first")
        try:
            record = json.loads(path.read_text(encoding="utf-8-sig"))
            if record["format"] <= FORMAT:
                return cls(root, int(record["seed"]), record["book_url"])
        except (ValueError, KeyError, TypeError) as error:
            raise ValueError(f"{path} is damaged ({error!r}): restore it from a backup") from error
        raise ValueError(
            f"{root} has format {record['format']}, and this version reads up to {FORMAT}: "
            "upgrade monte-carlo-course"
        )

    @classmethod
    def start(cls, root: Path | str, seed: int | None = None, book_url: str | None = None) -> Term:
        """Open a term for release, making it if need be. A new one without a seed draws one."""
        root = Path(root).resolve()
        if seed is not None and seed < 0:
            raise ValueError(f"the seed must not be negative, and it is {seed}")
        if book_url and not re.match(r"https?://[^\s/]+\S*$", book_url):
            raise ValueError(f"the book's address must start with https:// or http://: {book_url}")
        if root.exists() and not root.is_dir():
            raise ValueError(f"{root} is a file, not a folder")
        if (root / "term.json").exists():
            old = cls.open(root)
            if seed not in (None, old.seed) and old.graded:
                raise ValueError(
                    f"{root} has been graded with another seed, and a new seed would change the "
                    "data behind its marks: leave out --seed, or start a new folder with --term"
                )
        else:
            old = cls(root, secrets.randbits(128))
            if old.graded:
                raise ValueError(f"{root} holds graded work but no term.json: restore that file")
        term = cls(root, old.seed if seed is None else seed, book_url or old.book_url)
        # The seed is a string because many JSON tools round long integers.
        record = {"format": FORMAT, "seed": str(term.seed), "book_url": term.book_url}
        write_atomically(root / "term.json", (json.dumps(record, indent=1) + "\n").encode())
        if not (root / "nbgrader_config.py").exists():
            (root / "nbgrader_config.py").write_text(_CONFIG, encoding="utf-8")
        term.keep_out_of_git()
        return term

    def keep_out_of_git(self) -> None:
        """The folder holds the seed and students' work, whatever it is called."""
        if not (path := self.root / ".gitignore").exists():
            path.write_text("# The seed, the solutions and students' work.\n*\n", encoding="utf-8")

    @property
    def gradebook_url(self) -> str:
        return f"sqlite:///{self.root / 'gradebook.db'}"

    def create_gradebook(self) -> None:
        """Make nbgrader's empty gradebook, unless there is one."""
        from nbgrader.api import Gradebook

        if (self.root / "gradebook.db").exists():
            return
        # nbgrader runs `alembic` from PATH, where an environment that is not activated is absent.
        path = os.environ.get("PATH", os.defpath)
        os.environ["PATH"] = os.pathsep.join([sysconfig.get_path("scripts"), path])
        draft = self.root / f"gradebook.{os.getpid()}.new"
        try:
            Gradebook(f"sqlite:///{draft}", COURSE_ID).close()
            if not (self.root / "gradebook.db").exists():
                draft.replace(self.root / "gradebook.db")
        finally:
            os.environ["PATH"] = path
            draft.unlink(missing_ok=True)

    @property
    def graded(self) -> bool:
        """Whether any submission has been graded here."""
        return any(self.root.glob("grades/*.csv")) or self.has_submissions("*")

    def has_submissions(self, name: str) -> bool:
        """Whether the gradebook holds work on the assignments that match this glob."""
        if not (self.root / "gradebook.db").exists():
            return False
        query = (
            "SELECT 1 FROM submitted_assignment JOIN assignment ON assignment.id = assignment_id "
            "WHERE assignment.name GLOB ?"
        )
        with closing(sqlite3.connect(self.root / "gradebook.db", timeout=60)) as database:
            tables = {table for (table,) in database.execute("SELECT name FROM sqlite_master")}
            return "submitted_assignment" in tables and any(database.execute(query, [name]))

    @property
    def names(self) -> list[str]:
        """The assignments that have been released."""
        return list(find_assignments(self.root / "judge"))

    def checks(self, name: str) -> Path:
        """The term's own copy of an assignment's folder."""
        if name not in self.names:
            known = ", ".join(self.names) or "none"
            raise ValueError(f"{name!r} has not been released in {self.root} (released: {known})")
        return self.root / "judge" / name

    def assignment(self, name: str) -> Assignment:
        """The assignment as it was released."""
        return load_assignment(self.checks(name), book_url=self.book_url)

    def notebook(self, step: str, name: str) -> Path:
        """The notebook in ``source`` (the master), ``release`` or ``solutions``."""
        return self.root / step / name / f"{name}.ipynb"
