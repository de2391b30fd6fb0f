"""What the module of an LMS provides: how to read its download's names, and its gradebook file."""

import functools
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Self

from autograder.lms.table import Table
from autograder.lms.text import as_number, cell, fold, plain_key

PLAIN = "plain"
_EXCUSED = ("ex", "excused", "exempt", "exempted")


@dataclass(frozen=True)
class Student:
    """Who handed in: a person or a group.

    `id` is safe as a folder name, and `key` is what the LMS, or the file's name, calls them.
    `task` is the assignment's title in the LMS, where the download gives it.
    """

    id: str
    key: str
    name: str = ""
    system: str = PLAIN
    late: bool = False
    task: str = ""


@dataclass(frozen=True)
class Entry:
    """What the name of a file or folder at the top of a download says.

    `file` is the name that the student gave it. A larger `attempt` is a later one, and None is one
    whose place is unknown. A `receipt` is the system's own file.
    """

    key: str
    name: str = ""
    file: str = ""
    attempt: float | None = None
    late: bool = False
    task: str = ""
    receipt: bool = False


@dataclass(frozen=True)
class Column:
    """A column of marks. `points` is its maximum as the file spells it, if it says.

    `id` outlasts a new title. `refusal` says why it cannot take points, if it cannot.
    """

    index: int
    title: str
    points: str = ""
    id: str = ""
    calculated: bool = False
    refusal: str = ""


@dataclass(frozen=True)
class Found:
    """A submission's rows, with what should be said of them; or none, with the reason.

    A `team` is a group of which only these members are known.
    """

    rows: Sequence[int] = ()
    note: str = ""
    team: str = ""


@dataclass
class System:
    """The class reads a system's downloads, and an instance is one of its gradebook files.

    `rows` are the students' rows of `table`. `keys` are the columns that identify a student, the
    one that downloads use coming first, and `names` those that hold their name.
    """

    name: ClassVar[str]
    file: ClassVar[str]  # its gradebook file, in words
    order: ClassVar[int] = 0  # a system whose names or headers others' could pass for comes later
    takes_extra: ClassVar[bool] = True  # whether it imports a mark above the maximum
    maxima_are_localised: ClassVar[bool] = True
    if_old: ClassVar[str] = "uploading it would put back the marks that it holds"

    table: Table
    header: list[str]
    rows: list[list[str]]
    keys: list[int]
    names: list[int]
    columns: list[Column] = field(default_factory=list)

    @classmethod
    def entries(cls, heads: list[str], read: Callable[[str], str]) -> dict[str, Entry]:
        """The names at the top of a download that are this system's. `read` opens one as text."""
        raise NotImplementedError

    @classmethod
    def recognise(cls, table: Table, header: list[str], rows: list[list[str]]) -> Self | None:
        """The gradebook file, if `header` above `rows` is this system's."""
        raise NotImplementedError

    def find(self, student: Student) -> Found:
        """The rows for a submission from this system's own download."""
        raise NotImplementedError

    def own_column(self) -> Column | None:
        """The column for marks, in a file that belongs to one assignment."""
        return None

    def mark(self, row: int, column: Column) -> str:
        """What a cell holds, or nothing if it only stands for the lack of a mark."""
        text = cell(self.rows[row], column.index)
        return "" if text == "-" else text

    def closed(self, row: int, column: Column) -> str:
        """Why a cell must be left as it is, if it must."""
        text = self.mark(row, column)
        if fold(text) in _EXCUSED:
            return f"excused ({text})"
        if text and as_number(text.removesuffix("%")) is None:
            return f"the cell holds {text!r}, which is not a mark; empty it to have it filled"
        return ""

    def key(self, row: int, column: int) -> str:
        return cell(self.rows[row], column)

    def person(self, row: int) -> str:
        return " ".join(cell(self.rows[row], column) for column in self.names).strip()

    def label(self, row: int) -> str:
        """A row in words, with an id that `--match` takes."""
        key = next(filter(None, (self.key(row, column) for column in self.keys)), "").lstrip("#")
        return f"{name} ({key})" if (name := self.person(row)) else key

    def with_id(self, key: str, columns: Sequence[int] | None = None) -> Found:
        """The one student who has this id in any of the columns, or of all that hold ids."""
        hits = (self._index[column].get(plain_key(key), []) for column in columns or self.keys)
        rows = sorted({row for hit in hits for row in hit})
        if len(set(map(self.label, rows))) > 1:  # a student in two sections can have two rows
            return Found(note=f"more than one row has the id {key}")
        return Found(rows, "" if rows else f"{key} is not in the file")

    @functools.cached_property
    def _index(self) -> dict[int, dict[str, list[int]]]:
        index: dict[int, dict[str, list[int]]] = {key: defaultdict(list) for key in self.keys}
        for row in range(len(self.rows)):
            for column in self.keys:
                if key := self.key(row, column):
                    index[column][plain_key(key)].append(row)
        return index


def matching(pattern: str, texts: list[str]) -> dict[int, re.Match[str]]:
    """The titles of a header that fit a pattern, by their places."""
    matches = (re.fullmatch(pattern, " ".join(text.split()), re.IGNORECASE) for text in texts)
    return {index: match for index, match in enumerate(matches) if match}
