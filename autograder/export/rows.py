"""Which rows of a gradebook file each submission's mark belongs in."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from autograder.lms.system import PLAIN, Found, Student, System
from autograder.lms.table import readings
from autograder.lms.text import cell, fold, titled

_GROUP = ("group_name", "Group", "Team", "Team name")
_MEMBER = (
    *("canvas_user_id", "login_id", "user_id", "Username", "OrgDefinedId", "Student ID", "ID"),
    *("Email", "Email address"),
)


@dataclass(frozen=True)
class Group:
    """`missing` are the members who are not in the gradebook file."""

    name: str
    rows: list[int]
    missing: list[str]


def read_groups(path: Path, book: System) -> list[Group]:
    """A table with a line for each member, such as Canvas's export of a group set."""
    for table in readings(path):
        lines = [line for line in table.rows if any(map(str.strip, line))]
        for number, header in enumerate(lines):
            if (names := titled(header, *_GROUP)) and (ids := titled(header, *_MEMBER)):
                table.check_widths(header, lines[number + 1 :])
                own = titled(header, "canvas_user_id") * (book.name == "Canvas")
                groups: dict[str, Group] = {}
                for line in lines[number + 1 :]:
                    keys = [(cell(line, at), at in own) for at in ids if cell(line, at)]
                    if (name := cell(line, names[0])) and keys and line != header:
                        _enrol(groups.setdefault(name, Group(name, [], [])), keys, book)
                return list(groups.values())
    raise ValueError(
        f"{path} is not a list of groups: it needs a column called Group, and one called ID, "
        "Username or Email"
    )


def _enrol(group: Group, keys: list[tuple[str, bool]], book: System) -> None:
    """Only the first id is tried: a second might by chance be someone else's."""
    key, is_own = keys[0]
    found = book.with_id(key, book.keys[:1] if is_own else None)
    group.rows.extend(found.rows)
    group.missing.extend([found.note] * (not found.rows))


def read_matches(pairs: Sequence[str], students: Sequence[Student]) -> dict[str, list[str]]:
    """The ids that `--match STUDENT=ID` gives each submission. With no ID it has no row."""
    matches: dict[str, list[str]] = defaultdict(list)
    for pair in pairs:
        who, sign, key = (part.strip() for part in pair.partition("="))
        if not sign:
            raise ValueError(f"--match takes STUDENT=ID, not {pair!r}")
        meant = [each for each in students if each.id == who]
        meant = meant or [each for each in students if who and each.name == who]
        if len(meant) != 1:
            many = "more than one" if meant else "no"
            raise ValueError(f"--match: {many} graded student is called {who}")
        matches[meant[0].id] += [key] * bool(key)
    return dict(matches)


def find_rows(
    book: System, student: Student, matches: Mapping[str, list[str]], groups: Sequence[Group]
) -> Found:
    found = _by_download(book, student)
    if student.id in matches:
        return _by_hand(book, student, matches[student.id], found)
    if groups and (found.team or not found.rows or student.system == PLAIN):
        found = _by_group(student, found, groups)
    if found.team and found.rows:
        return Found(
            found.rows,
            f"the download calls it {found.team}, and only {book.label(found.rows[0])} is known to "
            f"have a part in it; name the others with --groups FILE or --match {student.id}=ID",
        )
    if not found.rows:
        return Found(note=f"{found.note}; say which row is theirs with --match {student.id}=ID")
    return found


def _by_download(book: System, student: Student) -> Found:
    if student.system == book.name:
        return book.find(student)
    if student.system != PLAIN and student.key.isdigit():
        return Found(note=f"{student.system}'s ids mean nothing to {book.name}")
    return book.with_id(student.key)


def _by_hand(book: System, student: Student, keys: list[str], own: Found) -> Found:
    if not keys:
        return Found(note="--match gives it to nobody")
    rows = {*own.rows} if own.team else set()
    for key in keys:
        found = book.with_id(key)
        if not found.rows and book.name == student.system and key == student.key:
            found = own
        if not found.rows:
            raise ValueError(f"--match {student.id}={key}: {found.note}")
        rows.update(found.rows)
    passed = ", ".join(book.label(row) for row in own.rows if row not in rows)
    note = f"by --match, its mark does not go to {passed}; another --match would add them"
    return Found(sorted(rows), note if passed else "")


def _by_group(student: Student, found: Found, groups: Sequence[Group]) -> Found:
    """The group that has the submission's known member and its name, as far as it has either."""
    name = found.team or ("" if found.rows else student.name or student.key)
    fitting = [
        group
        for group in groups
        if set(found.rows) <= set(group.rows) and (not name or fold(group.name) == fold(name))
    ]
    fitting = [group for group in fitting if group.name == name] or fitting
    if len(fitting) > 1:
        return Found(note="it fits more than one group of --groups")
    if not fitting or not fitting[0].rows:
        return found
    return Found(sorted(set(fitting[0].rows)), "; ".join(fitting[0].missing))
