"""Pick, by content, the one notebook that counts among the files that a student handed in."""

import functools
import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from nbformat import NotebookNode

from autograder.intake import files
from autograder.intake.files import MEGABYTE, File, Unusable
from autograder.intake.notebooks import describe, looks_like_json, read_notebook
from autograder.intake.pictures import Album
from autograder.intake.students import Upload, copy_number, original_stem
from autograder.lms.system import PLAIN, Student
from autograder.lms.text import fold, words

Notice = tuple[str, str]
"""A short cause, as the status column shows it, and a sentence of detail."""

_NOT_ARCHIVES = (".docx", ".odt", ".pages", ".pptx", ".xlsx", ".npz")
_SPARE = {"draft", "old", "backup", "bak", "scratch", "wip"}


@dataclass
class Receipt:
    """What intake made of an upload. With a `problem` there is no notebook, and no score."""

    student: Student
    file: str = ""
    digest: str = ""
    problem: Notice | None = None
    flags: list[Notice] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    replaces: str = ""  # the signature of the LMS's upload, if this file came in its place

    @property
    def signature(self) -> str:
        return self.digest or " ".join(self.problem or ())


@dataclass(frozen=True)
class Expected:
    """The assignment to look for, and the graded functions of every assignment in the term."""

    name: str
    released: NotebookNode
    functions: Mapping[str, list[str]]

    def examine(self, notebook: NotebookNode, name: str) -> list[Notice]:
        """Raise `Unusable` if the notebook is something else; return flags if it may be."""
        label = notebook.metadata.get("mccourse", {}).get("assignment")
        shares = {key: _share(notebook, names) for key, names in self.functions.items()}
        share, best = shares[self.name], max(shares, key=shares.__getitem__)
        if label == self.name or share > 0.5:
            return []
        if other := label or (best if shares[best] > share else None):
            raise Unusable("another assignment", f"{name} is {other}, not {self.name}")
        if share == 0:
            raise Unusable("another assignment", f"{name} has no function of {self.name}")
        return [("few answers", f"{name} has few functions of {self.name}. Is it the right file?")]

    @functools.cached_property
    def given(self) -> set[str]:
        return set(_sources(self.released))

    def answered(self, notebook: NotebookNode) -> int:
        """How many questions have some answer, going by the text alone."""
        done = {name for name, _ in _definitions(notebook) - _definitions(self.released)}
        prose = [c for c in notebook.cells if c.cell_type != "code" and c.source.strip()]
        written = sum(cell.metadata.mccourse.role == "written" for cell in self.released.cells)
        added = sum(cell.source.strip() not in self.given for cell in prose)
        return len(done.intersection(self.functions[self.name])) + min(added, written)


@dataclass(frozen=True)
class _Candidate:
    attempt: float
    worked: bool
    answered: int
    file: File
    digest: str
    flags: list[Notice]

    @property
    def age(self) -> tuple[float, int]:
        # Copying a folder stamps its files within moments of each other, in no useful order.
        return self.file.modified // 60, copy_number(self.file.own_name)

    def rank(self, versions: bool) -> tuple:
        """Within an attempt the more complete counts, unless they are `versions` of one file."""
        kept = _SPARE.isdisjoint(words("/".join([*self.file.parts[1:-1], self.file.own_name])))
        merit = self.answered, kept
        return self.attempt, self.worked, *((self.age, merit) if versions else (merit, self.age))

    def surely_follows(self, rival: "_Candidate", together: bool) -> bool:
        if self.answered < rival.answered or not self.worked:
            return False
        later = self.age > rival.age and self.age[1] >= rival.age[1]
        return self.attempt > rival.attempt or (later and not together)


