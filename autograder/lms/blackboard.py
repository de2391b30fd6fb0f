"""Blackboard Learn, after the names, receipts and headers that public projects have recorded."""

import re
from collections.abc import Callable
from typing import Self

from autograder.lms.system import Column, Entry, Found, Student, System, matching
from autograder.lms.table import Table
from autograder.lms.text import fold, titled

# The word "attempt" is translated.
_NAME = re.compile(
    r"(?P<prefix>.+?_.+?)_[^\W\d_]+_(?P<time>\d{4}(?:-\d\d){5})"
    r"(?:_(?P<file>.*)|(?P<receipt>\.txt))?"
)
_HEADER = (
    r"(?P<title>.*?) ?\[[^\]\[\d:：]*[:：]?(?P<up_to>[^\]\[\d]*)(?P<points>\d[\d.,]*)?"
    r"(?P<shown>[^\]\[]*)\] ?\| ?(?P<id>_?\d[\d_]*)"
)
_TOTALS = ("total", "weightedtotal", "overallgrade")
_NOT_POINTS = re.compile(r"per|pour|por|pro|let|text|complet|escala")  # in other languages
_WAITING = re.compile(r"(?i)(?:needs (?:grading|marking)|in progress|ready to post) ?\(?(.*?)\)?")


class Blackboard(System):
    name = "Blackboard"
    file = "download (Username and a column ending in |id)"
    maxima_are_localised = False

    @classmethod
    def entries(cls, heads: list[str], read: Callable[[str], str]) -> dict[str, Entry]:
        """Both parts of `title_username` may hold underscores.

        A receipt, which opens "Name: Ann Lee (a_lee)", settles where they part. Failing that, the
        title is what all names share.
        """
        matches = list(filter(None, map(_NAME.fullmatch, heads)))
        parts = [match["prefix"].split("_") for match in matches]
        shared = 1
        while parts and all(len(p) > shared + 1 and p[shared] == parts[0][shared] for p in parts):
            shared += 1
        owners = {"_".join(each): ("_".join(each[shared:]), "") for each in parts}
        for match in matches:
            said = match["receipt"] and re.match(r".*?[:：] *(.*) \((\S+)\)", read(match[0]))
            if said and match["prefix"].endswith(f"_{said[2]}"):
                owners[match["prefix"]] = said[2], said[1]
        found = {}
        for match in matches:
            key, name = owners[match["prefix"]]
            time, task = float(match["time"].replace("-", "")), match["prefix"][: -len(key) - 1]
            receipt = bool(match["receipt"])
            found[match[0]] = Entry(key, name, match["file"] or "", time, False, task, receipt)
        return found

    @classmethod
    def recognise(cls, table: Table, header: list[str], rows: list[list[str]]) -> Self | None:
        matches = matching(_HEADER, header)
        if not matches or not (titled(header, "Username") or min(matches) > 2):
            return None
        # In other languages, too, the username follows the two names.
        keys = (titled(header, "Username") or [2]) + titled(header, "Student ID")
        names = titled(header, "First Name", "Last Name") or [1, 0] * (keys[0] == 2)
        return cls(table, header, rows, keys, names, [_column(*each) for each in matches.items()])

    def find(self, student: Student) -> Found:
        if student.name or not student.task:
            return self.with_id(student.key, self.keys[:1])
        # With no receipt, the username may start at any underscore.
        parts = f"{student.task}_{student.key}".split("_")
        titles = {fold(column.title) for column in self.columns}
        readings = {
            fold("".join(parts[:cut])): self.with_id("_".join(parts[cut:]), self.keys[:1])
            for cut in range(1, len(parts))
        }
        likely = [found for title, found in readings.items() if title in titles]
        likely = likely or [found for found in readings.values() if found.rows]
        if len(likely) > 1:
            return Found(note=f"more than one username ends {'_'.join(parts)}")
        return likely[0] if likely else Found(note=f"{student.key} is not in the file")

    def mark(self, row: int, column: Column) -> str:
        text = super().mark(row, column)
        return waiting[1] if (waiting := _WAITING.fullmatch(text)) else text


def _column(index: int, match: re.Match[str]) -> Column:
    """A calculated column's maximum is "up to" a number, in whatever language."""
    points, shown = match["points"] or "", match["shown"].strip()
    if english := "Total Pts" in match[0]:
        points = re.sub(r",(?=\d{3}\b)", "", points)
    calculated = bool(points and match["up_to"].strip()) or fold(match["title"]) in _TOTALS
    refusal = ""
    if fold(shown) not in ("", "score", "points") if english else _NOT_POINTS.match(fold(shown)):
        refusal = (
            f"is shown as {shown}, so Blackboard may not read a number in it as points; "
            "set its primary display to Score and download it again"
        )
    return Column(index, match["title"], points, match["id"], calculated, refusal)
