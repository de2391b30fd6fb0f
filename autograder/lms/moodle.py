"""Moodle, after mod_assign's downloader and grading table, and its offline worksheet's importer."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

from autograder.lms.system import Column, Entry, Found, Student, System
from autograder.lms.table import Table
from autograder.lms.text import as_number, cell, fold, titled, words

# The default group, of those who are in no other, has no number.
_NAME = re.compile(r"(?P<name>.*?)(?:_(?P<id>\d+))?_assignsubmission_[a-z]+(?:_(?P<file>.*))?")
_PARTICIPANT = re.compile(r"([^\d@]+?)(\d+)")
_GRADE = ("grade", "bewertung", "note", "calificacion", "nota", "valutazione", "cijfer")
_NO = ("no", "nein", "non", "nee", "nej", "nei", "nao", "nie", "ne", "ei", "нет")


@dataclass
class Moodle(System):
    """`groups` are the columns that may hold a group's name; `open` says if a mark can change."""

    name = "Moodle"
    file = "grading worksheet (Identifier and Grade)"
    order = 3
    takes_extra = False
    if_old = "Moodle would skip the students whose mark has changed since"

    groups: list[int] = field(default_factory=list)
    open: list[int] = field(default_factory=list)

    @classmethod
    def entries(cls, heads: list[str], read: Callable[[str], str]) -> dict[str, Entry]:
        matches = filter(None, map(_NAME.fullmatch, heads))
        return {m[0]: Entry(m["id"] or m["name"], m["name"], m["file"] or "") for m in matches}

    @classmethod
    def recognise(cls, table: Table, header: list[str], rows: list[list[str]]) -> Self | None:
        """Headers are translated, so where they are not English go by the columns' order.

        It is: identifier, name (unless hidden), ..., status, group, marker, grade, its maximum or
        scale, workflow state, whether it can be changed.
        """
        english = titled(header, "Identifier")
        key = (english or [next(at for at, title in enumerate(header) if title.strip())])[0]
        students = [row for row in rows if _PARTICIPANT.fullmatch(cell(row, key))]
        grades = titled(header, *_GRADE)
        if not (grades and english) and (
            not students
            or students[0] is not rows[0]
            or _PARTICIPANT.fullmatch(cell(header, key))
            or sum(map(bool, header)) < 3
        ):
            return None
        alike = {
            index: cell(students[0], index)
            for index in range(key + 2, len(header))
            if len({cell(row, index) for row in students}) == 1
        }
        limits = titled(header, "Maximum Grade", "Scale") or [
            index
            for index, text in alike.items()
            if (index - 1 in grades if grades else re.search(r"^\d+[.,]\d\d$|\n", text))
        ]
        if not grades and not limits:
            return None
        index = grades[0] if grades else limits[-1] - 1
        limit = cell(students[0], limits[-1]) if limits and students else ""
        refusal = ""
        if titled(header, "Scale") or "\n" in limit:
            scale = ", ".join(limit.splitlines())
            refusal = f"is marked on a scale ({scale}), and Moodle would skip every number"
        elif as_number(limit) == 0:
            refusal = "has a maximum of 0, and Moodle would skip every mark"
        refusal += "; set the assignment's grade type to Point" * bool(refusal)
        keys = [key, *titled(header, "Email address", "Username", "ID number")]
        book = cls(table, header, students, keys, [key + 1] if index > key + 2 else [])
        book.columns = [Column(index, header[index].strip(), limit, refusal=refusal)]
        book.groups = [at for at in (index - 1, index - 2) if at > key + 1]
        book.open = [index + 2, index + 3]
        if english and titled(header, "Grade"):
            book.names, book.groups = titled(header, "Full name"), titled(header, "Group")
            book.open = titled(header, "Grade can be changed")
        return book

    def own_column(self) -> Column:
        return self.columns[0]

    def key(self, row: int, column: int) -> str:
        text = super().key(row, column)
        match = _PARTICIPANT.fullmatch(text) if column == self.keys[0] else None
        return match[2] if match else text

    def find(self, student: Student) -> Found:
        """The number is a participant's or, from Moodle 4.1, a group's: only the name tells."""
        found, members = self.with_id(student.key, self.keys[:1]), self._members(student.name)
        if found.rows and members and fold(self.person(found.rows[0])) == fold(student.name):
            if set(found.rows) != set(members):
                return Found(note=f"{student.name} is the name of both a student and a group")
        elif members:
            return Found(members)
        elif found.rows and not self._is_called(found.rows[0], student.name):
            owner = self.label(found.rows[0])
            return Found(note=f"no group has this name, and the number is that of {owner}")
        return found

    def closed(self, row: int, column: Column) -> str:
        if any(fold(cell(self.rows[row], index)) in _NO for index in self.open):
            return "the mark is locked or overridden in Moodle's gradebook, so Moodle would skip it"
        return super().closed(row, column)

    def _members(self, name: str) -> list[int]:
        """The rows of the one group whose name Moodle would write so in a file's name."""
        for column in self.groups:
            cells = [cell(row, column) for row in self.rows]
            for form in (_as_file_name, fold):
                wanted = form(name)
                alike = {
                    group
                    for group in set(cells)
                    for spelt in self.table.spellings(group)
                    if wanted in (form(spelt), form(spelt.replace("&", "&amp;")))
                }
                if wanted and len(alike) == 1:
                    return [row for row, group in enumerate(cells) if group in alike]
        return []

    def _is_called(self, row: int, name: str) -> bool:
        """Sites add usernames or middle names, and before 4.1 the group's name came first."""
        hidden = fold(cell(self.rows[row], self.keys[0])).rstrip("0123456789")
        if fold(name).endswith(hidden) or not (self.names or self.groups):
            return True
        theirs = set(words(name))
        spellings = self.table.spellings(self.person(row))
        known = (set(words(_as_file_name(each))) for each in spellings)
        return any(ours and theirs and (ours <= theirs or theirs <= ours) for ours in known) or any(
            fold(each) == fold(name) for each in spellings
        )


def _as_file_name(name: str) -> str:
    return " ".join(re.sub(r"""[&<>"`|':\\/]""", "", name.replace("_", " ")).split())