def choose(upload: Upload, expected: Expected) -> tuple[Receipt, NotebookNode | None]:
    """The notebook of this assignment in the latest attempt, with the pictures that came too."""
    receipt, search = Receipt(upload.student), _Search(expected.given)
    candidates: list[_Candidate] = []
    refusals: list[tuple[float, File, Unusable]] = []
    try:
        for attempt, file, found in search.notebooks(upload.files):
            try:
                if isinstance(found, Unusable):
                    raise found
                flags = expected.examine(found, file.name)
            except Unusable as refusal:
                refusals.append((attempt, file, refusal))
                continue
            worked, answered = (
                _sources(found) != _sources(expected.released),
                expected.answered(found),
            )
            candidates.append(_Candidate(attempt, worked, answered, file, digest(found), flags))
    except Unusable as refusal:
        receipt.problem = (refusal.cause, str(refusal))
        return receipt, None

    if not candidates:
        receipt.problem = ("empty", "no file was handed in")
        if refusals:
            _, file, worst = max(refusals, key=lambda r: (_was_meant(r[1]), r[0], r[1].modified))
            receipt.file, receipt.problem = file.name, (worst.cause, str(worst))
        return receipt, None

    together = upload.student.system != PLAIN  # an attempt in an LMS is one act of handing in
    stems = {original_stem(each.file.own_name) for each in candidates}
    best = max(candidates, key=lambda each: each.rank(len(stems) == 1 and not together))
    album = Album(
        [file for attempt, file in search.seen if attempt == best.attempt],
        best.file,
        expected.given,
    )
    chosen = read_notebook(best.file.read(), best.file.name, album)
    copies = {fold(each.file.own_name.rpartition(".")[0]) for each in candidates}
    album.other_files(chosen, copies | set(map(fold, [*stems, expected.name])))
    receipt.file, receipt.digest, receipt.flags = best.file.name, digest(chosen), list(best.flags)
    if rivals := [each for each in candidates if each.digest != best.digest and each.worked]:
        others = ", ".join(f"{each.file.name} ({each.answered})" for each in rivals[:5])
        said = (
            f"Graded {best.file.name}, with {best.answered} questions answered, and not {others}."
        )
        if all(best.surely_follows(rival, together) for rival in rivals):
            receipt.notes.append(f"{said} It is the latest.")
        else:
            receipt.flags.append(("several notebooks", said))
    for attempt, file, reason in refusals:
        later = (attempt, file.modified // 60) >= (best.attempt, best.file.modified // 60)
        if not (later or not best.worked):
            continue
        if attempt > best.attempt or (_was_meant(file) and reason.cause != "another assignment"):
            receipt.flags.append(("damaged attempt", f"Graded {best.file.name}, since {reason}."))
    return receipt, chosen


def digest(notebook: NotebookNode) -> str:
    return hashlib.sha256(json.dumps(notebook, sort_keys=True).encode()).hexdigest()


def _was_meant(file: File) -> bool:
    return file.name.lower().endswith((".ipynb", ".zip"))


def _sources(notebook: NotebookNode) -> list[str]:
    return [cell.source.strip() for cell in notebook.cells if cell.source.strip()]


def _definitions(notebook: NotebookNode) -> set[tuple[str, str]]:
    """The name and the text, without its spaces, of each function."""
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    found = re.findall(r"(?ms)^def +(\w+)(.*?)(?=^[^\s)]|\Z)", code)
    return {(name, "".join(text.split())) for name, text in found}


def _share(notebook: NotebookNode, functions: list[str]) -> float:
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    ids = {cell.metadata.get("nbgrader", {}).get("grade_id") for cell in notebook.cells}
    ids.update(re.findall(r"(?m)^[ \t]*def +(\w+)", code), re.findall(r"(?m)^(\w+) *=", code))
    return len(ids.intersection(functions)) / len(functions)


class _Search:
    """Walks one student's files and zips, and gives up on them all past a limit."""

    def __init__(self, given: set[str]) -> None:
        self._given = given
        self._bytes = self._files = 0
        self.seen: list[tuple[float, File]] = []

    def notebooks(
        self, found: list[tuple[float, File]], depth: int = 0
    ) -> Iterator[tuple[float, File, NotebookNode | Unusable]]:
        self._files += len(found)
        self.seen += found
        self._bytes += sum(file.size for _, file in found if depth)
        if self._files > files.MAX_FILES:
            raise Unusable("too large", f"there are more than {files.MAX_FILES} files")
        if self._bytes > files.MAX_UNPACKED:
            raise Unusable("too large", f"it unpacks to over {files.MAX_UNPACKED // MEGABYTE} MB")
        for attempt, file in found:
            try:
                content = self._open(file, depth)
            except Unusable as refusal:
                yield attempt, file, refusal
                continue
            if isinstance(content, list):
                yield from self.notebooks([(attempt, inner) for inner in content], depth + 1)
            else:
                yield attempt, file, content

    def _open(self, file: File, depth: int) -> NotebookNode | list[File]:
        start = file.read(4096)
        is_zip = start.startswith(b"PK") and not file.name.lower().endswith(_NOT_ARCHIVES)
        if not (is_zip or looks_like_json(start) or not start.strip()):
            raise Unusable("not a notebook", f"{file.name} is {describe(start)}")
        self._bytes += 0 if depth else min(file.size, files.MAX_FILE)
        if self._bytes > files.MAX_UNPACKED:
            raise Unusable("too large", f"{file.name} is past the limit for one student's files")
        if not is_zip:
            return read_notebook(file.read(), file.name, Album(given=self._given))
        if depth >= files.MAX_NESTING:
            raise Unusable("too large", f"zips are nested more than {files.MAX_NESTING} deep")
        if not (inner := files.unzip(file)):
            raise Unusable("empty", f"{file.name} is an empty zip file")
        return inner
