"""Canvas, after the source of its two zippers and its gradebook's exporter and importer."""

import re
from collections.abc import Callable
from typing import Self

from autograder.lms.system import Column, Entry, Found, Student, System
from autograder.lms.table import Table
from autograder.lms.text import as_number, cell, fold, titled

_FILE = r"_(?:\d+_(?P<file>.+)|(?:text|link)\.html)"
_NAMES = (
    rf"(?P<name>)(?P<late>LATE_)?(?P<id>anon_[A-Za-z0-9]{{5}}){_FILE}",
    rf"(?P<name>[-\w]*?)(?P<late>)(?P<id>\d+)_question_\d+{_FILE}",
    # A group's name may end in a small number of its own, as in team_2_USERID_FILEID_hw.ipynb.
    rf"(?P<name>[-\w]*?(?:_\d\d?(?=_\d{{3,}}_\d{{3,}}_))?)(?P<late>[-_](?:LATE|late))?"
    rf"_(?P<id>\d+){_FILE}",
)
_TOTAL = re.compile(r"(Current|Final) (Score|Points|Grade)|Override (Score|Grade)")


class Canvas(System):
    name = "Canvas"
    file = "export (with Student and ID)"
    order = 2
    if_old = "Canvas would offer to erase every mark entered since, in any column"

    @classmethod
    def entries(cls, heads: list[str], read: Callable[[str], str]) -> dict[str, Entry]:
        """A download holds one attempt of each student, so a file's id says nothing of its age."""
        found = {}
        for head in heads:
            if match := next(filter(None, (re.fullmatch(form, head) for form in _NAMES)), None):
                file, late = match["file"] or head, bool(match["late"])
                found[head] = Entry(match["id"], match["name"], file, late=late)
        return found

    @classmethod
    def recognise(cls, table: Table, header: list[str], rows: list[list[str]]) -> Self | None:
        keys = titled(header, "ID", "SIS User ID", "SIS Login ID", "Integration ID")
        if not titled(header, "ID") or not (len(keys) > 1 or titled(header, "Student")):
            return None
        students = [row for row in rows if cell(row, keys[0])]
        above = [row for row in rows if not cell(row, keys[0])]
        maxima = [row for row in above if "pointspossible" in fold("".join(row))] or above[-1:]
        names = titled(header, "Student", "LastName", "FirstName")
        book = cls(table, header, students, keys, names)
        for index, title in enumerate(header):
            points = cell(maxima[0], index) if maxima else ""
            named = re.fullmatch(r"(.*?) ?\((\d+)\)", " ".join(title.split()))
            # "(read only)" is translated. A column with no id was added by hand: Canvas makes it.
            if points.startswith("(") or _TOTAL.search(title):
                book.columns.append(Column(index, title.strip(), calculated=True))
            elif named:
                book.columns.append(Column(index, named[1], points, named[2]))
            elif as_number(points) is not None:
                book.columns.append(Column(index, title.strip(), points))
        return book

    def find(self, student: Student) -> Found:
        if student.key.startswith("anon_"):
            return Found(
                note="the download is anonymous, and Canvas's gradebook file has no anonymous ids; "
                "turn anonymous grading off and download both again"
            )
        # A quiz's names run the name into the id, so a name's own last digits may be in the key.
        for cut in range(len(student.key)):
            rows = self.with_id(student.key[cut:], self.keys[:1]).rows
            if rows and self._is_called(rows[0], student.name + student.key[:cut]):
                return Found(rows)
        found = self.with_id(student.key, self.keys[:1])
        if found.rows and self.names and student.name:
            # A group's file has the group's name and the id of one member.
            return Found(found.rows, team=student.name)
        return found

    def closed(self, row: int, column: Column) -> str:
        if self.mark(row, column).upper() == "N/A":
            return "Canvas has N/A: it is not assigned to them, or its marks are still anonymous"
        return super().closed(row, column)

    def _is_called(self, row: int, name: str) -> bool:
        """Either name may come first, and a quiz drops every letter that is not ASCII."""
        spellings = self.table.spellings(self.person(row))
        spellings |= {each.encode("ascii", "ignore").decode() for each in spellings}
        return any(sorted(fold(each)) == sorted(fold(name)) for each in spellings)
