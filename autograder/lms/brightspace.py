"""Brightspace, after the names and headers that public projects have recorded."""

import functools
import re
from collections import defaultdict
from collections.abc import Callable
from typing import Self

from autograder.lms.dates import read_time
from autograder.lms.system import Column, Entry, Found, Student, System, matching
from autograder.lms.table import Table
from autograder.lms.text import cell, fold, titled, words

_NAME = re.compile(r"(\d+)-(\d+) - (.+)")
_POINTS = r"(?P<title>.*?) Points Grade(?: ?<(?P<about>.*)>)?"
_CALCULATED = r"(?P<title>.*(?:Numerator|Denominator|Final Grade Scheme Symbol))(?: ?<.*>)?"


class Brightspace(System):
    name = "Brightspace"
    file = "export (Points Grade)"
    order = 1
    maxima_are_localised = False

    @classmethod
    def entries(cls, heads: list[str], read: Callable[[str], str]) -> dict[str, Entry]:
        """`ID-ID - who - date[ - file]`, where the id that all names share is the assignment's."""
        matches = list(filter(None, map(_NAME.fullmatch, heads)))
        firsts, seconds = ({match[at] for match in matches} for at in (1, 2))
        at = 2 if len(firsts) == 1 < len(seconds) else 1
        found, names = {}, dict[str, str]()
        for match in matches:
            parts = re.split(r" ?- ", match[3])
            cut = next((n for n, part in enumerate(parts) if n and _is_date(part)), 0)
            # Any member may hand in for a group, and then their name follows the group's.
            name = names.setdefault(match[at], " - ".join(parts[: cut or 1]))
            time = read_time(parts[cut]) if cut else None
            found[match[0]] = Entry(match[at], name, " - ".join(parts[cut + 1 :]), time)
        return found

    @classmethod
    def recognise(cls, table: Table, header: list[str], rows: list[list[str]]) -> Self | None:
        keys, matches = titled(header, "OrgDefinedId", "Username"), matching(_POINTS, header)
        if not keys or not (matches or titled(header, "End-of-Line Indicator")):
            return None
        names = titled(header, "First Name", "Last Name")
        book = cls(table, header, rows, keys + titled(header, "Email"), names)
        for index, match in matches.items():
            about = match["about"] or ""
            points = re.search(r"MaxPoints: ?(\d[\d.,]*)|$", about)
            assert points is not None
            calculated = fold(about).startswith(("calculated", "formula"))
            refusal = ""
            if fold(about).startswith(("passfail", "selectbox")):
                refusal = f"is a {about.split()[0]} item, which cannot hold a mark in points"
            book.columns.append(
                Column(index, match["title"], points[1] or "", "", calculated, refusal)
            )
        for index, match in matching(_CALCULATED, header).items():
            book.columns.append(Column(index, match["title"], calculated=True))
        return book

    def find(self, student: Student) -> Found:
        """The ids in a download are not in the gradebook: go by what the site puts in the name."""
        team, _, person = student.name.rpartition(" - ")
        if self._by_name.get(fold(student.name)) or self.with_id(team).rows:
            team, person = "", student.name
        rows = self._by_name.get(fold(person)) or self._by_id_in(person)
        rows = [row for row in rows if row in self.with_id(student.key).rows] or rows
        if len(set(map(self.label, rows))) > 1:
            return Found(note=f"{len(rows)} rows have this name", team=team)
        if not rows and len(self.names) < 2:
            return Found(note="the file has no names; export it with First Name and Last Name")
        return Found(rows, "" if rows else f"{student.name} is not in the file", team)

    @functools.cached_property
    def _by_name(self) -> dict[str, list[int]]:
        index = defaultdict(list)
        for number, row in enumerate(self.rows if len(self.names) == 2 else []):
            first, last = (cell(row, column) for column in self.names)
            spellings = self.table.spellings(first + last) | self.table.spellings(last + first)
            for name in set(map(fold, spellings)):
                index[name].append(number)
        return index

    def _by_id_in(self, name: str) -> list[int]:
        """The rows whose username or student number is one of the words of `name`."""
        tokens = {token.strip("()[],") for token in name.split() + re.split(r"[\s_]", name)}
        return sorted(
            {
                row
                for token in tokens
                for row in self.with_id(token).rows
                if token and self._is_id(token, name.replace(token, " ", 1), row)
            }
        )

    def _is_id(self, token: str, rest: str, row: int) -> bool:
        """One student's surname may be another's username, and a group's number their id."""
        numbered = len(token) > 3 and any(map(str.isdigit, token))
        if len(self.names) < 2:
            return numbered or (token.islower() and rest[0] == " " and not rest.islower())
        theirs = set(words(rest))
        surnames = self.table.spellings(cell(self.rows[row], self.names[1]))
        if any(words(each) and set(words(each)) <= theirs for each in surnames):
            return True
        return numbered and (not theirs or not theirs.isdisjoint(words(self.person(row))))


def _is_date(text: str) -> bool:
    numbers = re.findall(r"\d+", text)
    is_file = re.search(r"\.[A-Za-z]{2,5}$", text) and not re.search(r"(?i)\.[ap]m$", text)
    return len(numbers) > 1 and any(len(each) == 4 for each in numbers) and not is_file
